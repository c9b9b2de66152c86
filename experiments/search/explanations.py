"""Why a method's ratio is extreme.

Each sentence names a mechanism, and is given only if the instance shows its signs. Its numbers are the instance's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.core.result import Result
from mpec.experiments.search.worst import WorstCase

_EXTREME = 1.5


def explain(case: WorstCase) -> str | None:
    """None unless the ratio is extreme, and no guarantee accounts for it."""
    best, result = case.comparison.methods
    if case.ratio < _EXTREME or case.guarantee is not None or best.design is None:
        return None
    mechanism = _MECHANISMS.get(result.method)
    return (mechanism and mechanism(case.instance, result, best)) or "we know no mechanism that fits this instance."


def _envelope(instance: Any, result: Result, best: Result) -> str | None:
    levels = np.array(result.design)
    bought = levels > np.array(best.design)
    if not bought.any():
        return None
    capacities = instance.levels.capacities[np.arange(len(levels)), levels]
    fill = (np.array(result.flows) / capacities)[bought].min()
    share = result.details["investment"] / result.objective
    stays = ", and no small shift of flow wins it back, so DCA stays there" if result.method == "dca" else ""
    return (
        "the convex envelope spreads a level's cost over all its capacity, so a huge level looks nearly free to a "
        f"small flow, but the design pays in full{stays}. Here a level is bought to be filled to {fill:.2g} of its "
        f"capacity, and investment is {share:.1%} of the cost. The ratio is unbounded, as capacities grow."
    )


def _narrow_link(instance: Any, result: Result, best: Result) -> str | None:
    if instance.problem == "tolls":
        return None
    if instance.problem == "dndp":
        return (
            f"a candidate can bypass a link of any slowness. Here the cost falls from {result.objective:.3g} to "
            f"{best.objective:.3g}. The ratio is unbounded, as the link slows."
        )
    return (
        "a link can be very narrow and yet cheap to widen. Here the best design invests "
        f"{best.details['investment']:.3g}, and the cost falls from {result.objective:.3g} to {best.objective:.3g}. "
        "The ratio is unbounded, as the link narrows."
    )


def _overcharge(instance: Any, result: Result) -> str | None:
    """If the tolls do harm, how they compare with the travel times."""
    untolled = instance.evaluate(np.zeros(len(instance.links))).objective
    if result.objective is None or result.objective <= untolled:
        return None
    toll = np.array(result.design).max()
    time = untolled / instance.graph.demand.sum()
    return (
        f"Here a toll of {toll:.3g} drives traffic off its link, where the mean journey takes {time:.3g} with no tolls."
    )


def _least_toll(instance: Any, result: Result, _: Result) -> str | None:
    marginals = instance.system_optimum.delays_caused[np.array(result.design) > 0]
    if not (harm := _overcharge(instance, result)) or marginals.min() >= 0.01:
        return None
    return (
        "it starts each toll at 0.01 or more, and stops once none moves by 0.001, whatever the unit of time. "
        f"{harm} The ratio is unbounded, as times shrink and the other route steepens."
    )


def _fixed_step(instance: Any, result: Result, _: Result) -> str | None:
    return (harm := _overcharge(instance, result)) and (
        "it raises a toll by a fixed step, whatever the unit of time, and never lowers one. "
        f"{harm} The ratio is unbounded, as times shrink and the other route steepens."
    )


def _additive(_: Any, result: Result, best: Result) -> str | None:
    error = result.details.get("additive_guarantee")
    if error is None or result.objective is None or best.objective is None:
        return None
    return (
        f"it promises only an additive error of {error:g}, and stops once that is proven. Here it errs by "
        f"{result.objective - best.objective:.3g}, but the optimum is only {best.objective:.3g}. "
        "So nothing bounds the ratio as costs shrink."
    )


def _forgone(instance: Any, result: Result, best: Result) -> float:
    """The largest share of the demand that the best design sends over a link that the method leaves empty."""
    demand = instance.graph.demand.sum()
    return float(np.array(best.flows)[np.array(result.flows) < 1e-6 * demand].max(initial=0.0) / demand)


def _no_foresight(instance: Any, result: Result, best: Result) -> str | None:
    if (share := _forgone(instance, result, best)) < 0.01:
        return None
    return (
        "it starts with nothing added if the demand fits, and buys only for the flows that it sees, so an empty link "
        f"stays empty however good it could be. Here the best design sends {share:.0%} of the demand over such a "
        "link. The ratio is unbounded, as the route in use gets worse."
    )


def _local_minimum(instance: Any, result: Result, best: Result) -> str | None:
    if (share := _forgone(instance, result, best)) < 0.01:
        return None
    return (
        "a link that carries nothing gains nothing from a small step, so a search by steps can settle on the wrong "
        f"routes. Here the best design sends {share:.0%} of the demand over a link that it leaves empty. "
        "We do not know if the ratio is bounded."
    )


def _coarse_steps(instance: Any, result: Result, best: Result) -> str | None:
    if not isinstance(instance, CapacityInstance):
        return None
    built = np.array(result.design)
    needed = np.array(best.design)
    demand = instance.graph.demand.mean()
    link = int((instance.prices * (built - needed)).argmax())
    if not 10 * needed[link] < min(built[link], demand / 100):
        return _local_minimum(instance, result, best)
    return (
        "its steps shrink only to a hundredth of the mean demand, which is too coarse for a link that serves a far "
        f"smaller demand. Here the mean demand is {demand:.3g}, and it builds {built[link]:.3g} where "
        f"{needed[link]:.3g} is best. The ratio is unbounded, as the other demands grow."
    )


_MECHANISMS: dict[str, Callable[[Any, Result, Result], str | None]] = {
    "convexified": _envelope,
    "dca": _envelope,
    "do-nothing": _narrow_link,
    "emcd": _least_toll,
    "ct": _fixed_step,
    "parallel-convex": _additive,
    "parallel-grid": _additive,
    "iterative": _no_foresight,
    "hooke-jeeves": _local_minimum,
    "annealing": _coarse_steps,
}
