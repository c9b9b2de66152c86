from math import inf

from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.instance import Cndp, is_from_scratch
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.budgeted_cndp.convex_relaxation import convex_relaxation
from mpec.heuristics.cndp.guarantees import price_of_anarchy, propose, unrepaired_at


def system_optimal(instance: Cndp, run: Run) -> Proposal | None:
    """Build as if travellers could be told their routes: the capacities of the convex relaxation, unchanged.

    Selfish routing raises the travel time by at most the price of anarchy, and leaves the investment as it is.
    From scratch this is Marcotte's first heuristic. With existing capacity it is Lemma 3 of Bhaskar, Ligett and
    Schulman, with the investment in the objective.
    """
    if not is_from_scratch(instance):
        return convex_relaxation(instance, run)
    relaxed = relax(instance)
    latencies = relaxed.latency_class
    in_general = price_of_anarchy(latencies)
    at_its_share = unrepaired_at(latencies, relaxed.routing_share) if in_general < inf else inf
    return propose(relaxed.capacity, relaxed, in_general, at_its_share)
