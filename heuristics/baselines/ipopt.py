"""A smooth Pyomo model in Ipopt, which comes inside CasADi. Importing this needs the extra `ipopt`."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import redirect_stderr
from itertools import pairwise
from typing import Any

import casadi
import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import UnaryFunctionExpression, value

from mpec.core.types import Floats

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    # Otherwise it reads ipopt.opt from the working folder.
    "ipopt.option_file_name": "",
    "ipopt.max_iter": 300,
    "ipopt.mu_strategy": "adaptive",
    # A root has no value below 0, so no variable may stray beyond its bounds.
    "ipopt.bound_relax_factor": 0.0,
    # Most variables of a start lie on their bounds. Pushed further off, it is lost, and pushed less, Ipopt crawls.
    "ipopt.bound_push": 1e-3,
    "ipopt.bound_frac": 1e-3,
}
# What elimination leaves of an entry is 0 below this share of the row's largest.
_CANCELLED = 1e-12


class Program:
    """Minimise the objective subject to Pyomo's constraints, and to products that must be at most a parameter.

    `variables` are those of the model that occur, in the order of a point's numbers. Integers are relaxed.
    """

    def __init__(
        self, objective: Any, constraints: Sequence[Any], products: Iterable[Any], should_stop: Callable[[], bool]
    ) -> None:
        self.failure: str | None = None
        """Ipopt's status, if its last solve did not converge."""
        self._symbols = ComponentMap()
        bodies = [(constraint, self._translated(constraint.body)) for constraint in constraints]
        bodies = self._without_redundant_equations([pair for pair in bodies if not pair[1].is_constant()])
        constraints = [constraint for constraint, _ in bodies]
        rows = [body for _, body in bodies]
        product_rows = [self._translated(product) for product in products]
        cost = self._translated(objective)
        self.variables = list(self._symbols)
        self._least_rows = _limits(constraint.lb for constraint in constraints)
        self._most_rows = _limits((constraint.ub for constraint in constraints), np.inf)
        self._product_count = len(product_rows)
        self.lower = _limits(variable.lb for variable in self.variables)
        self.upper = _limits((variable.ub for variable in self.variables), np.inf)

        problem = {"x": _vector(self._symbols.values()), "f": cost, "g": _vector(rows + product_rows)}
        self._stopper = _Stopper(should_stop)  # CasADi keeps no reference to it.
        self._solver = casadi.nlpsol("program", "ipopt", problem, {**_OPTIONS, "iteration_callback": self._stopper})

    def _without_redundant_equations(self, bodies: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
        """Ipopt needs independent equations, and a network's linear ones are not: its balances add up to 0.

        The model has a solution, so a linear equation whose gradient depends on others follows from them.
        """
        unknowns = _vector(self._symbols.values())
        linear = [place for place, (row, _) in enumerate(bodies) if row.equality and row.body.polynomial_degree() == 1]
        if not linear:
            return bodies
        gradients = casadi.evalf(casadi.jacobian(_vector(bodies[place][1] for place in linear), unknowns)).sparse()
        redundant = {linear[row] for row in _dependent_rows(gradients.tocsr())}
        return [pair for place, pair in enumerate(bodies) if place not in redundant]

    def _translated(self, expression: Any) -> Any:
        if isinstance(expression, int | float | np.number) or not expression.is_potentially_variable():
            return casadi.SX(float(value(expression)))
        if expression.is_variable_type():
            if expression.lb is not None and expression.lb == expression.ub:
                expression.set_value(expression.lb, skip_validation=True)
                return casadi.SX(expression.lb)
            if expression not in self._symbols:
                self._symbols[expression] = casadi.SX.sym("x")
            return self._symbols[expression]
        operands = [self._translated(operand) for operand in expression.args]
        if isinstance(expression, UnaryFunctionExpression):
            name = expression.getname()
            return getattr(casadi, "fabs" if name == "abs" else name)(*operands)
        return expression._apply_operation(operands)

    def solve(self, start: Floats, most_product: float) -> Floats:
        """Ipopt's last point, whether or not it has converged. The model's variables take its values."""
        least_rows = np.append(self._least_rows, np.full(self._product_count, -np.inf))
        most_rows = np.append(self._most_rows, np.full(self._product_count, most_product))
        # CasADi warns if there are more equations than variables. The status tells that too.
        with redirect_stderr(io.StringIO()):
            solution = self._solver(x0=start, lbx=self.lower, ubx=self.upper, lbg=least_rows, ubg=most_rows)
        report = self._solver.stats()
        self.failure = None if report["success"] else report["return_status"]
        point = np.nan_to_num(solution["x"].full().ravel()).clip(self.lower, self.upper)
        for variable, number in zip(self.variables, point.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        return point


def _dependent_rows(matrix: Any) -> Iterator[int]:
    """The rows of a sparse matrix that are combinations of earlier ones, by Gaussian elimination."""
    # By its pivot's column: when a row was kept, and its entries with the pivot at 1.
    kept: dict[int, tuple[int, dict[int, float]]] = {}
    for index, (start, end) in enumerate(pairwise(matrix.indptr)):
        row = dict(zip(matrix.indices[start:end].tolist(), matrix.data[start:end].tolist(), strict=True))
        noise = _CANCELLED * max(map(abs, row.values()), default=0.0)
        while pivots := [column for column in row if column in kept]:
            pivot = min(pivots, key=lambda column: kept[column][0])
            factor = row[pivot]
            for column, entry in kept[pivot][1].items():
                row[column] = row.get(column, 0.0) - factor * entry
            row = {column: entry for column, entry in row.items() if abs(entry) > noise}
        pivot = max(row, key=lambda column: (abs(row[column]), column), default=-1)
        if row.get(pivot):
            kept[pivot] = index, {column: entry / row[pivot] for column, entry in row.items()}
        else:
            yield index


def _vector(expressions: Iterable[Any]) -> Any:
    return casadi.densify(casadi.SX(casadi.vertcat(*expressions)))


def _limits(limits: Iterable[float | None], absent: float = -np.inf) -> Floats:
    return np.array([absent if limit is None else limit for limit in limits], dtype=float)


class _Stopper(casadi.Callback):
    """Ipopt calls it after each iteration, and stops if it answers 1. It looks at none of Ipopt's numbers."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._should_stop = should_stop
        self.construct("stopper", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(self._should_stop())]
