"""Gurobi, in the worker's process. Loading this file takes a licence."""

import math
import operator
from typing import TYPE_CHECKING, Any

import gurobipy

if TYPE_CHECKING:
    from .worker import Job, Line

_OPERATORS: dict[str, Any] = {
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
}

try:
    _LICENCE = gurobipy.Env(params={"OutputFlag": 0})
except gurobipy.GurobiError as error:
    raise PermissionError(f"it has no valid licence ({error})") from None


class _Builder:
    """Makes Gurobi's model from the nested tuples of `translation.py`."""

    def __init__(self, variables: Any, objective: Any, rows: Any, sos_sets: Any) -> None:
        self.model = gurobipy.Model(env=_LICENCE)
        self.columns = [self._column(*variable) for variable in variables]
        self.model.setObjective(self._linear(objective))
        for row in rows:
            self._add_row(*row)
        for level, weights in sos_sets:
            self.model.addSOS(level, [self.columns[index] for index in weights], list(weights.values()))

    def _column(self, low: float | None, high: float | None, is_integer: bool) -> Any:
        return self.model.addVar(
            lb=-math.inf if low is None else low,
            ub=math.inf if high is None else high,
            vtype=gurobipy.GRB.INTEGER if is_integer else gurobipy.GRB.CONTINUOUS,
        )

    def _add_row(self, low: float | None, tree: Any, high: float | None) -> None:
        body = self._linear(tree)
        if low is not None and low == high:
            self.model.addConstr(body == low)
            return
        if low is not None:
            self.model.addConstr(body >= low)
        if high is not None:
            self.model.addConstr(body <= high)

    def _linear(self, tree: Any) -> Any:
        """The expression in a form that a constraint or the objective accepts."""
        expression = self._expression(*tree)
        if isinstance(expression, gurobipy.NLExpr):
            return self._as_variable(expression)
        return gurobipy.LinExpr() + expression

    def _expression(self, kind: str, *parts: Any) -> Any:
        if kind == "constant":
            return parts[0]
        if kind == "line":
            constant, factors, indices = parts
            return constant + gurobipy.LinExpr(factors, [self.columns[index] for index in indices])
        terms = [self._expression(*part) for part in parts]
        if kind == "abs":
            return self._as_variable(gurobipy.abs_(self._as_variable(terms[0])))
        if kind == "sum":
            return sum(terms)
        return _OPERATORS[kind](*terms)

    def _as_variable(self, expression: Any) -> Any:
        """Gurobi takes a nonlinear term only as the value of a variable."""
        variable = self.model.addVar(-math.inf)
        self.model.addConstr(variable == expression)
        return variable


def run(job: "Job", line: "Line") -> tuple[float, bool]:
    """Solve the job. Returns the bound, and whether the search finished."""
    known = gurobipy.GRB
    builder = _Builder(*job["model"])
    model = builder.model
    columns = builder.columns
    options = {
        "TimeLimit": job["seconds"],
        "Threads": job["threads"],
        "Seed": job["seed"] % 2_000_000_000,
        "MIPGap": job["gap"],
        "MIPGapAbs": 0.0,
        "FeasibilityTol": job["feasibility"],
        "IntFeasTol": job["feasibility"],
        "Cutoff": job["cutoff"],
        # Without this, "infeasible" and "unbounded" come as one answer.
        "DualReductions": 0,
        **job["options"],
    }
    for name, value in options.items():
        model.setParam(name, value)
    go_on = True

    def watch(_: Any, where: int) -> None:
        nonlocal go_on
        if where == known.Callback.MIPSOL and go_on:
            go_on = line.report_solution(model.cbGetSolution(columns))
        elif where == known.Callback.MIP:
            line.report_bound(model.cbGet(known.Callback.MIP_OBJBND))
        if not go_on:
            model.terminate()

    try:
        model.optimize(watch)
    except gurobipy.GurobiError as error:
        if error.errno == known.Error.SIZE_LIMIT_EXCEEDED:
            raise PermissionError("the model is too large for its size-limited licence; use highs or scip") from None
        raise
    if go_on and model.SolCount:
        line.report_solution(model.getAttr("X", columns))
    return _outcome(model)


def _outcome(model: Any) -> tuple[float, bool]:
    known = gurobipy.GRB
    if model.Status in (known.INFEASIBLE, known.CUTOFF):
        return math.inf, True
    is_stopped = model.Status in (known.TIME_LIMIT, known.INTERRUPTED)
    if model.Status != known.OPTIMAL and not is_stopped:
        raise ValueError(f"it ended with the status {model.Status}")
    if model.IsMIP or not is_stopped:
        # Never ObjVal: a continuous nonconvex model is called optimal at MIPGap too.
        return getattr(model, "ObjBound", -math.inf), not is_stopped
    return -math.inf, False
