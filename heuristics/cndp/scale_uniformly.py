from heuristics.cndp.guarantees import either_alone, propose, scaling_at
from mpec.bounds.relaxation import relax
from mpec.bounds.repairs import scaled_uniformly
from mpec.method import Proposal
from mpec.problems.cndp import Cndp


def scale_uniformly(instance: Cndp) -> Proposal:
    """Scale all the relaxation's capacities by one factor."""
    relaxed = relax(instance)
    latencies, share = relaxed.latency_class, relaxed.routing_share
    return propose(scaled_uniformly(relaxed), relaxed, either_alone(latencies), scaling_at(latencies, share))
