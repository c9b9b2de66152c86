from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.repairs import scaled_uniformly
from mpec.cndp.instance import Cndp
from mpec.core.method import Proposal
from mpec.heuristics.cndp.guarantees import either_alone, propose, scaling_at


def scale_uniformly(instance: Cndp) -> Proposal:
    """Scale all the relaxation's capacities by one factor."""
    relaxed = relax(instance)
    latencies = relaxed.latency_class
    share = relaxed.routing_share
    return propose(scaled_uniformly(relaxed), relaxed, either_alone(latencies), scaling_at(latencies, share))
