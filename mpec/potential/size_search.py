"""Local search where links have sizes.

The resistance is the least energy of any unit flow. So sizes under which some flow's energy is within the bound are
feasible, and the cheapest such sizes solve a knapsack problem. The search takes turns: it fits sizes to flows, and
finds the flows that those sizes carry. Random changes to the conductances move it on to other flows.
"""

from collections.abc import Callable

import numpy as np

from mpec.core.instance import TOLERANCE
from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.potential.instance import Potential
from mpec.potential.options import CLOSED
from mpec.potential.sizing import Sizer

_ROUTING_GAP = 1e-8
_LEAST_FLOW = 1e-6
_MOST_ROUNDS = 5
# The knapsack keeps about this many partial solutions.
_WIDTH = 400
# In it, a priced link is offered these multiples of its present conductance.
_MULTIPLES = np.geomspace(1 / 3, 3, 13)
# A change is tried this many times for each unit of patience, since each is small and quick.
_TRIES = 5
_ACCEPTED = 1.02
_RESTART = 25


class SizeSearch:
    """`build` gives the best design within one option for each link, and offers it to the run."""

    def __init__(self, instance: Potential, run: Run, build: Callable[[Indices], Floats | None]) -> None:
        self._instance = instance
        self._run = run
        self._build = build
        self._sizer = Sizer(instance, run)

    def search(self, patience: int) -> None:
        """From the run's best design, until changes have failed many times in a row."""
        run = self._run
        current = run.design
        failures = 0
        while failures < _TRIES * patience and not run.is_over:
            before = run.objective
            if failures % _RESTART == _RESTART - 1:
                current = run.design
            trial = self.fit_to(self._changed(current))
            if trial is not None and self._instance.cost(trial) < _ACCEPTED * run.objective:
                current = trial
            failures = 0 if run.objective < before else failures + 1

    def fit_to(self, conductances: Floats) -> Floats | None:
        """A design for flows like those of any conductances. None if even the largest sizes will not do for those."""
        instance = self._instance
        best = None
        for _ in range(_MOST_ROUNDS):
            routed = self._sizer.at_multiplier(0.0, instance.prices, conductances, _ROUTING_GAP)
            options = None if routed is None else self._cheapest_options(routed.flows, conductances)
            design = None if options is None else self._build(options)
            if design is None or (best is not None and instance.cost(design) >= instance.cost(best)):
                break
            best = conductances = design
        return best

    def _cheapest_options(self, flows: Floats, conductances: Floats) -> Indices | None:
        """The knapsack, by a dynamic program over the undominated pairs of cost and energy."""
        instance = self._instance
        r = instance.exponent
        most_energy = instance.max_resistance * (1 + TOLERANCE / 4)
        costs = energies = np.zeros(1)
        stages = []
        for link in np.flatnonzero(flows > _LEAST_FLOW).tolist():
            options, offered, own_costs = self._candidates(link, conductances[link])
            with np.errstate(over="ignore"):
                own_energies = flows[link] * (flows[link] / offered) ** r
            costs = np.add.outer(costs, own_costs).ravel()
            energies = np.add.outer(energies, own_energies).ravel()
            kept = _undominated(costs, energies, most_energy)
            if not len(kept):
                return None
            costs = costs[kept]
            energies = energies[kept]
            stages.append((link, options, kept))

        chosen = np.full(len(flows), CLOSED)
        entry = 0
        for link, options, kept in reversed(stages):
            entry, candidate = divmod(kept[entry], len(options))
            chosen[link] = options[candidate]
        return chosen

    def _candidates(self, link: int, conductance: float) -> tuple[Indices, Floats, Floats]:
        """The options, the conductances and the costs among which a link that carries flow chooses."""
        instance = self._instance
        table = instance.options
        if instance.has_sizes[link]:
            options = np.flatnonzero(table.is_useful[link] & (table.limits[link] > 0))
            return options, table.limits[link, options], table.fixed_costs[link, options]
        limit = instance.fully_built[link]
        offered = np.append(np.minimum(conductance * _MULTIPLES, limit), limit)
        return np.ones(len(offered), int), offered, instance.fixed_costs[link] + instance.prices[link] * offered

    def _changed(self, design: Floats) -> Floats:
        """Conductances like a design's, with a few links resized or closed, and perhaps a path added."""
        random = self._run.random
        conductances = design.copy()
        built = np.flatnonzero(design)
        for link in random.choice(built, min(random.geometric(0.4), len(built)), replace=False):
            conductances[link] *= 0.0 if random.random() < 0.3 else random.lognormal(0, 0.7)
        has_closed = np.count_nonzero(conductances) < len(built)
        if random.random() < (0.7 if has_closed else 0.3):
            path = self._random_path(conductances > 0)
            conductances[path] += random.choice(design[built]) * random.lognormal(-0.3, 0.5)
        return np.minimum(conductances, self._instance.fully_built)

    def _random_path(self, is_built: Mask) -> list[int]:
        """From source to sink. Built links are the shorter, by a random factor."""
        instance = self._instance
        random = self._run.random
        lengths = (instance.fixed_costs + instance.fixed_costs.mean() + 1e-100) * random.lognormal(0, 1, len(is_built))
        lengths *= np.where(is_built, random.uniform(0.1, 2), 1.0)
        (path,) = instance.graph.shortest_routes(np.where(instance.can_open, lengths, np.inf))
        return path


def _undominated(costs: Floats, energies: Floats, most_energy: float) -> Indices:
    """The entries up to this energy that no cheaper one beats in it, by cost. Thinned if there are many."""
    order = np.lexsort((energies, costs))
    ordered = energies[order]
    least_before = np.minimum.accumulate(np.append(most_energy, ordered[:-1]))
    kept = order[ordered < least_before]
    if len(kept) > _WIDTH:
        _, first_in_bin = np.unique((energies[kept] * (_WIDTH / most_energy)).astype(int), return_index=True)
        kept = kept[np.union1d(first_in_bin, [len(kept) - 1])]
    return kept
