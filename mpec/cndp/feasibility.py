"""A first design that carries the demand, where the convex relaxation's own need not be one.

Under a budget with concave prices, the relaxation pays only a chord of each price, so its design may be beyond the
budget, and may no longer fit once it is scaled down. It also ignores `max_widened`. Each case has a branch and bound:
on the capacity added, and on the set of widened links. Both are depth first, since any design will do.
"""

from typing import NamedTuple

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.cndp.relaxation import NO_FIT, SystemDesign, design_for_system
from mpec.core.run import Run
from mpec.core.types import Floats, Mask

# A box is not split once its chords are off by less than this share of the budget.
_SMALLEST_ERROR = 1e-9
# The share of a link's flow below which its spare capacity is lost in rounding.
_LEAST_SPARE = 1e-12


class _Box(NamedTuple):
    """A range of added capacity for each link."""

    low: Floats
    high: Floats


def fit_demand(instance: CapacityInstance, run: Run) -> None:
    """Offer the run a design that fits, or prove that there is none. Other instances' relaxations do that already."""
    if instance.limits_widening:
        if _search_sets(instance, run):
            run.prove_infeasible(f"no {instance.max_widened} widened links can carry the demand")
    elif _search_amounts(instance, run):
        run.prove_infeasible(NO_FIT)


def _is_queue(instance: CapacityInstance) -> Mask:
    return np.array([latency.ceiling == 1 for latency in instance.latencies])


def _matters(instance: CapacityInstance) -> Mask:
    """The links whose widening can help the demand to fit: those that are closed, and M/M/1 queues."""
    return instance.can_widen & (_is_queue(instance) | (instance.capacities == 0))


def _search_sets(instance: CapacityInstance, run: Run) -> bool:
    """Branch on whether a link is widened, until a design fits. True if it is proven that none does."""
    link_numbers = np.arange(len(instance.links))
    nodes = [(_matters(instance), np.zeros(len(link_numbers), bool))]
    is_exhaustive = True
    while nodes and run.remaining and run.objective == np.inf:
        is_allowed, is_chosen = nodes.pop()
        if len(instance.graph.stranded_trips(is_allowed | (instance.capacities > 0))):
            continue
        restricted = instance.widening_only(is_allowed)
        relaxed = design_for_system(restricted, lambda: not run.remaining)
        if relaxed.lower_bound == np.inf or run.offer(instance.within_limits(relaxed.design)) < np.inf:
            continue
        if is_allowed.sum() <= instance.most_widened:
            is_exhaustive &= _search_amounts(restricted, run)
            continue
        is_next = link_numbers == np.where(is_allowed & ~is_chosen, relaxed.design, -1.0).argmax()
        with_it = is_chosen | is_next
        is_full = with_it.sum() == instance.most_widened
        nodes += [(is_allowed & ~is_next, is_chosen), (with_it if is_full else is_allowed, with_it)]
    return is_exhaustive and not nodes and run.objective == np.inf


def _search_amounts(instance: CapacityInstance, run: Run) -> bool:
    """Split ranges, so that chords close in on concave prices, until a design fits. True if none does, by proof."""
    if instance.price_power >= 1 or instance.spending_limit == np.inf:
        return False
    is_queue = _is_queue(instance)
    boxes = [_Box(np.zeros(len(is_queue)), np.where(_matters(instance), instance.most_added(), 0.0))]

    is_exhaustive = True
    while boxes and run.remaining:
        box = boxes.pop()
        if instance.investment(box.low) > instance.spending_limit:
            continue
        relaxed = design_for_system(_with_chord_prices(instance, box), lambda: not run.remaining)
        if relaxed.lower_bound == np.inf:
            continue
        if run.offer(_within_budget(instance, box, relaxed, is_queue)) < np.inf:
            return False
        halves = _split(instance, box, box.low + relaxed.design)
        is_exhaustive &= bool(halves)
        boxes += halves
    return is_exhaustive and not boxes


def _chord_slopes(instance: CapacityInstance, box: _Box) -> Floats:
    """Of each link's investment over its range. 0 where the range is a point, or capacity is free."""
    slopes = np.zeros(len(box.low))
    links = np.flatnonzero((box.low < box.high) & (instance.prices > 0))
    rise = box.high[links] ** instance.price_power - box.low[links] ** instance.price_power
    slopes[links] = instance.prices[links] * rise / (box.high[links] - box.low[links])
    return slopes


def _with_chord_prices(instance: CapacityInstance, box: _Box) -> CapacityInstance:
    """The instance with the box's low ends built and paid for, and the rest of each range at a linear price."""
    slopes = _chord_slopes(instance, box)
    widths = box.high - box.low
    links = []
    for index, link in enumerate(instance.links):
        changes = {
            "capacity": link.capacity + box.low[index],
            "price": slopes[index],
            "max_added": widths[index] if widths[index] < np.inf else None,
        }
        links.append(link.model_copy(update=changes))
    budget = instance.spending_limit - instance.investment(box.low)
    return instance.model_copy(update={"links": links, "price_power": 1.0, "budget": budget})


def _within_budget(instance: CapacityInstance, box: _Box, relaxed: SystemDesign, is_queue: Mask) -> Floats:
    """The capacity that the relaxed flows need, and as much of the relaxed design's spare as the budget buys."""
    needed = np.where(is_queue, np.maximum(relaxed.flows - instance.capacities, 0.0), 0.0)
    is_needed = (needed > 0) | ((instance.capacities == 0) & (relaxed.flows > 0))
    spare = np.where(is_needed, np.maximum(box.low + relaxed.design - needed, 0.0), 0.0)
    share = 1.0
    while share > _LEAST_SPARE and instance.investment(needed + share * spare) > instance.spending_limit:
        share /= 2
    return instance.within_limits(needed + share * spare)


def _split(instance: CapacityInstance, box: _Box, added: Floats) -> list[_Box]:
    """Split the range whose chord is furthest below the price at this design. No boxes if all chords are exact."""
    true_rise = instance.prices * (added**instance.price_power - box.low**instance.price_power)
    errors = true_rise - _chord_slopes(instance, box) * (added - box.low)
    link = int(errors.argmax())
    if not errors[link] > _SMALLEST_ERROR * instance.spending_limit:
        return []
    lower = _Box(box.low, box.high.copy())
    upper = _Box(box.low.copy(), box.high)
    lower.high[link] = upper.low[link] = added[link]
    return [upper, lower]
