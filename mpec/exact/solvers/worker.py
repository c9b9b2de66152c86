"""The process in which solvers run, so that one that overstays its time can be killed.

It is started as a script and imports nothing of the project, which keeps its start quick.
It reads pickled jobs, and answers each with ("bound", b), ("solution", values) and at last
("done", b, finished) or ("error", text). After a solution it waits to be told whether to go on.
"""

import importlib
import math
import os
import pickle
import sys
import tempfile
import threading
import time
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


SOLVERS = {"highs": ("highspy", run_highs), "scip": ("pyscipopt", run_scip)}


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
    except ImportError as error:
        line.send("error", f"it cannot be loaded ({error}); try: pip install {package}")
        return
    line.send("ready")
    while True:
        job = line.receive()
        try:
            line.send("done", *run(job, line))
        except Exception as error:
            line.send("error", str(error))


if __name__ == "__main__":
    main(sys.argv[1])
