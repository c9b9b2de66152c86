from heuristics.cndp.guarantees import either_alone, propose, shrinking_at
from mpec.bounds.relaxation import relax
from mpec.bounds.repairs import shrunk_to_equilibrium
from mpec.method import Proposal
from mpec.problems.cndp import Cndp


def bring_to_equilibrium(instance: Cndp) -> Proposal:
    """Cut the relaxation's capacities until its flow is an equilibrium."""
    relaxed = relax(instance)
    latencies, share = relaxed.latency_class, relaxed.routing_share
    return propose(shrunk_to_equilibrium(relaxed), relaxed, either_alone(latencies), shrinking_at(latencies, share))
