"""Prove CNDP from scratch with the convex model, refined until the gap closes."""

import math
from collections import defaultdict
from functools import partial

import numpy as np
import pyomo.environ as pyo

from mpec.cndp.from_scratch.fixed_routes import retime
from mpec.cndp.from_scratch.local_search import reroute
from mpec.cndp.from_scratch.milp import chosen_routes, chosen_times, convex_formulation
from mpec.cndp.from_scratch.relaxation import Relaxation, relax
from mpec.cndp.from_scratch.subnetworks import subnetwork_size
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.formulation import Formulation
from mpec.optimisation import solver_search
from mpec.solvers import PROOF_ONLY, choose_solver, minimise

# With this many arcs to choose from, a better design saves more time than it takes to look for.
_MANY_CHOICES = 150
_LOCAL_SEARCH_SHARE = 0.15
_PATIENCE_A_TRIP = 2
# The cost limit less the relaxation's cost grows by this factor, and takes two such steps to reach the cutoff.
_GROWTH = 3
# Times that are closer than this count as equal.
_SAME_TIME = 1e-7
# These trees are deep and their cuts weak, so HiGHS should get on with branching.
_OPTIONS = {
    "highs": PROOF_ONLY["highs"] | {"mip_pscost_minreliable": 2, "mip_pool_soft_limit": 1, "mip_lp_age_limit": 3}
}


def refine(instance: Cndp, run: Run, *, local_search: bool) -> None:
    """Solve the convex model under a growing cost limit, adding what its solutions show it to lack.

    A low limit gives a small model. That yields a bound early, and finds the constraints and tangents that matter.
    """
    relaxed = relax(instance)
    additions = _Additions(relaxed, run)
    additions.add_routes(relaxed.routes)
    slack = (run.cutoff - relaxed.cost) / _GROWTH**2
    searched_from = None
    while not run.is_over:
        limit = min(run.cutoff, relaxed.cost + slack)
        size = subnetwork_size(relaxed, limit)
        if not solver_search.can_build(size, run):
            return
        if local_search and size > _MANY_CHOICES and additions.best_routes != searched_from:
            patience = _PATIENCE_A_TRIP * len(relaxed.routes)
            additions.add_routes(reroute(relaxed, additions.best_routes, run.share(_LOCAL_SEARCH_SHARE), patience))
            searched_from = additions.best_routes
            continue
        formulation = convex_formulation(
            relaxed, limit, tangent_delays=additions.delays, trips_on_shortest_routes=additions.trips
        )
        known = additions.count
        outcome = minimise(
            formulation.model,
            choose_solver(run),
            run,
            on_solution=partial(additions.add_solution, formulation),
            on_bound=run.prove,
            cutoff=limit,
            gap=run.settings.tolerance / 2,
            options=_OPTIONS,
        )
        run.prove(outcome.bound)
        if additions.count == known or outcome.bound >= limit:
            if limit >= run.cutoff:
                return
            slack *= _GROWTH


class _Additions:
    """What the model has been found to lack: the OD pairs that need shortest-route constraints, and tangents."""

    def __init__(self, relaxed: Relaxation, run: Run) -> None:
        self.trips: set[int] = set()
        self.delays: dict[int, list[float]] = defaultdict(list)
        self.best_routes = relaxed.routes
        self._best_cost = math.inf
        self._relaxed = relaxed
        self._run = run
        self._seen: set[tuple[tuple[int, ...], ...]] = set()

    @property
    def count(self) -> int:
        return len(self.trips) + sum(map(len, self.delays.values()))

    def add_solution(self, formulation: Formulation) -> bool:
        """Take in the model's solution. True if there is no point in going on with this model."""
        model = formulation.model
        run = self._run
        known = self.count
        routes = chosen_routes(model, self._relaxed)
        times = chosen_times(model, self._relaxed)
        run.offer(formulation.design())
        self.add_routes(routes)
        if pyo.value(model.cost) >= min(formulation.cost_limit, run.cutoff):
            return run.is_over
        self._add_trips_with_shortcuts(routes, times)
        self._add_tangents(routes, times)
        return run.is_over or self.count > known

    def add_routes(self, routes: list[list[int]]) -> None:
        """Find the best latencies for these routes, and make the model exact there."""
        key = tuple(map(tuple, routes))
        if key in self._seen:
            return
        self._seen.add(key)
        times, cost = retime(self._relaxed, routes, self._run)
        if not self._run.remaining:
            return
        if cost < self._best_cost:
            self._best_cost = cost
            self.best_routes = routes
        self._add_tangents(routes, times)
        self._add_trips_with_shortcuts(routes, self._relaxed.times)

    def _add_trips_with_shortcuts(self, routes: list[list[int]], times: Floats) -> None:
        instance = self._relaxed.instance
        is_open = (instance.graph.load(routes) > 0) | instance.always_open
        shortest = instance.graph.trip_distances(np.where(is_open, times, np.inf))
        for trip, route in enumerate(routes):
            if times[route].sum() > shortest[trip] + _SAME_TIME:
                self.trips.add(trip)

    def _add_tangents(self, routes: list[list[int]], times: Floats) -> None:
        for link in sorted({link for route in routes for link in route}):
            delay = float(times[link] - self._relaxed.times[link])
            if all(abs(delay - known) > _SAME_TIME for known in [0.0, *self.delays[link]]):
                self.delays[link].append(delay)
