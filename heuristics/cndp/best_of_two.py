from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.repairs import scaled_uniformly, shrunk_to_equilibrium
from mpec.cndp.instance import Cndp
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.cndp.guarantees import better_of_both, break_even_share, propose, scaling_at, shrinking_at


def best_of_two(instance: Cndp, run: Run, *, shortcut: bool = False) -> Proposal:
    """The better of bring-to-equilibrium and scale-uniformly.

    With `shortcut`, run only the one whose bound is better at the instance's p. The guarantee is the same.
    """
    relaxed = relax(instance)
    latencies = relaxed.latency_class
    share = relaxed.routing_share
    if not shortcut:
        design = min(shrunk_to_equilibrium(relaxed), scaled_uniformly(relaxed), key=run.offer)
    elif share <= break_even_share(latencies):
        design = scaled_uniformly(relaxed)
    else:
        design = shrunk_to_equilibrium(relaxed)
    at_its_share = min(shrinking_at(latencies, share), scaling_at(latencies, share))
    return propose(design, relaxed, better_of_both(latencies), at_its_share)
