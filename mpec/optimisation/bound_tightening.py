"""Optimisation-based bound tightening: narrow a box by linear programs, to what can beat the incumbent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.modelling.bilevel import BilevelModel
from mpec.optimisation.mccormick import LOWER, UPPER, McCormick
from mpec.optimisation.propagation import MARGIN, propagate
from mpec.solvers.linear import DualBound, LinearProgram

_LEAST_IMPROVEMENT = 1e-7
# A bound is not worth a linear program if a solution lies within this share of the width from it. The second share
# is for a side of a complementary pair, since any positive minimum fixes its partner at 0.
_NEAR = 0.02
_NEAR_FOR_PAIRS = 1e-6
_LEAST_WIDTH = 100 * MARGIN
_LEAST_REDUCED_COST = 1e-7
_INTEGRALITY = 1e-6
# The relative error in a curve's value.
_ROUNDING = 1e-13


@dataclass
class Region:
    """A box, with a lower bound on the designs in it. The bound is infinite if none of them beats the cutoff."""

    box: Floats
    bound: float
    point: Floats
    """The relaxation's last solution."""
    basis: Any = None

    @property
    def is_empty(self) -> bool:
        return self.bound == np.inf


class Tightener:
    """`polish` is given each design that improves on the incumbent, to improve it further."""

    def __init__(self, bilevel: BilevelModel, run: Run, polish: Callable[[Floats], None]) -> None:
        self.mccormick = McCormick(bilevel)
        self.run = run
        self._polish = polish
        assert bilevel.cost_limit >= run.cutoff, "the model must hold every design that matters"
        self._program = LinearProgram()
        self._anchor = self._at_incumbent()

    def tighten(self, least_gain: float) -> Region:
        """Tighten the whole box round after round, while that shrinks the gap or the box by this share."""
        mccormick = self.mccormick
        run = self.run
        region = Region(mccormick.box.copy(), run.lower_bound, self._anchor)
        columns = self._nonlinear_columns()
        self.relax(region)
        while run.remaining and not region.is_empty:
            run.prove(region.bound)
            self.offer(region)
            self.relax(region)
            bound = region.bound
            size = _log_size(region.box[:, columns])
            self.tighten_bounds(region, columns, mccormick.pairs[mccormick.open_pairs(region.box)])
            has_narrowed_gap = not region.bound - bound < least_gain * (run.cutoff - bound)
            if not has_narrowed_gap and size - _log_size(region.box[:, columns]) < least_gain:
                break
        run.prove(min(region.bound, run.cutoff))
        return region

    def _nonlinear_columns(self) -> Indices:
        """Those on whose bounds the relaxation's error depends."""
        mccormick = self.mccormick
        _, arguments = mccormick.curves[mccormick.is_needed_curve].T
        _, flows, _, _ = mccormick.congestions.T
        return np.unique(np.concatenate([mccormick.products[mccormick.is_needed_product].ravel(), arguments, flows]))

    def offer(self, region: Region) -> None:
        """Try the design of the relaxation's solution."""
        self.mccormick.load(region.point)
        before = self.run.objective
        self.run.offer(self.mccormick.bilevel.design())
        if self.run.objective < before * (1 - _LEAST_IMPROVEMENT):
            self._polish(self.run.design)
            self._anchor = self._at_incumbent()

    def _at_incumbent(self) -> Floats:
        if self.run.objective < np.inf:
            self.mccormick.bilevel.relations.suggest(self.run.design, self.run.flows)
        return self.mccormick.values()

    def relax(self, region: Region) -> None:
        """Solve the region's linear relaxation. That raises its bound, and narrows its box by reduced costs."""
        mccormick = self.mccormick
        box = region.box
        hints = np.vstack([self._anchor, region.point])
        matrix, floor, ceiling = mccormick.rows(box, self.run.cutoff, hints)
        holds_a_point = propagate(matrix.indptr, matrix.indices, matrix.data, floor, ceiling, mccormick.pairs, box)
        if not (holds_a_point and self._round(box)):
            region.bound = np.inf
            return
        self._program.load(mccormick.rows(box, self.run.cutoff, hints), box, region.basis)
        found = self._program.minimise(mccormick.costs, self.run.remaining)
        region.bound = max(region.bound, found.bound + mccormick.constant)
        if region.bound >= self.run.cutoff:
            region.bound = np.inf
        elif found.point is not None:
            region.point = found.point
            region.basis = self._program.basis
            _use_reduced_costs(box, found, self.run.cutoff - mccormick.constant)

    def tighten_bounds(self, region: Region, columns: Indices, pairs: Indices) -> None:
        """Minimise and maximise these columns, and minimise both sides of these pairs. Follows `relax`."""
        if region.is_empty:
            return
        box = region.box
        agenda = _Agenda(box.shape[1], columns, pairs)
        point = region.point
        while self.run.remaining and (task := agenda.take(box, point)):
            side, column = task
            # An upper bound is found by minimising minus the variable.
            sign = 1 if side == LOWER else -1
            costs = np.zeros(box.shape[1])
            costs[column] = sign
            found = self._program.minimise(costs, self.run.remaining)
            other_end = sign * box[UPPER - side, column]
            if found.bound > other_end + MARGIN:
                region.bound = np.inf
                return
            if found.point is None:
                continue
            point = found.point
            _use_reduced_costs(box, found, other_end)
            box[side, column] = sign * max(sign * box[side, column], found.bound - MARGIN)
            partner = agenda.partners[column]
            if partner >= 0 and box[LOWER, column] > MARGIN >= box[LOWER, partner]:
                box[:, partner] = 0.0
                self._program.narrow(box)
        self.relax(region)

    def _round(self, box: Floats) -> bool:
        """Round the integers' bounds inwards, and bring the curves' results into their range. False if it is empty."""
        mccormick = self.mccormick
        lower, upper = box
        integers = mccormick.integers
        lower[integers] = np.ceil(lower[integers] - _INTEGRALITY)
        upper[integers] = np.floor(upper[integers] + _INTEGRALITY)
        results, arguments = mccormick.curves.T
        least = mccormick.curves_at(lower[arguments]) * (1 - _ROUNDING) - MARGIN
        # A value that has overflowed narrows nothing.
        lower[results] = np.fmax(lower[results], np.where(least < np.inf, least, np.nan))
        upper[results] = np.fmin(upper[results], mccormick.curves_at(upper[arguments]) * (1 + _ROUNDING) + MARGIN)
        return not (lower > upper).any()


class _Agenda:
    """The bounds that are still to be tightened, by side and column."""

    def __init__(self, size: int, columns: Indices, pairs: Indices) -> None:
        self._is_wanted: Mask = np.zeros((2, size), bool)
        self._is_wanted[:, columns] = True
        self._is_wanted[LOWER, pairs.ravel()] = True
        self.partners = np.full(size, -1)
        """For each column, the other side of its pair, or −1."""
        self.partners[pairs] = pairs[:, ::-1]
        self._is_only_paired = self.partners >= 0
        self._is_only_paired[columns] = False
        self._near = np.where(self._is_only_paired, _NEAR_FOR_PAIRS, _NEAR)

    def take(self, box: Floats, point: Floats) -> tuple[int, int] | None:
        """The side and the column of the bound nearest to the last solution, which takes the fewest pivots."""
        with np.errstate(all="ignore"):
            width = box[UPPER] - box[LOWER]
            distance = np.abs(point - box) / np.where(np.isfinite(width), width, 1.0)
        # A solution that already sits at a bound shows that the bound cannot move.
        self._is_wanted &= (distance > self._near) & (width > _LEAST_WIDTH)
        has_fixed_partner = self._is_only_paired & (box[UPPER, self.partners] == 0)
        self._is_wanted[:, has_fixed_partner] = False
        if not self._is_wanted.any():
            return None
        ranks = np.where(self._is_wanted, np.minimum(distance, 2), np.inf)
        side, column = divmod(int(ranks.argmin()), box.shape[1])
        self._is_wanted[side, column] = False
        return side, column


def _log_size(box: Floats) -> float:
    """The mean logarithm of the widths, of which very large and very small ones count as moderate."""
    widths = (box[UPPER] - box[LOWER]).clip(0, 1e6) + 1e-3
    return float(np.log(widths).sum() / max(len(widths), 1))


def _use_reduced_costs(box: Floats, found: DualBound, limit: float) -> None:
    """Reduced-cost fixing: a variable with reduced cost c is within (limit − bound) / |c| of its best end."""
    if found.reduced_costs is None or found.box is None or not np.isfinite(limit - found.bound):
        return
    columns = np.flatnonzero(np.abs(found.reduced_costs) > _LEAST_REDUCED_COST)
    reach = (limit - found.bound + MARGIN) / found.reduced_costs[columns]
    low, high = found.box[:, columns]
    box[UPPER, columns] = np.minimum(box[UPPER, columns], np.where(reach > 0, low + reach + MARGIN, np.inf))
    box[LOWER, columns] = np.maximum(box[LOWER, columns], np.where(reach < 0, high + reach - MARGIN, -np.inf))
