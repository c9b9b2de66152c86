"""Traffic assignment that remembers its routes, so that each solve starts from the last."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mpec.core.errors import InputError, UnroutableError
from mpec.core.evaluations.tally import counted, uncounted
from mpec.core.runtime import clock
from mpec.core.types import Floats, Indices
from mpec.equilibrium import costs
from mpec.equilibrium.assignment import Assignment, Gradient
from mpec.equilibrium.cost_table import (
    CAPACITY,
    FIRST_LINEAR_FROM,
    KIND,
    LINEAR_FROM,
    MAX_ADDED,
    PIECEWISE,
    QUEUE,
    SOCIAL_WEIGHT,
    TOLL,
    cost_table,
)
from mpec.equilibrium.gradient_projection import equalise
from mpec.equilibrium.latencies import measure_links
from mpec.equilibrium.newton.sensitivity import respond
from mpec.equilibrium.queues.full_queues import SPARE, FullQueuesError, StandIns
from mpec.equilibrium.queues.overload import LatencyOverflowError, NoFeasibleFlowError, proves_overload
from mpec.equilibrium.routes import BUFFER_FULL, STRANDED, Routes, Trips, extend_routes, load_links, restore_demands
from mpec.equilibrium.shortest_paths import Arcs, Workspace
from mpec.network.graph import Graph
from mpec.network.latency import Latency, Power

# Rounds without a smaller gap, after which rounding is taken to have the last word.
_PATIENCE = 60
# No flow is looked for that leaves M/M/1 links less than this share of their capacity. That proves nothing.
_HEADROOM = 1e-9
# The most guesses at the costs of full M/M/1 links.
_GUESSES = 60
# Sweeps before the Newton steps. New routes need several, to find out which of them are worth keeping.
_SWEEPS = 6
_SWEEPS_AT_RESTART = 2
# A round counts as progress if it leaves at most this share of the least gap so far.
_PROGRESS = 0.99
# A round aims to leave this share of its excess cost, but no less than this share of what the gap allows.
_SHARE_OF_EXCESS = 1e-2
_SHARE_OF_GAP = 0.2
# Below these gaps, Newton steps begin, and crowded M/M/1 links get more of their true cost.
_NEWTON_GAP = 1e-3
_QUEUE_GAP = 1e-6
# Sweeps zigzag where OD pairs must trade places on a steep link. After this many idle rounds, Newton steps begin too.
_IDLE_BEFORE_NEWTON = 4
# A gap above this shows that the shortest routes take no time.
_ABSURD_GAP = 1e30
# Full M/M/1 links get stand-ins if the gap stays above the first of these. The others are the best that they reach.
_STALLED_GAP = 1e-8
_STAND_IN_GAP = 1e-10
_STAND_IN_MISMATCH = 2e-9
_MOST_LINKS_NAMED = 8
# After an overflow the demand is loaded in at most so many stages. Each starts below this cost, and ends at this gap.
_MOST_STAGES = 200
_HIGHEST_COST = 1e200
_STAGE_GAP = 1e-3
_LEAST_GROWTH = 1 + 1e-9
_OVERFLOW = "a capacity is so small, or a demand so large, that a link's latency overflows"


class Traffic:
    """The user equilibrium, or the system optimum, of one network under changing capacities and tolls.

    A link of capacity 0 is closed. A toll is any cost that does not depend on the flow, in units of time.
    Get one from `instance.traffic()`.

    Args:
        graph: The links and the OD pairs.
        latencies: One for each link.
        capacities: One for each link.
        system_optimum: Whether travellers minimise the total travel time, and not their own.

    Raises:
        InputError: If a capacity is negative or not finite.

    Example:
        >>> traffic = load("nine-node").traffic()
        >>> round(traffic.solve().total_travel_time / traffic.solve(social_weight=1).total_travel_time, 2)
        1.09
    """

    def __init__(
        self,
        graph: Graph,
        latencies: Sequence[Latency],
        capacities: ArrayLike,
        *,
        system_optimum: bool = False,
    ) -> None:
        self.graph = graph
        self._latencies = list(latencies)
        self._table = cost_table(latencies)
        self._set(CAPACITY, "capacities", capacities)
        self._table[:, SOCIAL_WEIGHT] = system_optimum
        self._queues = np.flatnonzero(self._table[:, KIND] == QUEUE)
        self._has_kinks = bool((self._table[:, KIND] == PIECEWISE).any())

        self._arcs = Arcs.of(graph)
        self._trips = Trips.of(graph)
        self._work = Workspace.of(graph)
        self._trees = np.full((len(graph.origins), graph.node_count), -1, np.int32)
        self._routes = Routes.empty(len(graph.demand))
        # Each round copies the routes to this buffer, and then the two change places.
        self._spare = Routes.empty(len(graph.demand))
        self._flow = np.zeros(graph.link_count)
        self._cost = np.zeros(graph.link_count)
        self._slope = np.zeros(graph.link_count)
        # The cost of all demand on shortest routes, in the last round.
        self._shortest = 0.0
        self._last: Assignment | None = None

    @counted
    def solve(
        self,
        *,
        capacities: ArrayLike | None = None,
        tolls: ArrayLike | None = None,
        social_weight: float | None = None,
        gap: float = 1e-12,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Assignment:
        """Solve to a relative gap. What is not given stays as it was.

        Args:
            capacities: One for each link. 0 closes it.
            tolls: One for each link, in units of time.
            social_weight: The share of the delay caused to others that travellers count: 0 at the user
                equilibrium, and 1 at the system optimum.
            gap: The cost of the routes in use over that of shortest routes, less 1, at which to stop.
            should_stop: Is asked after each round. If it says so, the flows so far are returned.

        Returns:
            The `flows`, `times` and `total_travel_time`, with the `relative_gap` that was reached.

        Raises:
            UnroutableError: If an OD pair has no open route, if the demand does not fit through the M/M/1 queues
                with a billionth of their capacity to spare, or if a latency overflows.
            InputError: If an argument is out of range.
        """
        if capacities is not None:
            self._set(CAPACITY, "capacities", capacities)
        if tolls is not None:
            self._set(TOLL, "tolls", tolls)
        if social_weight is not None:
            if not 0 <= social_weight <= 1:
                raise InputError(f"social_weight must be from 0 to 1, not {social_weight:g}")
            self._table[:, SOCIAL_WEIGHT] = social_weight
        self._table[self._queues, LINEAR_FROM] = FIRST_LINEAR_FROM
        try:
            found = self._measure(*self._settle(gap, should_stop), gap)
        except FullQueuesError:
            found = self._with_stand_ins(gap, should_stop)
        else:
            if found.relative_gap > max(gap, _STALLED_GAP) and self._has_full_queues() and not should_stop():
                found = min(found, self._with_stand_ins(gap, should_stop), key=lambda one: one.relative_gap)
        self._last = found
        return found

    def _has_full_queues(self) -> bool:
        return bool((self._flow[self._queues] > (1 - SPARE) * self._table[self._queues, CAPACITY]).any())

    def _with_stand_ins(self, gap: float, should_stop: Callable[[], bool]) -> Assignment:
        """Go on from flows that fill some M/M/1 links to the last digit."""
        stand_ins = StandIns(self._table, self._queues)
        found = None
        try:
            for _ in range(_GUESSES):
                stand_ins.fit(self._cost - self._table[:, TOLL])
                self._table[self._queues, LINEAR_FROM] = FIRST_LINEAR_FROM
                with contextlib.suppress(FullQueuesError):  # The costs that were reached are a better guess.
                    settled = self._measure(*self._settle(max(gap, _STAND_IN_GAP), should_stop), gap)
                    untolled = self._cost - self._table[:, TOLL]
                    found = stand_ins.corrected(settled, untolled, gap) if settled.relative_gap < np.inf else settled
                    if stand_ins.mismatch(untolled) <= max(gap, _STAND_IN_MISMATCH) or should_stop():
                        break
        finally:
            stand_ins.remove()
        if found is None:
            raise FullQueuesError("some M/M/1 links are so full that rounding hides their delay")
        return found

    def _settle(self, gap: float, should_stop: Callable[[], bool], patience: int = _PATIENCE) -> tuple[float, int]:
        """Returns the excess cost that is left, and the number of rounds."""
        try:
            return self._iterate(gap, should_stop, patience)
        except LatencyOverflowError:
            self._load_in_stages(should_stop)
            return self._iterate(gap, should_stop, patience)

    def _load_in_stages(self, should_stop: Callable[[], bool]) -> None:
        """Find a start with finite costs, by routing ever larger shares of the demand.

        Under a steep latency, all of a demand can overflow each single route, and still be cheap once it is spread.
        """
        self._routes = Routes.empty(len(self.graph.demand))
        self._price()
        self._add_shortest_routes()
        self._price()
        share = 1.0
        while not self._stays_finite(share):
            share /= 2
            if not (share * self.graph.demand.min() > 0):
                raise LatencyOverflowError(_OVERFLOW)
        try:
            for _ in range(_MOST_STAGES):
                self._carry(share)
                self._iterate(_STAGE_GAP, should_stop, _PATIENCE)
                growth = 1 / share
                if self._stays_finite(growth):
                    return
                while growth > _LEAST_GROWTH and not self._stays_finite(growth):
                    growth = math.sqrt(growth)
                if growth <= _LEAST_GROWTH or should_stop():
                    return
                share *= growth
        finally:
            self._carry(1.0)

    def _stays_finite(self, factor: float) -> bool:
        """Whether the links' costs are safely finite at this multiple of their flows."""
        costs.price_links(self._table, factor * self._flow, self._cost, self._slope)
        return bool((self._cost[self._flow > 0] < _HIGHEST_COST).all())

    def _carry(self, share: float) -> None:
        """Scale the routes' flows to this share of the demand."""
        self._trips = self._trips._replace(demand=share * self.graph.demand)
        restore_demands(self._routes, self._trips.demand)
        self._shortest = 0.0

    def _iterate(self, gap: float, should_stop: Callable[[], bool], patience: int) -> tuple[float, int]:
        """In each round, give every OD pair its shortest route, and then equalise the costs of its routes."""
        self._last = None
        if self._shortest:
            self._restart(gap)

        least_gap = math.inf
        idle_rounds = 0
        newton_gap = _NEWTON_GAP
        rounds = 0
        while True:
            rounds += 1
            excess = self._extend()
            hidden_by_ramps = costs.slide_ramps(self._table, self._flow, False) if self._has_kinks else 0.0
            reached = _ratio(excess + hidden_by_ramps, self._shortest)
            if reached < _PROGRESS * least_gap:
                least_gap = reached
                idle_rounds = 0
            else:
                idle_rounds += 1
            if idle_rounds > _IDLE_BEFORE_NEWTON:
                newton_gap = math.inf

            is_settled = reached <= gap or idle_rounds > patience
            if (is_settled or reached < _QUEUE_GAP) and self._extend_queues():
                least_gap = math.inf
            elif is_settled or should_stop():
                return excess + hidden_by_ramps, rounds
            elif hidden_by_ramps > excess:
                costs.slide_ramps(self._table, self._flow, True)
            else:
                if reached > _ABSURD_GAP:  # Newton's steps only creep towards such routes. Try to move it all.
                    self._slope[:] = 0.0
                target = max(_SHARE_OF_EXCESS * excess, _SHARE_OF_GAP * gap * self._shortest)
                self._equalise(target, _SWEEPS, newton_gap)

    def gradient(self) -> Gradient:
        """How total travel time responds at the last user equilibrium, while the same routes stay in use.

        The response of the flows to the tolls is a symmetric matrix, so one linear solve gives it all.

        Returns:
            The derivatives by each link's toll, as `tolls`, and by its capacity, as `capacities`.

        Raises:
            InputError: If the last solve was not of a user equilibrium.
        """
        if self._last is None or self._table[:, SOCIAL_WEIGHT].any():
            raise InputError("a gradient needs a solved user equilibrium")
        caused = self._last.delays_caused
        capacities = self._table[:, CAPACITY]
        by_toll = respond(self._routes, caused - self._table[:, TOLL], self._slope)
        # More capacity acts as a negative toll of this size, and also saves each traveller that much.
        relief = np.divide(caused, capacities, out=np.zeros_like(caused), where=capacities > 0)
        return Gradient(by_toll, -relief * (self._flow + by_toll))

    def _set(self, column: int, name: str, values: ArrayLike) -> None:
        values = np.asarray(values, dtype=float)
        if values.shape != (len(self._table),) or not (values.min() >= 0 and values.max() < math.inf):
            raise InputError(f"{name} must be {len(self._table)} finite numbers, none of them negative")
        self._table[:, column] = values

    def _price(self) -> None:
        load_links(self._routes, self._flow)
        costs.price_links(self._table, self._flow, self._cost, self._slope)

    def _equalise(self, target: float, sweeps: int, newton_gap: float = _NEWTON_GAP) -> None:
        near = newton_gap * self._shortest
        equalise(self._routes, self._table, self._flow, self._cost, self._slope, target, near, sweeps)

    def _restart(self, gap: float) -> None:
        """After a small change the old routes are nearly enough, so settle them before looking for more."""
        costs.price_links(self._table, self._flow, self._cost, self._slope)
        if np.isfinite(self._cost[self._flow > 0]).all():
            self._equalise(_SHARE_OF_GAP * gap * self._shortest, _SWEEPS_AT_RESTART)

    def _extend(self) -> float:
        """Give every OD pair its shortest route. Returns the cost of the flow above that of shortest routes."""
        for _ in range(_PATIENCE):  # A flow that overflows every route would be moved for ever.
            self._price()
            excess, has_moved = self._add_shortest_routes()
            if has_moved:
                continue
            if not excess < math.inf:
                break
            return excess
        raise self._stranded()

    def _add_shortest_routes(self) -> tuple[float, bool]:
        """Returns the excess cost, and whether any flow had no route of finite cost, and was moved."""
        status = BUFFER_FULL
        self._spare = self._spare.large_enough_for(self._routes)
        while status == BUFFER_FULL:
            status, self._shortest, excess, has_moved = extend_routes(
                self._arcs, self._trips, self._cost, self._trees, self._routes, self._spare, self._work
            )
            if status == BUFFER_FULL:
                self._spare = self._spare.with_more_links(self.graph.node_count)
        if status == STRANDED:
            raise self._stranded()
        self._routes, self._spare = self._spare, self._routes
        return excess, has_moved

    def _stranded(self) -> UnroutableError:
        for trip in self.graph.stranded_trips(self._table[:, CAPACITY] + self._table[:, MAX_ADDED] > 0):
            return NoFeasibleFlowError(f"the OD pair {self.graph.describe_trip(trip)} has no open route")
        return LatencyOverflowError(_OVERFLOW)

    def _extend_queues(self) -> bool:
        """Make the true cost reach further on M/M/1 links whose flow is on the linear part. False if there is none."""
        if not len(self._queues):
            return False
        crowded = self._crowded_queues()
        if not len(crowded):
            return False
        is_last = self._table[crowded, LINEAR_FROM].min() > 1 - _HEADROOM
        links = ", ".join(map(str, crowded[:_MOST_LINKS_NAMED]))
        if len(crowded) > _MOST_LINKS_NAMED:
            links += ", …"
        lengths = np.zeros(len(self._cost))
        lengths[crowded] = self._cost[crowded]
        if self._nearly_overfills(lengths) or (is_last and self._nearly_overfills(np.sign(lengths))):
            if proves_overload(self.graph, self._table[:, CAPACITY], lengths):
                raise NoFeasibleFlowError(f"the demand does not fit: it fills the M/M/1 links {links}")
            raise UnroutableError(f"the demand leaves the M/M/1 links {links} less than 1e-9 of their capacity")
        if is_last:
            raise FullQueuesError(f"the M/M/1 links {links} are so full that rounding hides their delay")
        movable = crowded[self._table[crowded, LINEAR_FROM] <= 1 - _HEADROOM]
        self._table[movable, LINEAR_FROM] = 1 - (1 - self._table[movable, LINEAR_FROM]) / 10
        return True

    def _crowded_queues(self) -> Indices:
        """Those whose flow is on the linear part of their cost."""
        linear_from = self._table[self._queues, LINEAR_FROM] * self._table[self._queues, CAPACITY]
        return self._queues[self._flow[self._queues] > linear_from]

    def _nearly_overfills(self, lengths: Floats) -> bool:
        """Whether shortest routes need all the length × capacity there is, but for the headroom (`queues/`)."""
        capacities = self._table[:, CAPACITY]
        needed = self.graph.demand @ self.graph.trip_distances(np.where(capacities > 0, lengths, np.inf))
        return bool(np.inf > needed >= (1 - _HEADROOM) * (lengths @ capacities))

    def _measure(self, excess: float, iterations: int, gap: float) -> Assignment:
        flow = self._flow.copy()
        tolls = self._table[:, TOLL]
        social_weight = self._table[0, SOCIAL_WEIGHT]
        measures = np.empty((3, len(flow)))
        measure_links(self._table, flow, measures)
        times, delays_caused, areas = measures
        if self._has_kinks and social_weight:  # At a breakpoint, the slope is whichever balances the routes.
            delays_caused = np.where(flow > 0, (self._cost - tolls - times) / social_weight, 0.0).clip(0)

        travel_time = float(flow @ times)
        area = float(areas.sum())
        tolls_paid = float(flow @ tolls)
        # A term of weight 0 may be infinite.
        terms = (1 - social_weight, area), (social_weight, travel_time)
        objective = float(tolls_paid + sum(weight * term for weight, term in terms if weight))
        # On the linear part of M/M/1 the kernel's costs are not the true ones, so its gap proves nothing.
        is_true = not len(self._queues) or not len(self._crowded_queues())
        reached = _ratio(excess, self._shortest) if is_true else math.inf
        return Assignment(
            flows=flow,
            times=times,
            delays_caused=delays_caused,
            total_travel_time=travel_time,
            beckmann=area + tolls_paid,
            objective=objective,
            lower_bound=max(0.0, objective - excess) if is_true else 0.0,
            relative_gap=reached,
            converged=reached <= gap,
            iterations=iterations,
        )


def capacities_and_tolls(solver: object, graph: Graph, latencies: list[Latency]) -> tuple[Floats, Floats] | None:
    """Those of the last solve, if the solver is a `Traffic` for the user equilibrium of this very network."""
    if type(solver) is not Traffic or solver.graph is not graph or solver._table[0, SOCIAL_WEIGHT]:
        return None
    return (solver._table[:, CAPACITY], solver._table[:, TOLL]) if solver._latencies == latencies else None


@cache
def load_kernels() -> None:
    """Solve a toy problem, so that no timed solve pays for Numba's start."""
    with clock.paused(), uncounted():
        links = [Power(free=free, scale=1, power=1) for free in (0, 0.5)]
        Traffic(Graph([(0, 1), (0, 1)], [(0, 1, 1.0)]), links, [1, 1]).solve()


def _ratio(excess: float, shortest: float) -> float:
    if shortest > 0:
        return excess / shortest
    return math.inf if excess > 0 else 0.0
