"""The link costs whose equilibrium is the test flow, and how they are moved. Any feasible flow would be valid."""

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import CAPACITY, FREE, TOLL
from mpec.equilibrium.costs import link_cost
from mpec.wardrop.strong_duality.controls import Controls, setting_at

# The test flow is an equilibrium under this share of the true congestion. So it moves a little further than an
# equilibrium would.
DAMPING = 0.8
# In a step, the test flow's design x goes this share of the way to the mean design x̄ of the convex combinations.
# x̄ reacts to a change in x by a larger change the other way, so with a longer step the two would oscillate.
_DESIGN_STEP = 0.2
# The price assignment's flow lies halfway between the test flow and the equilibrium of x̄. So the mean costs alone
# would move the test flow 1 / (2 · DAMPING) of the way there. Holding back this share leaves _DESIGN_STEP of the way.
_HELD_BACK = 0.5 - _DESIGN_STEP * DAMPING


@kernel
def load_costs(table: Floats, controls: Controls, amounts: Floats, offsets: Floats) -> None:
    """Write a design into the test flow's table, with the offsets added to the links' costs. No cost is negative."""
    for link in range(len(table)):
        table[link, TOLL] = 0.0
    for control, link in enumerate(controls.links):
        _load_amount(table, controls, link, amounts[control])
    for link in range(len(table)):
        table[link, TOLL] = max(table[link, TOLL] + offsets[link], -table[link, FREE])


@kernel
def next_design_and_offsets(
    table: Floats,
    controls: Controls,
    amounts: Floats,
    mean_amounts: Floats,
    mean_times: Floats,
    flow: Floats,
    test_flow: Floats,
    weight_factor: float,
) -> tuple[Floats, Floats]:
    """Move the test flow towards the best one, which takes shortest routes under the convex combinations' mean costs.

    The new offsets make each link cost its mean cost / DAMPING, in the next design and at the test flow expected there.
    `flow` is that of the price assignment. The table's design is overwritten.
    """
    for link in range(len(table)):
        table[link, TOLL] = 0.0
    mean_costs = mean_times.copy()
    next_amounts = np.empty(len(amounts))
    for control, link in enumerate(controls.links):
        _load_amount(table, controls, link, amounts[control])
        cost_at_present = link_cost(table, link, flow[link])[0]
        _load_amount(table, controls, link, mean_amounts[control])
        cost_at_mean = link_cost(table, link, flow[link])[0]
        mean_toll = table[link, TOLL]
        mean_costs[link] += mean_toll - _HELD_BACK * (cost_at_mean - cost_at_present)

        next_amounts[control] = amounts[control] + _DESIGN_STEP * (mean_amounts[control] - amounts[control])
        _load_amount(table, controls, link, next_amounts[control])

    offsets = np.zeros(len(table))
    for link in range(len(table)):
        if table[link, CAPACITY] > 0.0:
            # The test flow's distance from the flow goes as 1 / λ.
            expected = max(flow[link] + (test_flow[link] - flow[link]) / weight_factor, 0.0)
            offsets[link] = mean_costs[link] / DAMPING - link_cost(table, link, expected)[0]
    return next_amounts, offsets


@inlined
def _load_amount(table: Floats, controls: Controls, link: int, amount: float) -> None:
    setting = setting_at(controls.is_toll, controls.capacities[link], amount)
    table[link, CAPACITY] = setting.capacity
    table[link, TOLL] = setting.toll
