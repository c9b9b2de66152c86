"""Parallel paths of affine links, in the paper's terms of length and conductance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpec.cndp.instance import BudgetedCndp
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.types import Floats, Mask


class AffinePath:
    """A flow x takes the time length + x / conductance. Spending β on a link adds gain · β to its conductance.

    The best way to spend on a path lifts each link's conductance to √gain · θ, for one *level* θ.
    """

    def __init__(self, instance: BudgetedCndp, links: list[int], is_free: Mask, is_fixed: Mask) -> None:
        self.all_links = links
        self.length = float(instance.free_times[links].sum())
        self.links = [link for link in links if not is_free[link]]
        """Those that are congested. Spending is given for each of these."""
        slopes = np.array([instance.latencies[link].slope(0.0) for link in self.links])
        prices = instance.prices[self.links]
        self._conductances = instance.capacities[self.links] / slopes
        self._gains = np.divide(1, prices * slopes, out=np.zeros(len(slopes)), where=~is_fixed[self.links])
        self._budget = instance.spending_limit

    def conductance(self, spending: Floats) -> float:
        """In series, the inverses of the conductances add up."""
        with np.errstate(divide="ignore"):
            return float(1 / np.sum(1 / (self._conductances + self._gains * spending)))

    def spending_at(self, level: float) -> Floats:
        """What lifts each link's conductance to √gain · level."""
        lift = np.maximum(np.sqrt(self._gains) * level - self._conductances, 0.0)
        return np.divide(lift, self._gains, out=np.zeros(len(lift)), where=self._gains > 0)

    def spending_for(self, weight: float) -> Floats:
        """Spend until weight · ∂conductance/∂β is down to 1, or the budget is gone."""
        levels, reach = self._knots
        return self.spending_at(float(np.interp(np.sqrt(max(weight, 0.0)), reach, levels, left=0.0)))

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Levels up to that which the budget buys, and at each (∂conductance/∂β)^(−½). It is linear in between."""
        is_priced = self._gains > 0
        roots = np.sqrt(self._gains)
        if not is_priced.any():
            return np.zeros(1), np.zeros(1)
        # The levels at which links start to be funded, and one that is beyond the budget.
        starts = np.sort(self._conductances[is_priced] / roots[is_priced])
        levels = np.append(starts, starts[-1] + self._budget * roots.max())
        costs = [self.spending_at(level).sum() for level in levels]
        top = np.interp(self._budget, costs, levels)
        levels = np.append(levels[levels < top], top)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.fmin(levels[:, None] / self._conductances, 1 / roots).sum(axis=1)
        return levels, np.maximum.accumulate(reach)


def affine_paths(instance: BudgetedCndp) -> list[AffinePath]:
    """Raises NotApplicableError if the instance is not of this kind."""
    instance.require_any_links()
    paths = [list(path.members("series")) for path in instance.series_parallel_tree().members("parallel")]
    if any(piece.kind != "link" for path in paths for piece in path):
        raise NotApplicableError("the network is not made of parallel paths")
    if instance.price_power != 1:
        raise NotApplicableError(f"it needs linear prices, but price_power is {instance.price_power:g}")
    for link in (piece.link for path in paths for piece in path):
        if instance.latencies[link].degree not in (0, 1):
            raise NotApplicableError(f"it needs affine latencies, but that of link {link} is not")
        if 0 < instance.max_added[link] < np.inf:
            raise NotApplicableError(f"it allows no max_added, but link {link} has one")
    is_free = instance.is_constant | instance.is_unlimited
    is_fixed = instance.most_added() == 0
    return [AffinePath(instance, [piece.link for piece in path], is_free, is_fixed) for path in paths]


def delay(paths: Sequence[AffinePath], spending: Sequence[Floats], demand: float) -> float:
    """L = (d + Σ c·b) / Σ c over the paths in use, which are the shortest: as many as make L least."""
    least = np.inf
    total_conductance = 0.0
    numerator = demand
    for path, spent in sorted(zip(paths, spending, strict=True), key=lambda entry: entry[0].length):
        conductance = path.conductance(spent)
        if path.length >= least or conductance == np.inf:
            return min(least, path.length)
        total_conductance += conductance
        numerator += conductance * path.length
        if total_conductance:
            least = numerator / total_conductance
    return least


def propose(instance: BudgetedCndp, paths: Sequence[AffinePath], spending: Sequence[Floats], margin: float) -> Proposal:
    """An optimal design, unless the least cost is only approached. The bound is lower by the share `margin`."""
    added = np.zeros(len(instance.links))
    flows = np.zeros(len(instance.links))
    demand = float(instance.graph.demand[0])
    for path, spent in zip(paths, spending, strict=True):
        added[path.links] = np.divide(spent, instance.prices[path.links], out=np.zeros(len(spent)), where=spent > 0)
        flows[path.all_links] = demand
    time = delay(paths, spending, demand)
    design = instance.freed(added, flows, time)
    bound = demand * time * (1 - margin)
    is_optimal = instance.is_nearly_free(design, demand, bound)
    return Proposal(design, bound, guarantee=1.0 if is_optimal else None)
