"""Ground truth for capacity expansion."""

import itertools

import numpy as np
import pytest

import mpec
from mpec.expansion.milp import refine
from mpec.expansion.minlp import nonlinear_formulation
from mpec.optimisation import solver_search
from tests.support import assert_proves, ladder, levelled, needs_shared, released_names, trip, varied_levels


def at_the_top(instance, run):
    run.offer(instance.levels.capacities.argmax(axis=1))


def unaided_milp(instance, run):
    """With no local search, the model must find the optimum as well as prove it."""
    at_the_top(instance, run)
    refine(instance, run)


def unaided_minlp(instance, run):
    at_the_top(instance, run)
    solver_search.search(nonlinear_formulation(instance, run.objective), run, run.cutoff, run.prove)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sweep(quick=2)
def test_both_models_match_enumeration(seed):
    instance = varied_levels(seed, size=2, trips=5, may_close=True)
    designs = itertools.product(*(range(len(one.levels)) for one in instance.links))
    best = min(mpec.verify(instance, {"design": design}).objective or np.inf for design in designs)
    for method in ("exact", "minlp", unaided_milp, unaided_minlp):
        assert_proves(mpec.solve(instance, method), best)


def test_a_saved_design_holds_indices():
    assert '"design": [1]' in mpec.solve(levelled([(1, 2, [(1, 0), (3, 1)])], [trip(1, 2)])).to_json()


def test_routing_by_hand():
    # The marginal delays c / (c − v)² are equal at flows of 1/2 and 3.
    evaluation = levelled([(1, 2, [(1, 0)]), (1, 2, [(2, 0), (4, 7)])], [trip(1, 2, 3.5)]).evaluate([0, 1])
    assert (evaluation.objective, *evaluation.flows) == pytest.approx((1 + 3 + 7, 0.5, 3))


@pytest.mark.parametrize(
    ("design", "reason"), [([0], "does not fit"), ([0.5], "a level from 0 to 1"), ([2], "a level")]
)
def test_bad_designs(design, reason):
    assert reason in mpec.verify(levelled([(1, 2, [(1, 0), (3, 1)])], [trip(1, 2)]), {"design": design}).reason


@pytest.mark.parametrize(
    ("method", "options"), [("exact", {}), ("dca", {}), ("descent", {}), ("convexified", {"subproblem": "proximal"})]
)
def test_demand_that_cannot_fit_the_top_levels_is_infeasible(method, options):
    instance = levelled([(1, 2, [(1, 0), (3, 1)])], [trip(1, 2, 3)])
    assert mpec.solve(instance, method, options=options).status == "infeasible"


@needs_shared
@pytest.mark.parametrize(("number", "method"), [(1, "milp"), (1, "minlp"), (2, "exact"), (3, "exact"), (4, "exact")])
def test_the_ladder(number, method):
    instance, lower, upper = ladder(f"expansion-{number}")
    assert_proves(mpec.solve(instance, method, time_limit=200), lower, upper)


@pytest.mark.needs_data("SiouxFalls")
@pytest.mark.slow
@pytest.mark.usefixtures("ticking_clock")
def test_a_road_network(cli):
    assert cli("import", "SiouxFalls", "--problem", "expansion", "--out", "a.json").status == 0
    comparison = mpec.compare(mpec.read("a.json"), released_names("expansion", "milp", "minlp"), time_limit=0.5)
    assert not comparison.violations
    assert all(1 <= result.ratio_low <= result.ratio_high < 1.2 for result in comparison.methods)
