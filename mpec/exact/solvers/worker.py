"""The process in which solvers run, so that one that overstays its time can be killed.

It is started as a script and imports nothing of the project, which keeps its start quick.
It reads pickled jobs, and answers each with ("bound", b), ("solution", values) and at last
("done", b, finished), ("error", text) or ("refused", text). After a solution it waits to be told whether to go on.
"""

import importlib
import math
import operator
import os
import pickle
import sys
import tempfile
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO


class Line:
    """The worker's end of the conversation."""

    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._bound_sent_at = 0.0

    def receive(self) -> Any:
        return pickle.load(self._incoming)

    def send(self, *message: object) -> None:
        pickle.dump(message, self._outgoing)
        self._outgoing.flush()

    def report_bound(self, bound: float) -> None:
        if time.monotonic() > self._bound_sent_at + 0.2:
            self._bound_sent_at = time.monotonic()
            self.send("bound", bound)

    def report_solution(self, values: object) -> bool:
        self.send("solution", values)
        return self.receive()


def run_highs(job: dict[str, Any], line: Line) -> tuple[float, bool]:
    import highspy

    # HiGHS fails if `threads` differs from that of its pool.
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "time_limit": job["seconds"],
        "threads": job["threads"],
        "random_seed": job["seed"],
        "mip_rel_gap": job["gap"],
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": job["feasibility"],
        "objective_bound": job["cutoff"],
        **job["options"],
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"it refuses the option {name}={value}")
    if highs.passModel(*job["model"]) == highspy.HighsStatus.kError:
        raise ValueError("it refuses the model, whose numbers span too many magnitudes")

    go_on = True

    def on_solution(event: Any) -> None:
        nonlocal go_on
        go_on = go_on and line.report_solution(event.data_out.mip_solution.copy())

    def on_poll(event: Any) -> None:
        line.report_bound(event.data_out.mip_dual_bound)
        event.interrupt(not go_on)

    highs.cbMipImprovingSolution += on_solution
    highs.cbMipInterrupt += on_poll
    highs.run()

    status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if go_on and info.primal_solution_status == highspy.kSolutionStatusFeasible:
        line.report_solution(highs.getSolution().col_value)
    if status in (known.kInfeasible, known.kObjectiveBound):
        return math.inf, True
    if not job["model"][-1].any():
        return (info.objective_function_value, True) if status == known.kOptimal else (-math.inf, False)
    if status in (known.kOptimal, known.kTimeLimit, known.kInterrupt):
        return info.mip_dual_bound, status == known.kOptimal
    return -math.inf, False


def run_scip(job: dict[str, Any], line: Line) -> tuple[float, bool]:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    text, size = job["model"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.nl").write_text(text)
        Path(folder, "model.col").write_text("".join(f"column{index}\n" for index in range(size)))
        scip.readProblem(str(Path(folder, "model.nl")))
    by_name = {variable.name: variable for variable in scip.getVars()}
    columns = [by_name[f"column{index}"] for index in range(size)]
    scip.setParams(
        {
            "display/verblevel": 0,
            "limits/time": job["seconds"],
            "limits/gap": job["gap"],
            "numerics/feastol": job["feasibility"],
            "randomization/randomseedshift": job["seed"],
            # After presolve, the cuts from SOS1 constraints can cut off the optimum (seen in SCIP 10.0).
            "constraints/SOS1/sepafreq": -1,
            "separating/disjunctive/freq": -1,
            **job["options"],
        }
    )
    if job["cutoff"] < math.inf:
        scip.setObjlimit(job["cutoff"])

    def bound() -> float:
        value = scip.getDualbound()
        return math.copysign(math.inf, value) if scip.isInfinity(abs(value)) else value

    def report_best() -> bool:
        solution = scip.getBestSol()
        return line.report_solution([scip.getSolVal(solution, column) for column in columns])

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(lambda *_: report_best() or scip.interruptSolve(), [events.BESTSOLFOUND])
    scip.attachEventHandlerCallback(lambda *_: line.report_bound(bound()), [events.NODESOLVED])
    scip.optimizeNogil()

    status = scip.getStatus()
    if scip.getNSols() and status != "userinterrupt":
        report_best()
    if status == "infeasible":
        return math.inf, True
    if status in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        return bound(), status in ("optimal", "gaplimit")
    return -math.inf, False


class UnlicensedError(Exception):
    """The user must hear of it, where other failures only weaken a bound."""


@cache
def gurobi_licence() -> Any:
    import gurobipy

    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise UnlicensedError(f"it has no valid licence ({error})") from None


def gurobi_model(variables: Any, objective: Any, rows: Any, sets: Any) -> tuple[Any, list[Any]]:
    import gurobipy

    model = gurobipy.Model(env=gurobi_licence())
    columns = [
        model.addVar(-math.inf if low is None else low, math.inf if high is None else high, vtype="CI"[is_integer])
        for low, high, is_integer in variables
    ]

    def named(part: Any) -> Any:
        """Gurobi takes a nonlinear term only as the value of a variable."""
        variable = model.addVar(-math.inf)
        model.addConstr(variable == part)
        return variable

    def built(kind: str, *parts: Any) -> Any:
        if kind in ("constant", "line"):
            return (
                parts[0] + gurobipy.LinExpr(parts[1], [columns[index] for index in parts[2]]) if parts[1:] else parts[0]
            )
        terms = [built(*part) for part in parts]
        if kind == "abs":
            return named(gurobipy.abs_(named(terms[0])))
        return sum(terms) if kind == "sum" else _OPERATORS[kind](*terms)

    def usable(tree: Any) -> Any:
        part = built(*tree)
        return named(part) if isinstance(part, gurobipy.NLExpr) else gurobipy.LinExpr() + part

    model.setObjective(usable(objective))
    for low, tree, high in rows:
        body = usable(tree)
        for side, compare in [(low, operator.eq)] if low == high else [(low, operator.ge), (high, operator.le)]:
            if side is not None:
                model.addConstr(compare(body, side))
    for level, members in sets:
        model.addSOS(level, [columns[index] for index in members])
    return model, columns


def run_gurobi(job: dict[str, Any], line: Line) -> tuple[float, bool]:
    import gurobipy

    known, (model, columns) = gurobipy.GRB, gurobi_model(*job["model"])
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
            raise UnlicensedError("the model is too large for its size-limited licence; use highs or scip") from None
        raise
    if go_on and model.SolCount:
        line.report_solution(model.getAttr("X", columns))
    if model.Status in (known.INFEASIBLE, known.CUTOFF):
        return math.inf, True
    if model.Status == known.OPTIMAL:
        return model.ObjBound if model.IsMIP else model.ObjVal, True
    is_stopped = model.Status in (known.TIME_LIMIT, known.INTERRUPTED)
    return model.ObjBound if is_stopped and model.IsMIP else -math.inf, False


_OPERATORS: dict[str, Any] = {
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
}
SOLVERS = {"highs": ("highspy", run_highs), "scip": ("pyscipopt", run_scip), "gurobi": ("gurobipy", run_gurobi)}


def leave_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


def main(solver: str) -> None:
    # Solvers print from C, which would corrupt the conversation.
    line = Line(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    threading.Thread(target=leave_with_parent, args=(os.getppid(),), daemon=True).start()
    package, run = SOLVERS[solver]
    try:
        importlib.import_module(package)
        if solver == "gurobi":
            gurobi_licence()
    except UnlicensedError as error:
        line.send("refused", str(error))
        return
    except ImportError as error:
        line.send("error", f"it cannot be loaded ({error}); try: pip install {package}")
        return
    line.send("ready")
    while True:
        job = line.receive()
        try:
            line.send("done", *run(job, line))
        except UnlicensedError as error:
            line.send("refused", str(error))
        except Exception as error:
            line.send("error", str(error))


if __name__ == "__main__":
    main(sys.argv[1])
