from mpec.cndp.instance import CapacityInstance
from mpec.cndp.relaxation import NO_FIT, design_for_system
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.network.latency_class import LatencyClass


def convex_relaxation(instance: CapacityInstance, run: Run) -> Proposal | None:
    """Spend as if travellers could be told their routes. The price of anarchy bounds the loss."""
    system = design_for_system(instance, lambda: not run.remaining)
    if system.lower_bound == float("inf"):
        run.prove_infeasible(NO_FIT)
        return None
    if system.widens_too_many:
        raise NotApplicableError(f"the relaxation widens more links than max_widened, which is {instance.max_widened}")
    anarchy = LatencyClass.of(instance.open_latencies).anarchy  # μ
    # Concave prices, or a time limit, leave the relaxation unsolved.
    guarantee = 1 / (1 - anarchy) if anarchy < 1 and system.is_solved else None
    return Proposal(system.design, system.lower_bound, guarantee)
