"""The Lagrangian bound by node, on a node of the search: which price of resistance, and how many sweeps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.optimisation.discrete_branching import Node
from mpec.optimisation.option_transcript import Step, coarsened
from mpec.potential.convex_bound import ConvexBound, in_users_units
from mpec.potential.instance import Potential
from mpec.potential.lagrangian import Incidence, extra_costs, follow, sweep
from mpec.potential.options import CLOSED
from mpec.potential.sizing import rough_gap
from mpec.potential.tables import MOST_COST, Tables, both_ways, true_costs

_GRIDS = (16, 24, 32, 48, 64, 96)
# The shares of the best design's cost that a grid should lose, and may lose.
_FINE = 3e-3
_COARSE = 1e-2
# The most links × K² for which a sweep is quick enough.
_LARGEST = 30_000_000
# Beyond these prices of resistance, in units near 1, the tables' numbers drown the bound in rounding.
LEAST_PRICE = 1e-4
MOST_PRICE = 1e4

# Rounds of a sweep there and one back: to compare prices at the root, at the root, at a child, and on starting afresh.
_TRIAL_ROUNDS = 5
_ROOT_ROUNDS = 20
_CHILD_ROUNDS = 4
_FRESH_ROUNDS = 8
# The root tries its price times each of these, for as long as the bound rises.
_PRICE_FACTORS = (1.3, 1 / 1.3, 1.1, 1 / 1.1)
# In a round, the logarithm of the price moves by the pace times the excess of the resistance, up to the most.
# The pace slows each time that the excess changes its sign.
_PACE = 0.25
_MOST_EXCESS = 0.5
_SLOWER = 0.7
# A child starts afresh if its bound is below its parent's by this share of the gap.
_FALLEN_BEHIND = 0.2
# The weight of the newest sweep in the running mean of the options that are picked.
_SHARE_WEIGHT = 1 / 8
_POTENTIALS_GAP = 1e-6


class _Sharing(NamedTuple):
    """The multipliers of a bound."""

    bound: float
    tables: Tables
    shifts: Floats


def grid_for(instance: Potential, run: Run, resistance_price: float) -> int | None:
    """The least K whose tables lose little on the best design. None if its flows are too thin for any."""
    links = np.arange(len(instance.links))
    options = instance.options.holding(run.design)
    flows = np.abs(run.flows)
    chosen = None
    for steps in _GRIDS:
        if len(instance.links) * steps**2 > _LARGEST:
            break
        nearest = np.minimum(np.round(flows * steps).astype(int), steps)
        lowered_costs = Tables(instance, resistance_price, steps).costs[links, options, nearest]
        loss = (true_costs(instance, resistance_price, options, nearest / steps) - lowered_costs).sum() / run.objective
        if loss < _COARSE:
            chosen = steps
        if loss < _FINE:
            break
    return chosen


class NodeBound:
    """A search node's `duals` are the shifts of `lagrangian.py`, and its `price` is that of resistance."""

    def __init__(self, instance: Potential, run: Run, convex: ConvexBound, resistance_price: float, steps: int) -> None:
        self._instance = instance
        self._run = run
        self._convex = convex
        self._steps = steps
        self._last_tables = Tables(instance, resistance_price, steps)
        is_useful = instance.options.is_useful
        self._incidence = Incidence.of(instance, self._heights(resistance_price, is_useful))
        # Sweeps are slow to find out that all potentials rise with the price. This is the rate at which they do.
        higher = 1.2 * resistance_price
        lower = resistance_price / 1.2
        self._drift = (self._first_shifts(higher, is_useful) - self._first_shifts(lower, is_useful)) / (higher - lower)

    def prepare(self, root: Node) -> Node:
        """The root, at the price whose first sweeps give the best bound."""

        def at(price: float) -> tuple[float, Node]:
            node = replace(root, duals=self._first_shifts(price, root.is_allowed), price=price)
            return self._improve(node, _TRIAL_ROUNDS, pace=0.0).bound, node

        best_bound, best = at(root.price)
        for factor in _PRICE_FACTORS:
            while self._run.remaining and LEAST_PRICE < best.price * factor < MOST_PRICE:
                bound, trial = at(best.price * factor)
                if bound <= best_bound:
                    break
                best_bound = bound
                best = trial
        return best

    def steps(self, node: Node) -> Iterator[Step]:
        """Bounds on a node, whose duals, price and shares are renewed."""
        if not node.move:
            yield self._step(self._improve(node, _ROOT_ROUNDS, pace=0.0), node.is_allowed)
            return
        inherited = node.bound
        warm = self._improve(node, _CHILD_ROUNDS, _PACE)
        yield self._step(warm, node.is_allowed)
        if warm.bound > inherited - _FALLEN_BEHIND * (self._run.cutoff - inherited) or not self._run.remaining:
            return
        # Sweeps cannot shift potentials far, so a node that has fallen behind its parent starts afresh.
        yield self._convex.if_infeasible(node.is_allowed)
        fresh = replace(node, duals=self._first_shifts(node.price, node.is_allowed))
        renewed = self._improve(fresh, _FRESH_ROUNDS, _PACE)
        if renewed.bound > warm.bound:
            node.duals = fresh.duals
            node.shares = fresh.shares
            node.price = fresh.price
            yield self._step(renewed, node.is_allowed)

    def flows(self, node: Node) -> Floats:
        """The amounts of a unit flow that follows the node's sharing. All 0 if none does."""
        costs = both_ways(self._tables(node.price).allowed(node.is_allowed).min(axis=1))
        return np.abs(follow(self._incidence, costs, node.duals.astype(float)))

    def _heights(self, resistance_price: float, is_allowed: Mask) -> Floats:
        """The potentials of a node's convex relaxation, in units of cost, which rise from source to sink."""
        gap = rough_gap(self._instance, _POTENTIALS_GAP)
        marginal_costs = self._convex.relaxation.marginal_costs(is_allowed, resistance_price, gap)
        if marginal_costs is None:  # No path is left, which the sweeps will find.
            return np.zeros(self._instance.graph.node_count)
        return self._instance.graph.centred_potentials(marginal_costs, MOST_COST)[0]

    def _first_shifts(self, resistance_price: float, is_allowed: Mask) -> Floats:
        """The sharing that gives the convex relaxation's bound."""
        middle_heights = self._heights(resistance_price, is_allowed)[self._instance.ends].mean(axis=1)
        return np.outer(middle_heights, np.linspace(1, -1, 2 * self._steps + 1))

    def _tables(self, resistance_price: float) -> Tables:
        if resistance_price != self._last_tables.resistance_price:
            self._last_tables = Tables(self._instance, resistance_price, self._steps)
        return self._last_tables

    def _improve(self, node: Node, rounds: int, pace: float) -> _Sharing:
        """Sweep there and back, and move the price of resistance towards where the bound on it is just met."""
        run = self._run
        max_resistance = self._instance.accepted_resistance
        shifts = node.duals.astype(float)
        node.shares = node.shares.copy()
        picks = np.full(len(shifts), self._steps)
        best = _Sharing(-math.inf, self._tables(node.price), shifts.copy())
        last_excess = 0.0
        for _ in range(rounds):
            tables = self._tables(node.price)
            option_costs = tables.allowed(node.is_allowed)
            costs = both_ways(option_costs.min(axis=1))
            for is_backward in (False, True):
                bound = sweep(self._incidence, costs, shifts, is_backward, picks) - node.price * max_resistance
                if bound > best.bound:
                    best = _Sharing(bound, tables, shifts.copy())
                self._learn_shares(node, option_costs, picks)
            if best.bound >= run.cutoff or not run.remaining:
                break
            if pace and (flows := follow(self._incidence, costs, shifts)).any():
                excess = min(tables.energy(node.is_allowed, flows) / max_resistance - 1, _MOST_EXCESS)
                if excess * last_excess < 0:
                    pace *= _SLOWER
                last_excess = excess
                price = min(max(node.price * math.exp(pace * excess), LEAST_PRICE), MOST_PRICE)
                shifts += (price - node.price) * self._drift
                node.price = price
        node.duals = shifts.astype(np.float32)
        return best

    def _learn_shares(self, node: Node, option_costs: Floats, picks: Indices) -> None:
        """Move the shares towards the cheapest option for the flow that each link has picked."""
        links = np.arange(len(picks))
        amounts = np.abs(picks - self._steps)
        picked = option_costs[links, :, amounts].argmin(axis=1)
        picked[(amounts == 0) & node.is_allowed[:, CLOSED]] = CLOSED
        node.shares *= 1 - _SHARE_WEIGHT
        node.shares[links, picked] += _SHARE_WEIGHT

    def _step(self, sharing: _Sharing, is_allowed: Mask) -> Step:
        option_costs = sharing.tables.allowed(is_allowed)
        least_costs = option_costs.min(axis=1)
        costs = both_ways(least_costs)
        # Where a flow is impossible its shift plays no part, and zeros take no space in a file.
        shifts = np.where(costs < np.inf, sharing.shifts, 0.0)
        arrays = partial(self._arrays, sharing.tables.resistance_price, shifts)
        if not -math.inf < sharing.bound < self._run.cutoff:
            return Step(sharing.bound, None, arrays)
        # An option's bound is the least, over the flows, of what that flow costs both ends extra, and what the
        # option costs beyond the cheapest.
        extras = extra_costs(self._incidence, costs, shifts)
        by_amount = np.minimum(extras[:, self._steps :], extras[:, self._steps :: -1])
        beyond_own_cost = by_amount - np.where(least_costs < np.inf, least_costs, 0.0)
        return Step(sharing.bound, sharing.bound + (option_costs + beyond_own_cost[:, None]).min(axis=2), arrays)

    def _arrays(self, resistance_price: float, shifts: Floats, slack: float) -> dict[str, Any]:
        """Moving each shift by δ lowers the bounds by at most 2δ for each link."""
        return {
            "grid": self._steps,
            "resistance_price": in_users_units(resistance_price, self._run, self._instance.exponent),
            "shifts": coarsened(shifts, slack / (2 * len(shifts))).T * self._run.units.cost,
        }
