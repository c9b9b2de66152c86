import numpy as np

from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.instance import Cndp
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.heuristics.cndp.guarantees import propose


def single_sink(instance: Cndp) -> Proposal:
    """Build the relaxation's tree, which is optimal when all OD pairs share a sink.

    A tree leaves travellers no choice, so the relaxed flow is an equilibrium. The same holds for one source.
    """
    graph = instance.graph
    sinks = len(np.unique(graph.sink))
    relaxed = relax(instance, towards_sinks=sinks == 1)
    if sinks > 1 and len(graph.origins) > 1:
        raise NotApplicableError(f"it needs one sink or one source, not {sinks} and {len(graph.origins)}")
    is_open = (relaxed.flows > 0) | instance.always_open
    shortest = graph.demand @ graph.trip_distances(np.where(is_open, relaxed.times, np.inf))
    if shortest < relaxed.routing_cost * (1 - 1e-12):
        raise NotApplicableError("links that are always open offer a shortcut past its tree")
    return propose(relaxed.capacity, relaxed, 1.0, 1.0)
