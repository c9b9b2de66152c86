"""Three ways to prove a skeleton. All start by tightening its bounds."""

import logging

from mpec.exact import direct
from mpec.exact.refinement import refine
from mpec.exact.tightening import Tightener
from mpec.formulations.kkt import kkt_formulation
from mpec.problems.roads import RoadInstance
from mpec.run import Run

_log = logging.getLogger(__name__)

# Building and translating a model cannot be interrupted. It takes up to this long for each origin and arc.
_SECONDS_EACH = 6e-4
_LARGEST_FOR_EXACT, _LARGEST = 8_000, 200_000


def is_within_reach(instance: RoadInstance, run: Run, *, is_asked_for: bool) -> bool:
    """Whether a model of the whole equilibrium is worth building. A model that is asked for may be larger."""
    size = len(instance.graph.origins) * len(instance.graph.link)
    if run.is_over or run.objective == float("inf"):
        return False
    fits = size <= (_LARGEST if is_asked_for else _LARGEST_FOR_EXACT) and size * _SECONDS_EACH <= run.remaining + 1
    if is_asked_for and not fits:
        _log.warning("The model is too large to build within the limits, so the bound is the convex relaxation's.")
    return fits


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
