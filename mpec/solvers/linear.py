"""Many small linear programs in a row, each started from the last one's basis.

They run in this process, since the simplex method keeps its time limit. No bound is taken on trust:
each is worked out again from the duals, so that it holds whatever the solver's status and tolerances.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from mpec.core.types import Floats, Indices

# HiGHS's numbers for its choices.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DEVEX = 1
_BY_ROWS = 2
_MINIMISE = 1

# On a variable with no bound, a reduced cost counts as 0 if it is this share of the terms that cancel in it.
_CANCELLED = 1e-11
# Duals below this share of the largest are the simplex method's noise.
_NOISE = 1e-13
# The allowance for rounding in a bound, as a share of the sizes of its terms.
_ROUNDING = 1e-13
# The same for a reduced cost.
_LAST_DIGITS = 1e-15


class Rows(NamedTuple):
    """floor ≤ matrix · x ≤ ceiling."""

    matrix: csr_array
    floor: Floats
    ceiling: Floats


class DualBound(NamedTuple):
    """What the duals of a linear program prove."""

    bound: float
    """Infinite if the program is proven infeasible, and −∞ if nothing is proven."""
    point: Floats | None = None
    reduced_costs: Floats | None = None
    """Moving a variable off the bound that its reduced cost points to adds at least that much a unit."""
    box: Floats | None = None
    """The bounds that the reduced costs refer to."""


def highs_arguments(costs: Floats, constant: float, rows: Rows, box: Floats, is_integer: Indices) -> tuple[Any, ...]:
    """The arguments of HiGHS's `passModel`, to minimise costs · x + constant."""
    matrix = rows.matrix
    lower, upper = box
    header = (len(costs), len(rows.floor), matrix.nnz, _BY_ROWS, _MINIMISE, constant)
    limits = (lower, upper, rows.floor, rows.ceiling)
    return (*header, costs, *limits, matrix.indptr, matrix.indices, matrix.data, is_integer)


class LinearProgram:
    """Rows and a box, over which one objective after another is minimised."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        options = {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "simplex_dual_edge_weight_strategy": _DEVEX,
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def load(self, rows: Rows, box: Floats, basis: Any = None) -> None:
        """Replace the program. `basis` is that of an earlier one with as many rows and columns."""
        size = box.shape[1]
        self._rows = rows
        self._transposed = rows.matrix.T
        self._transposed_sizes = abs(self._transposed)
        self._box = box.copy()
        self._columns = np.arange(size, dtype=np.int32)
        self._has_feasible_basis = False
        status = self._highs.passModel(*highs_arguments(np.zeros(size), 0.0, rows, box, np.zeros(size, np.int32)))
        self._is_loaded = status != highspy.HighsStatus.kError
        if basis is not None and basis.valid and self._is_loaded:
            self._highs.setBasis(basis)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def narrow(self, box: Floats) -> None:
        """Change the variables' bounds, and keep the rows."""
        changed = np.flatnonzero((box != self._box).any(axis=0)).astype(np.int32)
        lower, upper = box[:, changed].copy()
        self._highs.changeColsBounds(len(changed), changed, lower, upper)
        self._box = box.copy()

    def minimise(self, costs: Floats, seconds: float) -> DualBound:
        if not self._is_loaded or seconds <= 0:
            return DualBound(-math.inf)
        status = self._run_simplex(costs, seconds)
        self._has_feasible_basis = True
        if status == highspy.HighsModelStatus.kOptimal:
            solution = self._highs.getSolution()
            bound, reduced_costs = self._lagrangian_bound(costs, np.array(solution.row_dual))
            return DualBound(bound, np.array(solution.col_value), reduced_costs, self._box)
        if status == highspy.HighsModelStatus.kInfeasible and self._has_farkas_proof():
            return DualBound(math.inf)
        self._highs.clearSolver()
        self._has_feasible_basis = False
        return DualBound(-math.inf)

    def _run_simplex(self, costs: Floats, seconds: float) -> Any:
        """Returns HiGHS's status."""
        highs = self._highs
        highs.changeColsCost(len(costs), self._columns, costs)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        attempts = [(_DUAL_SIMPLEX, 20 * len(costs))]
        if self._has_feasible_basis:
            # New costs keep the basis primal feasible, but the primal method can stall, so it gets few steps.
            attempts.insert(0, (_PRIMAL_SIMPLEX, len(costs) // 2 + 100))
        for strategy, steps in attempts:
            highs.setOptionValue("simplex_strategy", strategy)
            highs.setOptionValue("simplex_iteration_limit", steps)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
        return highs.getModelStatus()

    def _has_farkas_proof(self) -> bool:
        """A dual ray proves infeasibility if it gives the objective 0 a positive bound."""
        _, has_ray, ray = self._highs.getDualRay()
        if not has_ray:
            return False
        length = np.abs(ray).max() or 1.0
        bound, _ = self._lagrangian_bound(np.zeros(len(self._columns)), ray / length)
        return bound > 0

    def _lagrangian_bound(self, costs: Floats, duals: Floats) -> tuple[float, Floats]:
        """The bound of any multipliers (Neumaier and Shcherbina), and the reduced costs.

        It is duals · (the rows' sides) + the least of (costs − duals · matrix) · x over the box.
        """
        sides = np.where(duals > 0, self._rows.floor, self._rows.ceiling)
        has_side = np.isfinite(sides)
        is_signal = np.abs(duals) > _NOISE * np.abs(duals).max(initial=0)
        duals = np.where(has_side & is_signal, duals, 0.0)
        sizes = np.abs(costs) + self._transposed_sizes @ np.abs(duals)
        reduced_costs = costs - self._transposed @ duals
        lower, upper = self._box
        ends = np.where(reduced_costs > 0, lower, upper)
        is_unbounded = np.isinf(ends)
        if is_unbounded.any():
            # However small a true reduced cost is, a variable with no bound can make it count.
            if (np.abs(reduced_costs) > _CANCELLED * sizes)[is_unbounded].any():
                return -math.inf, np.zeros(len(costs))
            reduced_costs[is_unbounded] = 0.0
            ends[is_unbounded] = 0.0
        terms = np.concatenate([duals[has_side] * sides[has_side], reduced_costs * ends])
        bound = float(terms.sum() - _ROUNDING * np.abs(terms).sum() - _LAST_DIGITS * (sizes @ np.abs(ends)))
        return (bound, reduced_costs) if math.isfinite(bound) else (-math.inf, np.zeros(len(costs)))
