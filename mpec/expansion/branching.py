"""Prove capacity expansion by branching on the levels, with the Lagrangian bound by commodity."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from mpec.certificates.untrusted.option_search import ExpansionSearchWriter
from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.expansion.instance import Expansion
from mpec.expansion.lagrangian import Commodities, ascend, price_levels
from mpec.expansion.local_search import LocalSearch
from mpec.expansion.routing import LevelTraffic, fixed_table
from mpec.optimisation.discrete_branching import DiscreteBranching, Node, is_time_to_explore
from mpec.optimisation.option_transcript import Step, Transcript, coarsened

# The steps of an ascent, at a child and at the root, and the most ascents at one node.
_STEPS = 100
_ROOT_STEPS = 300
_ASCENTS = 3
_LEAST_GAIN = 1e-9
# Local search follows a dive that ends within this factor of the best design, and is not that design.
_PROMISING = 1.002
_ANOTHER_DESIGN = 1e-5
# Each ascent of a dive has so many steps, aims this far above the best design, and decides this share of the links.
_DIVE_STEPS = 50
_DIVE_AIM = 1.005
_DIVE_SHARE = 0.25
# There is a dive at about this share of the nodes that are explored.
_DIVE_CHANCE = 0.2
# Where the demand does not fit, the prices on the links that it overfills are tried at these multiples.
_FARKAS_SCALES = (1.0, 1e3, 1e6)


def prove_levels(instance: Expansion, run: Run, prices: Floats, *, local_search: bool) -> None:
    """The instance should be in units near 1, and the run should have a design. `prices` are the relaxation's."""
    least, most = instance.levels.ranges
    is_allowed = least <= most
    shares = is_allowed / is_allowed.sum(axis=1, keepdims=True)
    potentials = _potentials(instance, np.where(instance.can_open, prices, np.inf))
    root = Node(run.lower_bound, is_allowed, shares, potentials)
    transcript = None
    if run.recorder:
        transcript = Transcript(run.recorder.writer(ExpansionSearchWriter), run.units.cost, potentials.nbytes)
    relaxation = _Relaxation(instance, run, local_search)
    DiscreteBranching(relaxation, root, run.by("Lagrangian bound by commodity"), transcript=transcript).prove()


def _potentials(instance: Expansion, prices: Floats, longest: float = np.inf) -> Floats:
    """By node and OD pair: those whose bound is at least that of these link prices."""
    return np.ascontiguousarray(instance.graph.centred_potentials(prices, longest).T)


class _Relaxation:
    """A node's `duals` are its potentials."""

    def __init__(self, instance: Expansion, run: Run, local_search: bool) -> None:
        self._instance = instance
        self._run = run
        self._commodities = Commodities.of(instance)
        self._search = LocalSearch(instance, run) if local_search else None
        self._traffic = LevelTraffic(instance.graph)
        self._nodes = 0

    def bound(self, node: Node) -> Iterator[Step]:
        run = self._run
        potentials = node.duals.astype(float)
        node.shares = node.shares.copy()
        steps = _STEPS if node.move else _ROOT_STEPS
        bound = node.bound
        for _ in range(_ASCENTS):
            before = bound
            # A certificate would need the potentials of each trial that rules out a level.
            rules_out = run.recorder is None
            bound = ascend(self._commodities, node.is_allowed, potentials, node.shares, run.cutoff, steps, rules_out)
            node.duals = potentials.astype(np.float32)
            yield self._step(potentials.copy(), node.is_allowed)
            # A second ascent is cheaper than a split, if it is likely to close the node.
            if not run.remaining or (node.move and bound - before < run.cutoff - bound):
                return

    def settle(self, options: Indices) -> Iterator[Step]:
        instance = self._instance
        run = self._run
        is_chosen = np.arange(instance.levels.costs.shape[1]) == options[:, None]
        capacities = instance.levels.capacities[is_chosen]
        run.offer(options)
        if len(instance.graph.stranded_trips(capacities > 0)):
            # On this distance alone, the least demand pays more than the best design costs.
            longest = 2 * run.objective / instance.graph.demand.min()
            yield self._step(_potentials(instance, np.where(capacities > 0, 0.0, np.inf), longest), is_chosen)
            return
        try:
            routing = self._traffic.route(fixed_table(capacities), should_stop=lambda: not run.remaining)
        except UnroutableError:
            prices = np.where(capacities > 0, self._traffic.overfull_costs(), np.inf)
            for scale in _FARKAS_SCALES:
                yield self._step(_potentials(instance, scale * prices), is_chosen)
        else:
            yield self._step(_potentials(instance, routing.marginal_costs), is_chosen)

    def explore(self, node: Node) -> None:
        self._nodes += 1
        if self._search is None or not is_time_to_explore(self._nodes, self._run):
            return
        before = self._run.objective
        is_dive = self._run.random.random() < _DIVE_CHANCE
        levels = self._dive(node) if is_dive else (node.shares + node.is_allowed).argmax(axis=1)
        cost, flows = self._search.settle(levels)
        if cost < before * (1 - _LEAST_GAIN):
            self._search.search(flows, patience=len(flows))
        elif is_dive and before * (1 + _ANOTHER_DESIGN) < cost < before * _PROMISING:
            self._search.search(flows, patience=len(flows) // 4)

    def _dive(self, node: Node) -> Indices:
        """Decide the links whose levels are clearest, ascend again, and so on until all are decided."""
        is_allowed = node.is_allowed.copy()
        shares = node.shares.copy()
        potentials = node.duals.astype(float)
        aim = _DIVE_AIM * self._run.objective
        while True:
            favourites = (shares + is_allowed).argmax(axis=1)
            undecided = np.flatnonzero(is_allowed.sum(axis=1) > 1)
            if not len(undecided) or not self._run.remaining:
                return favourites
            clearest_first = undecided[np.argsort(-shares[undecided, favourites[undecided]], kind="stable")]
            decided = clearest_first[: math.ceil(_DIVE_SHARE * len(undecided))]
            is_allowed[decided] = False
            is_allowed[decided, favourites[decided]] = True
            if ascend(self._commodities, is_allowed, potentials, shares, aim, _DIVE_STEPS, True) >= aim:
                return favourites

    def _step(self, potentials: Floats, is_allowed: Mask) -> Step:
        net_costs = np.empty(is_allowed.shape)
        bound = price_levels(self._commodities, is_allowed, potentials, net_costs, np.empty(potentials.shape))
        option_bounds = bound + (net_costs - net_costs.min(axis=1, keepdims=True))
        return Step(bound, option_bounds, partial(self._arrays, potentials))

    def _arrays(self, potentials: Floats, slack: float) -> dict[str, Any]:
        """Moving each potential by δ moves each OD pair's rise, and its offer for each link, by at most 2δ."""
        graph = self._instance.graph
        sensitivity = 2 * graph.demand.sum() * (graph.link_count + 1)
        nodes, trips = self._places
        return {"potentials": coarsened(potentials[nodes, trips], slack / sensitivity) / self._run.units.flow}

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """Where the potentials of a certificate are among ours.

        It has the OD pairs in the order of the instance's file. A zone is one node in it, which stands for our node
        of arrival if the OD pair ends there.
        """
        graph = self._instance.graph
        our_trip = {ends: trip for trip, ends in enumerate(zip(graph.source, graph.sink, strict=True))}
        ends_in_order = [
            (graph.leaving[trip.source], graph.arriving[trip.sink])
            for trip in self._instance.trips
            if trip.demand > 0 and trip.source != trip.sink
        ]
        trips = np.array([our_trip[ends] for ends in dict.fromkeys(ends_in_order)])
        leaving = np.array(list(graph.leaving.values()))[:, None]
        arriving = np.array(list(graph.arriving.values()))[:, None]
        return np.where(arriving == graph.sink[trips], arriving, leaving), trips
