from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.repairs import shrunk_to_equilibrium
from mpec.cndp.instance import Cndp
from mpec.core.method import Proposal
from mpec.heuristics.cndp.guarantees import either_alone, propose, shrinking_at


def bring_to_equilibrium(instance: Cndp) -> Proposal:
    """Cut the relaxation's capacities until its flow is an equilibrium."""
    relaxed = relax(instance)
    latencies = relaxed.latency_class
    share = relaxed.routing_share
    return propose(shrunk_to_equilibrium(relaxed), relaxed, either_alone(latencies), shrinking_at(latencies, share))
