"""The first design and bound for CNDP, and local search by the gradients of the equilibrium."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from mpec.cndp.feasibility import fit_demand
from mpec.cndp.from_scratch.local_search import reroute
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.repairs import scaled_uniformly, shrunk_to_equilibrium
from mpec.cndp.instance import CapacityInstance, Cndp, is_from_scratch
from mpec.cndp.relaxation import NO_FIT, design_for_system
from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.settings import RESOLUTION
from mpec.core.types import Floats, Indices
from mpec.wardrop.strong_duality.only_design import prove_only_design

# SLSQP works with dense matrices, so it moves at most this many links at a time.
_MOST_LINKS = 120
# Less than this share of a link's typical capacity is as good as closed.
_SLIVER = 1e-7
# Equilibria are solved to the first gap, and count as failed above the second.
_ASSIGNMENT_GAP = 1e-11
_FAILED_GAP = 1e-8
# The shares of the cost that a round of descent, and a restart, must gain to count as a success.
_ROUND_GAIN = 1e-7
_RESTART_GAIN = 1e-6
# The wide starts, in multiples of each link's typical capacity.
_WIDE_FACTORS = (1.0, 4.0)
# Every so many failed restarts, one starts from nothing and not from the best design.
_FRESH_EVERY = 3
# The quasi-Newton methods see no cost above this multiple of the start's, so an infeasible trial does not end them.
_COST_CEILING = 1e3
# Under `max_widened`, so many links are tried in place of a widened one.
_EXCHANGES = 4
_TINY = 1e-100
# For each unit of patience, the search over routes may fail with one move for each OD pair, and this many more.
_LEAST_MOVES = 200


def begin(instance: CapacityInstance, run: Run, *, local_search: bool = True) -> tuple[CapacityInstance, Run]:
    """Get a first design and a first bound. Returns the instance and the run in units near 1."""
    if is_from_scratch(instance):
        _begin_from_scratch(instance, run, local_search)
    else:
        try:
            _begin_with_capacity(instance, run)
        except UnroutableError as error:
            run.notes.limit = f"the relaxation was not solved: {error}"
    if run.is_over:
        return instance, run
    typical_cost = run.objective if run.objective < np.inf else run.lower_bound
    return run.rescaled(instance, typical_cost)


def _begin_from_scratch(instance: Cndp, run: Run, local_search: bool) -> None:
    relaxed = relax(instance)
    run.prove_by_prices(relaxed.cost, relaxed.lengths)
    for design in (shrunk_to_equilibrium(relaxed), relaxed.capacity, scaled_uniformly(relaxed)):
        if run.objective < np.inf and (run.is_over or not local_search):
            return
        run.offer(design)


def _begin_with_capacity(instance: CapacityInstance, run: Run) -> None:
    run.offer(np.zeros(len(instance.links)))
    if run.objective == np.inf:
        run.offer(instance.ample)

    # The chords of concave prices reach as far as the incumbent's cost allows. So a much better one is worth a rerun.
    chords_follow_incumbent = instance.price_power < 1 and instance.investment_weight > 0
    while True:
        cost_limit = run.objective
        system = design_for_system(instance, lambda: not run.remaining, cost_limit=cost_limit)
        if system.lower_bound == np.inf:
            run.prove_infeasible(NO_FIT)
            return
        run.offer(system.design)
        run.prove_by_prices(system.lower_bound, *system.multipliers)
        if run.is_over or not (chords_follow_incumbent and run.objective < cost_limit / 2):
            break

    if run.objective == np.inf:
        fit_demand(instance, run)
    if not instance.most_added().any():
        prove_only_design(instance, run)


def search_locally(instance: CapacityInstance, run: Run, patience: int) -> None:
    """Descend from the best design so far, from building nothing, from wide links, and from random changes.

    From scratch, search over the OD pairs' routes instead. The best capacities for given routes need no descent.
    """
    if run.is_over:
        return
    if is_from_scratch(instance):
        relaxed = relax(instance)
        reroute(relaxed, relaxed.routes, run, patience * (_LEAST_MOVES + len(relaxed.routes)))
        return
    search = LocalSearch(instance, run)
    if run.objective < np.inf:
        search.descend(run.design)
    search.descend(np.zeros(len(instance.links)))
    search.descend_from_wide_links()
    search.explore(patience)


class _Point(NamedTuple):
    """A design, with its objective and the gradient of that. The cost is infinite if there is no equilibrium."""

    design: Floats
    cost: float
    gradient: Floats


class LocalSearch:
    """Offers the run local optima. The instance should be in units near 1."""

    def __init__(self, instance: CapacityInstance, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._traffic = instance.traffic()
        self._has_budget = instance.spending_limit < np.inf
        self._most_added = instance.most_added(run.objective)
        self._is_closable = (instance.capacities == 0) & (self._most_added > 0)
        self._is_sized = (self._most_added > 0) & ~instance.is_constant
        self._typical = np.minimum(self._most_added, np.maximum(instance.capacities, instance.graph.demand.mean()))

    def descend_from_wide_links(self) -> None:
        """A link can pay only once it is wide enough to draw a new route, and no gradient shows that.

        So start with all links too wide, and then with only those of the quickest routes. The descent takes away.
        """
        instance = self._instance
        free_times = np.where(instance.can_open, instance.free_times, np.inf)
        free_flows = instance.graph.load(instance.graph.shortest_routes(free_times))
        for is_widened in (self._is_sized, self._is_sized & (free_flows > 0)):
            for factor in _WIDE_FACTORS:
                if not self._run.is_over:
                    self.descend(np.where(is_widened, factor * self._typical, 0.0))

    def explore(self, patience: int) -> None:
        """Descend from shaken copies of the best design, until this many in a row have not helped."""
        run = self._run
        failures = 0
        while failures < patience and not run.is_over and self._most_added.any():
            before = run.objective
            is_fresh = before == np.inf or failures % _FRESH_EVERY == _FRESH_EVERY - 1
            self.descend(self._shaken(is_fresh))
            failures = 0 if run.objective < before * (1 - _RESTART_GAIN) else failures + 1

    def descend(self, start: Floats) -> None:
        """Go from a design to a local optimum, and offer that if it beats the best."""
        point = self._at(self._instance.within_limits(np.minimum(start, self._most_added)))
        while point.cost < np.inf and self._run.remaining:
            before = point.cost
            point = self._minimise(point, self._links_to_move(point))
            if point.cost > before * (1 - _ROUND_GAIN) and self._instance.limits_widening:
                point = self._exchange(point)
            if point.cost > before * (1 - _ROUND_GAIN):
                break
        if point.cost < self._run.objective * (1 - RESOLUTION):
            self._offer(point)

    def _exchange(self, point: _Point) -> _Point:
        """A better design with one widened link in place of another, or else the same.

        Optimise with one link too many, drop the link that is missed least, and optimise again.
        """
        widened = np.flatnonzero(self._is_sized & (point.design > 0))
        if not len(widened) or np.count_nonzero(point.design) < self._instance.most_widened:
            return point
        for entering in self._links_to_enter(point)[:_EXCHANGES]:
            links = np.append(widened, entering)
            too_many = self._minimise(point, links).design
            trials = [self._at(np.where(np.arange(len(too_many)) == link, 0.0, too_many)) for link in widened]
            leaving = int(np.argmin([trial.cost for trial in trials]))
            if trials[leaving].cost < np.inf:
                found = self._minimise(trials[leaving], np.delete(links, leaving))
                if found.cost < point.cost * (1 - _ROUND_GAIN):
                    return found
        return point

    def _links_to_enter(self, point: _Point) -> Indices:
        """The open links that are not widened, but would gain from it. Those with the steepest descent come first."""
        links = np.flatnonzero(self._is_sized & ~self._is_closable & (point.design == 0) & (point.gradient < 0))
        return links[np.argsort(point.gradient[links] * self._typical[links])]

    def _offer(self, point: _Point) -> None:
        """Slivers are the optimiser's rounding, and are kept only if they gain something."""
        is_sliver = self._is_sized & (point.design <= 2 * _SLIVER * self._typical)
        cost_without = self._run.offer(np.where(is_sliver, 0.0, point.design))
        if point.cost < cost_without * (1 - RESOLUTION):
            self._run.offer(point.design)

    def _at(self, design: Floats) -> _Point:
        instance = self._instance
        failure = _Point(design, np.inf, np.zeros(len(design)))
        try:
            found = self._traffic.solve(
                capacities=instance.capacities + design,
                gap=_ASSIGNMENT_GAP,
                should_stop=lambda: not self._run.remaining,
            )
        except UnroutableError:
            return failure
        if not found.relative_gap < _FAILED_GAP:
            return failure
        gradient = self._traffic.gradient().capacities + instance.investment_weight * self._marginal_prices(design)
        return _Point(design, instance.objective(found.total_travel_time, design), gradient)

    def _marginal_prices(self, design: Floats) -> Floats:
        """The slope of each link's investment. A concave price has none at 0, so it is taken at a sliver."""
        power = self._instance.price_power
        amounts = np.maximum(design, _SLIVER * self._typical + _TINY)
        return self._instance.prices * power * amounts ** (power - 1)

    def _links_to_move(self, point: _Point) -> Indices:
        """The open links. If SLSQP cannot take them all: where spending does most good, and where it does least."""
        design = point.design
        is_closed = self._is_closable & (design == 0)
        links = np.flatnonzero(self._is_sized & ~is_closed)
        if self._instance.limits_widening:
            spare = self._instance.most_widened - np.count_nonzero(design)
            links = np.union1d(links[design[links] > 0], self._links_to_enter(point)[:spare])
        if len(links) <= _MOST_LINKS or not self._has_budget:
            return links
        cost_per_spending = point.gradient[links] / (self._marginal_prices(design)[links] + _TINY)
        best_first = links[np.argsort(cost_per_spending)]
        can_grow = best_first[design[best_first] < self._most_added[best_first]]
        can_shrink = best_first[design[best_first] > 0]
        return np.union1d(can_grow[: _MOST_LINKS // 2], can_shrink[-(_MOST_LINKS // 2) :])

    def _minimise(self, start: _Point, links: Indices) -> _Point:
        """The best point that a quasi-Newton method meets. It copes well with the kinks where routes change.

        Its variables are these links' amounts, in units of their typical capacities.
        """
        if not len(links):
            return start
        instance = self._instance
        units = self._typical[links]
        cost_unit = 0.1 * start.cost / len(links) or 1.0
        best = start

        def design_at(variables: Floats) -> Floats:
            design = start.design.copy()
            design[links] = np.maximum(variables, 0) * units
            return design

        def objective(variables: Floats) -> tuple[float, Floats]:
            nonlocal best
            if not self._run.remaining:
                raise TimeoutError
            point = self._at(design_at(variables))
            is_affordable = instance.investment(point.design) <= instance.spending_limit * (1 + RESOLUTION)
            if point.cost < best.cost and is_affordable:
                best = point
            cost = min(point.cost, _COST_CEILING * start.cost)
            return cost / cost_unit, point.gradient[links] * units / cost_unit

        budget = {
            "type": "ineq",
            "fun": lambda variables: instance.spending_limit - instance.investment(design_at(variables)),
            "jac": lambda variables: -self._marginal_prices(design_at(variables))[links] * units,
        }
        with contextlib.suppress(TimeoutError):
            found = minimize(
                objective,
                start.design[links] / units,
                jac=True,
                bounds=Bounds(_SLIVER * self._is_closable[links], self._most_added[links] / units),
                constraints=[budget] if self._has_budget else [],
                **self._optimiser(len(links)),
            )
            # SLSQP's last point may be slightly over the budget.
            objective(instance.within_limits(design_at(found.x))[links] / units)
        return best

    def _optimiser(self, variable_count: int) -> dict[str, Any]:
        """SLSQP does better, and takes a budget. L-BFGS-B is for sizes at which dense matrices are too slow."""
        if self._has_budget or variable_count <= _MOST_LINKS:
            return {"method": "SLSQP", "options": {"maxiter": 60, "ftol": 1e-8}}
        return {"method": "L-BFGS-B", "options": {"maxiter": 60, "ftol": 1e-11}}

    def _shaken(self, is_fresh: bool) -> Floats:
        """The best design with up to three links widened and up to two reset, or else a new one at random."""
        random = self._run.random
        instance = self._instance
        links = np.flatnonzero(self._most_added)
        if is_fresh:
            design = np.zeros(len(self._most_added))
            widened = links
        else:
            design = self._run.design
            widened = random.choice(links, random.integers(1, 4))
        funded = np.flatnonzero(design)
        design[widened] += self._typical[widened] * random.exponential(size=len(widened)) ** 2
        if len(funded):
            design[random.choice(funded, random.integers(3))] = 0.0

        # A link of constant latency is either open or closed.
        for link in widened[instance.is_constant[widened]].tolist():
            is_opened = self._is_closable[link] and random.random() < 0.5
            design[link] = instance.capacity_for(link, 1.0, 0.0, 1.0) if is_opened else 0.0
        return design
