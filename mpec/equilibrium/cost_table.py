"""Link costs as the kernels read them: one row of a table for each link.

To add a kind of link cost, give it a number and any fields that it needs below, and a branch in `costs.link_cost`.
A new latency type also needs its row in `_row`, its true values in `latencies.measure_links`, and its
`convex_combinations.envelope`.
"""

from collections.abc import Sequence

import numpy as np

from mpec.core.types import Floats
from mpec.network.latency import Latency, Piecewise, Polynomial, Power, Queue

# The kinds: the latency types, and then the two costs of links with levels (see `expansion/routing.py`).
CONSTANT, POWER, POLYNOMIAL, QUEUE, PIECEWISE, ENVELOPE, MAJORANT = range(7)

(
    KIND,
    CAPACITY,  # 0 closes the link.
    TOLL,  # A cost that does not depend on the flow.
    SOCIAL_WEIGHT,  # 0 at the user equilibrium, and 1 at the system optimum.
    FREE,  # S(0).
    SCALE,  # The factor of a power or of M/M/1.
    EXPONENT,  # Of a power.
    MAX_ADDED,  # If positive, the link buys whatever capacity y up to this suits its flow.
    CAPACITY_PRICE,  # y then costs CAPACITY_PRICE · y^PRICE_POWER.
    PRICE_POWER,
    UNIT_COST,  # For a linear price, the marginal cost of flow while y grows: g*.
    LINEAR_FROM,  # Beyond this utilisation an M/M/1 cost goes on as a line, so that any flow is a feasible start.
    SECOND_CAPACITY,  # If positive, the link combines two ends of a range (`convex_combinations.py`).
    SECOND_TOLL,  # The second end has that capacity, and this toll.
    TEST_FLOW,  # ω.
    MIXED_FROM,  # Between these two flows the link is at neither end,
    MIXED_TO,
    COST_FROM,  # and its cost runs along a line between these two.
    COST_TO,
    TERM_COUNT,
    TERMS,  # From here on: a polynomial's coefficients, a piecewise latency's breakpoints, or a link's levels.
) = range(21)
FIRST_LINEAR_FROM = 0.99

# The external cost jumps at a breakpoint. The kernels see a ramp of this relative width, which the
# method of multipliers slides until the flow sits where it would under the jump.
RAMP = 1e-3
# The fields of a breakpoint, and their number.
START, RISE, MULTIPLIER, KINK_SIZE = range(4)
_FIRST_MULTIPLIER = 0.5


def cost_table(latencies: Sequence[Latency]) -> Floats:
    """The table for these latencies, with every link still closed."""
    rows = [{FREE: latency.at(0.0), **_row(latency)} for latency in latencies]
    last_field = max((max(row) for row in rows), default=0)
    table = np.zeros((len(rows), max(TERMS, last_field + 1)))
    for link, row in enumerate(rows):
        for field, value in row.items():
            table[link, field] = value
    return table


def _row(latency: Latency) -> dict[int, float]:
    match latency:
        case _ if latency.is_constant:
            return {KIND: CONSTANT}
        case Power():
            return {KIND: POWER, SCALE: latency.scale, EXPONENT: latency.power}
        case Polynomial():
            terms = latency.coefficients[1:]
            return {KIND: POLYNOMIAL, TERM_COUNT: len(terms), **dict(enumerate(terms, TERMS))}
        case Queue():
            return {KIND: QUEUE, SCALE: latency.scale, LINEAR_FROM: FIRST_LINEAR_FROM}
        case Piecewise():
            kinks = [value for kink in latency.kinks for value in (*kink, _FIRST_MULTIPLIER)]
            return {KIND: PIECEWISE, TERM_COUNT: len(latency.kinks), **dict(enumerate(kinks, TERMS))}
