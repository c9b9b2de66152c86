"""Three ways to prove a skeleton. All start by tightening its bounds."""

from mpec.exact import direct
from mpec.exact.refinement import refine
from mpec.exact.tightening import Tightener
from mpec.formulations.kkt import kkt_formulation
from mpec.problems.roads import RoadInstance
from mpec.run import Run

# Beyond this many origins × arcs, tightening is too slow to gain anything.
LARGEST_FOR_EXACT = 8_000


def is_within_reach(instance: RoadInstance, run: Run, *, is_asked_for: bool) -> bool:
    """Whether a model of the whole equilibrium is worth building. A model that is asked for may be larger."""
    size = len(instance.graph.origins) * len(instance.graph.link)
    if run.is_over or run.objective == float("inf"):
        return False
    return (is_asked_for or size <= LARGEST_FOR_EXACT) and direct.can_build(size, run)


def by_kkt(tightener: Tightener) -> None:
    run = tightener.run
    if _tighten(tightener):
        direct.search(kkt_formulation(tightener.enclosure.skeleton), run, run.cutoff, run.prove)


def by_milp(tightener: Tightener) -> None:
    if _tighten(tightener):
        refine(tightener.enclosure.skeleton, tightener.run)


def _tighten(tightener: Tightener) -> bool:
    """False if no work is left."""
    region = tightener.tighten(least_gain=0.1)
    if region.is_empty or tightener.run.is_over:
        return False
    tightener.enclosure.store(region.box)
    return True
