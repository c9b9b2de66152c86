"""The convex relaxation's bound on a node of the search."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mpec.core.run import Run
from mpec.core.types import Floats, Mask
from mpec.optimisation.option_transcript import Step
from mpec.potential.instance import Potential
from mpec.potential.options import CLOSED
from mpec.potential.relaxation import ConvexRelaxation, Tangents, linear_bound, within_reach
from mpec.potential.sizing import Sizer

# A rough routing is enough to show that most nodes are feasible.
_ROUGH_GAP = 1e-2
# A node that is not decided is routed to this share of the gap that is wanted.
_SHARE_OF_GAP = 1e-2


class ConvexBound:
    """Its bounds allow what the evaluator allows, which can save a whole link. Only a decided node gets strict ones."""

    def __init__(self, instance: Potential, run: Run) -> None:
        self._instance = instance
        self._run = run
        self.relaxation = ConvexRelaxation(instance, run)
        self._sizer = Sizer(instance, run)
        self.last_design: Floats | None = None
        """The relaxation's conductances at the last node."""

    def step(self, is_allowed: Mask) -> Step:
        """The bound on a node with these options."""
        relaxed = self.relaxation.solve(is_allowed, _SHARE_OF_GAP * self._run.settings.tolerance)
        self.last_design = relaxed.design if relaxed else None
        if relaxed is None:
            return self.if_infeasible(is_allowed)
        return self._step(relaxed.tangents, is_allowed)

    def final_steps(self, is_chosen: Mask) -> Iterator[Step]:
        """With one option for each link the problem is convex, and the bound is its optimum.

        Where the allowance alone makes these options feasible, their design must have been offered.
        """
        relaxed = self.relaxation.solve(is_chosen)
        if relaxed is not None:
            yield self._step(relaxed.tangents, is_chosen)
        yield self.if_infeasible(is_chosen)
        if relaxed is not None:
            yield self._step(relaxed.tangents, is_chosen, is_strict=True)
        yield self.if_infeasible(is_chosen, is_strict=True)

    def if_infeasible(self, is_allowed: Mask, *, is_strict: bool = False) -> Step:
        """If even the largest options cannot meet the bound, a step that shows it. If they can, the fixed costs.

        With their potentials as tangents, the bound is at least λ times the excess of their resistance.
        """
        instance = self._instance
        options = instance.options.largest(is_allowed)
        conductances = instance.built_with(options)
        no_tangents = Tangents(0.0, np.zeros(len(is_allowed)))
        routed = self._sizer.at_multiplier(0.0, instance.prices, conductances, _ROUGH_GAP)
        if routed is not None and routed.resistance <= instance.max_resistance:
            return self._step(no_tangents, is_allowed)
        largest = instance.flow(conductances if is_strict else instance.widest_accepted(options))
        excess = largest.resistance - (instance.max_resistance if is_strict else instance.accepted_resistance)
        if not 0 < excess < np.inf:
            return self._step(no_tangents, is_allowed)
        tails, heads = instance.ends.T
        drops = np.abs(largest.potentials[tails] - largest.potentials[heads])
        tangents = Tangents(2 * self._run.objective / excess, drops ** (1 / instance.exponent))
        return self._step(within_reach(instance, tangents), is_allowed, is_strict=is_strict)

    def _step(self, tangents: Tangents, is_allowed: Mask, *, is_strict: bool = False) -> Step:
        bound, option_bounds = linear_bound(self._instance, tangents, is_allowed, is_strict=is_strict)
        return Step(bound, option_bounds, partial(self._arrays, tangents), is_checkable=not is_strict)

    def _arrays(self, tangents: Tangents, _: float) -> dict[str, Any]:
        return {
            "grid": 0,
            "resistance_price": in_users_units(tangents.resistance_price, self._run, self._instance.exponent),
            "utilisations": tangents.utilisations / self._run.units.design,
        }

    def shares(self, design: Floats, is_allowed: Mask) -> Floats:
        """Each conductance as a mix of the allowed options just below and just above it."""
        limits = np.minimum(self._instance.options.limits, self._instance.fully_built[:, None])
        links = np.arange(len(design))
        options = self._instance.options
        is_enough = is_allowed & (limits >= design[:, None])
        above = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), options.largest(is_allowed))
        is_smaller = is_allowed & (np.arange(limits.shape[1]) < above[:, None])
        below = np.where(is_smaller.any(axis=1), options.largest(is_smaller), above)
        width = limits[links, above] - limits[links, below]
        share_above = np.divide(design - limits[links, below], width, where=width > 0, out=np.ones(len(design)))
        # A link with no limit pays none of its fixed cost in the relaxation, however much it is used.
        is_unpaid = (below == CLOSED) & (design > 0) & (self._instance.max_conductances == np.inf)
        share_above = np.where(is_unpaid, 0.5, share_above.clip(0, 1))
        shares = np.zeros(limits.shape)
        shares[links, below] = 1 - share_above
        shares[links, above] += share_above
        return shares


def in_users_units(resistance_price: float, run: Run, exponent: float) -> float:
    """A price of resistance, from the units of a rescaled instance and its run."""
    return float(resistance_price * run.units.cost * run.units.design**exponent)
