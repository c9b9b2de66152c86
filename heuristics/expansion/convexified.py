import math
from typing import Literal

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.expansion.instance import Expansion
from mpec.expansion.relaxation import relax
from mpec.heuristics.expansion.proximal import proximal_flows


def convexified(instance: Expansion, run: Run, *, subproblem: Literal["kernel", "proximal"] = "kernel") -> None:
    """Route under each link's convex envelope, which gives a lower bound, and take the levels that suit those flows.

    The paper's figure for the design is `cost_before_rerouting`. The evaluator then routes afresh, and can only gain.
    `subproblem` chooses between our traffic kernel and the paper's proximal decomposition.
    """
    flows = _kernel_flows(instance, run) if subproblem == "kernel" else proximal_flows(instance, run)
    if flows is None:
        return
    run.offer(instance.levels.best(flows))
    run.details["delta"] = instance.levels.envelope_gap
    cost = instance.levels.cost(flows)
    if math.isfinite(cost):
        run.details["cost_before_rerouting"] = cost


def _kernel_flows(instance: Expansion, run: Run) -> Floats | None:
    relaxed = relax(instance, run)
    return relaxed.flows if relaxed else None
