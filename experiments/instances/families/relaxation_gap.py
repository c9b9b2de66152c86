"""The instances on which the best scale meets its guarantee (docs/best-scale.md).

One unit of demand must take a shared link. Each small OD pair may take it too, or else an alternative of constant
latency. The wider the link, the more of them it draws, and their demands are such that no width is worth its price.
"""

from typing import Annotated, Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from mpec.cndp.from_scratch.unit_cost import UnitCost
from mpec.core.types import Floats
from mpec.experiments.instances.families.worst_cases import Degree
from mpec.network.latency import Power, Queue

# σ: with `all_priced`, the slope of a link that would otherwise be constant.
_SLIGHT = 1e-8
# The private link's price is higher by this share. That outweighs the 2σ of r→a, so the relaxation passes it by.
_MARGIN = 1e-6

Keys = dict[str, Any]


def relaxation_gap(
    _: Generator,
    *,
    degree: Degree = 1.0,
    queue: bool = False,
    size: Annotated[int, Field(ge=1, le=2000)] = 4,
    private_link: bool = True,
    all_priced: bool = False,
) -> Keys:
    """A shared link that tempts `size` small OD pairs. As they grow in number, best-scale's ratio rises to its bound.

    With `queue`, the link has an M/M/1 latency in place of a power of this `degree`. The optimum builds the
    `private_link`, and costs hardly more than the relaxation. Without that link the best scale is optimal, and the
    ratio is the relaxation's own gap. With `all_priced`, every link has a price and congests, as in the paper's model.
    """
    if queue:
        shared = UnitCost(Queue(free=0, scale=(0.1 / (size + 1)) ** 2), 1.0)
    else:
        shared = UnitCost(Power(free=0, scale=1, power=degree), degree)
    alternatives, demands = _small_pairs(shared, size)
    slight_power = 1.0 if queue else min(degree, 1.0)

    def constant(tail: str, head: str, time: float) -> Keys:
        """If priced, it is best at utilisation 1, where a unit of flow costs at most 2σ more than this time."""
        latency = {"type": "power", "free": time, "scale": _SLIGHT if all_priced else 0, "power": slight_power}
        rest = {"price": _SLIGHT * slight_power} if all_priced else {"capacity": 1}
        return {"from": tail, "to": head, "latency": latency, **rest}

    links = [{"from": "a", "to": "t", "latency": shared.latency.model_dump(), "price": shared.price}]
    trips: list[Keys] = [{"from": "r" if private_link else "a", "to": "t", "demand": 1}]
    if private_link:
        links += [constant("r", "a", 0), links[0] | {"from": "r", "price": shared.price * (1 + _MARGIN)}]
    for number, (time, demand) in enumerate(zip(alternatives, demands, strict=True), start=1):
        origin = f"s{number}"
        links += [constant(origin, "a", 0), constant(origin, "t", time)]
        trips.append({"from": origin, "to": "t", "demand": demand})
        if all_priced:
            # This much demand along the connector makes it cheaper to keep it quick than to deter the others.
            trips.append({"from": origin, "to": "a", "demand": 1 + sum(demands)})
    return {"links": links, "trips": trips}


def _small_pairs(shared: UnitCost, count: int) -> tuple[list[float], list[float]]:
    """The times τ₁ < τ₂ < … of their alternatives, and their demands.

    A unit of flow costs g(t) on the shared link, if that is built to take the time t. At t = τₖ₋₁ the link carries the
    flow Fₖ of the captive unit and the pairs from k on. The times τₖ₋₁ and τₖ give the same total cost if
    Fₖ · (g(τₖ₋₁) − τₖ) = Fₖ₊₁ · (g(τₖ) − τₖ). The first time, τ₀, is that of the relaxation.
    """
    # The last alternative stays below g*, or else the relaxation itself would put its pair on the link.
    delays = shared.best_building * np.arange(count + 1) / (count + 0.5)
    times = shared.best_time + delays
    unit_costs = shared.least + np.array([shared.excess(delay) for delay in delays])
    growth = (unit_costs[1:] - times[1:]) / (unit_costs[:-1] - times[1:])
    flows = np.append(np.cumprod(growth[::-1])[::-1], 1.0)
    return _rounded(times[1:]), _rounded(-np.diff(flows))


def _rounded(numbers: Floats) -> list[float]:
    """To fewer digits than any machine's rounding reaches, so that the instance is the same everywhere."""
    return [float(f"{number:.10g}") for number in numbers]
