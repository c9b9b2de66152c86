"""McCormick's linear relaxation of a bilevel model on a box, which is a row of lower bounds and a row of upper ones."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap
from scipy.sparse import csr_array

from mpec.core.types import Floats, Indices, Mask
from mpec.equilibrium.latencies import LatencyTable
from mpec.modelling.bilevel import BilevelModel
from mpec.solvers.linear import Rows
from mpec.solvers.translation import linear_part

# The rows of a box.
LOWER = 0
UPPER = 1

# Tangents touch at the incumbent, at the last solution, and at these shares of the way from the first to each end.
_SHARES = np.array([[1], [0.4], [0.15], [-0.15], [-0.4], [-1]])
_TANGENTS = len(_SHARES) + 2
# A root has no tangent at 0.
_LEAST_POINT = 1e-12
_STEEPEST = 1e6
# A hundred times the solvers' tolerance.
_RESOLVABLE = 1e-5
_TERMS_A_CUT = 3


class _Cuts(NamedTuple):
    """Inequalities Σ factor · variable ≥ floor, with a row of three columns and three factors for each."""

    columns: Indices
    factors: Floats
    floors: Floats


class McCormick:
    """Every row that depends on the box has three terms, and keeps its place, so that bases carry over.

    Each kind of relation is a table, with a row for each relation that holds the columns of its variables:

        products       result, left, right
        curves         result, argument
        pairs          first, second
        congestions    total, flow, capacity, utilisation
    """

    def __init__(self, bilevel: BilevelModel) -> None:
        self.bilevel = bilevel
        relations = bilevel.relations
        products = [(one.result, one.left, one.right) for one in relations.products]
        curves = [(one.result, one.argument) for one in relations.curves]
        pairs = relations.open_pairs
        congestions = [(one.total, one.flow, one.capacity, one.utilisation) for one in relations.congestions]

        form = linear_part(bilevel.model, also=chain(*products, *curves, *pairs, *congestions))
        self.variables = form.variables
        self.costs = form.costs
        self.constant = form.constant
        self.box = form.box
        self._fixed_rows = form.rows
        self.integers = np.flatnonzero([variable.is_integer() for variable in self.variables])
        column_of = ComponentMap((variable, column) for column, variable in enumerate(self.variables))

        def table(relations: Sequence[Sequence[Any]], width: int) -> Indices:
            return np.array([column_of[variable] for variable in chain(*relations)], int).reshape(-1, width)

        self.products = table(products, 3)
        self.curves = table(curves, 2)
        self.pairs = table(pairs, 2)
        self.congestions = table(congestions, 4)
        self.is_needed_product = np.array([not product.is_implied for product in relations.products], bool)
        self.is_needed_curve = np.array([not curve.is_implied for curve in relations.curves], bool)
        self.is_needed_congestion = np.array([not congestion.is_implied for congestion in relations.congestions], bool)

        latencies = [congestion.latency for congestion in relations.congestions]
        self.latencies = LatencyTable(latencies)
        self._latencies_at_points = LatencyTable(latencies * _TANGENTS)
        shapes = [curve.shape for curve in relations.curves]
        self._shapes = LatencyTable(shapes)
        self._shapes_at_points = LatencyTable(shapes * _TANGENTS)
        self._convexity = np.array([-1.0 if shape.is_root else 1.0 for shape in shapes])

    def open_pairs(self, box: Floats) -> Mask:
        """The pairs of which the box lets both sides be positive."""
        return (box[UPPER, self.pairs] > 0).all(axis=1)

    def curves_at(self, arguments: Floats) -> Floats:
        """Each curve's true value at its argument."""
        values, _, _ = self._shapes.at(np.maximum(arguments, 0.0))
        return values

    def load(self, point: Floats) -> None:
        """Give the model's variables these values."""
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def values(self) -> Floats:
        """The point that the model's variables hold."""
        return np.array([variable.value or 0.0 for variable in self.variables])

    def store(self, box: Floats) -> None:
        """Make the box the bilevel model's own bounds, widened to what a solver can resolve.

        Its presolve takes an interval near its tolerance for a point, and then finds that the rows cannot be met.
        Only integers, and the partners that tightening has fixed at 0, stay as they are.
        """
        sizes = np.abs(np.where(np.isfinite(box), box, 0.0))
        margin = _RESOLVABLE * np.maximum(sizes, 1.0)
        fixed_at_zero = self.pairs[box[UPPER, self.pairs] == 0]
        margin[:, fixed_at_zero] = 0.0
        margin[:, self.integers] = 0.0
        lower = (box[LOWER] - margin[LOWER]).clip(*self.box)
        upper = (box[UPPER] + margin[UPPER]).clip(*self.box)
        for variable, low, high in zip(self.variables, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = (low if low > -np.inf else None, high if high < np.inf else None)

    def rows(self, box: Floats, cutoff: float, hints: Floats) -> Rows:
        """The model's own rows, then objective ≤ cutoff, and then the cuts that hold on the box.

        `hints` holds two points, at which the tangents should be exact.
        """
        cuts = self._cuts(box, hints)
        fixed = self._fixed_rows
        objective_columns = np.flatnonzero(self.costs)
        first_cut_term = fixed.matrix.nnz + len(objective_columns)
        cut_starts = first_cut_term + _TERMS_A_CUT * np.arange(len(cuts.floors) + 1)
        factors = np.concatenate([fixed.matrix.data, self.costs[objective_columns], cuts.factors.ravel()])
        columns = np.concatenate([fixed.matrix.indices, objective_columns, cuts.columns.ravel()], dtype=np.int32)
        starts = np.concatenate([fixed.matrix.indptr, cut_starts], dtype=np.int32)
        return Rows(
            matrix=csr_array((factors, columns, starts), shape=(len(starts) - 1, len(self.costs))),
            floor=np.concatenate([fixed.floor, [-np.inf], cuts.floors]),
            ceiling=np.concatenate([fixed.ceiling, [cutoff - self.constant], np.full(len(cuts.floors), np.inf)]),
        )

    def _cuts(self, box: Floats, hints: Floats) -> _Cuts:
        """All of them. One that is too steep, or needs a bound that the box lacks, becomes 0 ≥ −∞."""
        needed_products = self.products[self.is_needed_product]
        with np.errstate(all="ignore"):
            blocks = [
                _corner_planes(self.products, box, LOWER, LOWER),
                _corner_planes(self.products, box, UPPER, UPPER),
                _corner_planes(needed_products, box, LOWER, UPPER),
                _corner_planes(needed_products, box, UPPER, LOWER),
                self._tangents(box, hints),
                self._chords(box),
                self._tangent_planes(box, hints),
            ]
        cuts = _Cuts(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))
        is_usable = (np.abs(cuts.factors).max(axis=1, initial=0) < _STEEPEST) & np.isfinite(cuts.floors)
        cuts.factors[~is_usable] = 0.0
        cuts.floors[~is_usable] = -np.inf
        return cuts

    def _tangents(self, box: Floats, hints: Floats) -> _Cuts:
        """A convex curve lies above its tangents, and a root below them."""
        _, arguments = self.curves.T
        points = np.maximum(_tangent_points(box, hints, arguments), _LEAST_POINT)
        values, externalities, _ = self._shapes_at_points.at(points)
        return _cuts_along_lines(
            np.tile(self.curves, (_TANGENTS, 1)),
            signs=np.tile(self._convexity, _TANGENTS),
            slopes=externalities / points,
            intercepts=values - externalities,
        )

    def _chords(self, box: Floats) -> _Cuts:
        """A convex curve lies below its chord, and a root above it."""
        _, arguments = self.curves.T
        low, high = box[:, arguments]
        at_low = self.curves_at(low)
        slopes = np.where(high > low, (self.curves_at(high) - at_low) / (high - low), 0.0)
        intercepts = at_low - slopes * low
        is_needed = self.is_needed_curve
        return _cuts_along_lines(
            self.curves[is_needed], -self._convexity[is_needed], slopes[is_needed], intercepts[is_needed]
        )

    def _tangent_planes(self, box: Floats, hints: Floats) -> _Cuts:
        """total ≥ (S(q) + q · S′(q)) · flow − q² · S′(q) · capacity, for each utilisation q."""
        *_, utilisations = self.congestions.T
        points = _tangent_points(box, hints, utilisations)
        times, externalities, _ = self._latencies_at_points.at(points)
        factors = np.column_stack([np.ones(len(points)), -times - externalities, points * externalities])
        columns = np.tile(self.congestions[:, :_TERMS_A_CUT], (_TANGENTS, 1))
        return _Cuts(columns, factors, np.zeros(len(points)))


def _corner_planes(products: Indices, box: Floats, left_end: int, right_end: int) -> _Cuts:
    """(left − x) · (right − y) has a known sign at each corner (x, y) of the box."""
    _, left, right = products.T
    x = box[left_end, left]
    y = box[right_end, right]
    sign = 1 if left_end == right_end else -1
    return _Cuts(products, sign * np.column_stack([np.ones(len(x)), -y, -x]), -sign * x * y)


def _tangent_points(box: Floats, hints: Floats, columns: Indices) -> Floats:
    """The first point of each of these variables, then the second of each, and so on."""
    low, high = box[:, columns]
    incumbent, last_solution = hints[:, columns].clip(low, high)
    way_to_end = np.where(_SHARES < 0, incumbent - low, high - incumbent)
    return np.vstack([incumbent + way_to_end * _SHARES, incumbent, last_solution]).ravel()


def _cuts_along_lines(curves: Indices, signs: Floats, slopes: Floats, intercepts: Floats) -> _Cuts:
    """sign · (result − slope · argument − intercept) ≥ 0."""
    # The third term is 0, in any column but the first two.
    spare = np.argmax([(curves != candidate).all(axis=1) for candidate in range(_TERMS_A_CUT)], axis=0)
    factors = np.column_stack([signs, -signs * slopes, np.zeros(len(signs))])
    return _Cuts(np.column_stack([curves, spare]), factors, signs * intercepts)
