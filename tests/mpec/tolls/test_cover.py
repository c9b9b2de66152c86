"""Minorants and covers, against costs that need nothing but the evaluator."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.experiments import generate
from mpec.tolls import branching
from mpec.tolls.cover import covering
from mpec.tolls.cover.covering import Cover, next_level
from mpec.tolls.cover.minorants import least_on
from mpec.wardrop.strong_duality.bound import Bounder
from mpec.wardrop.strong_duality.controls import Controls
from mpec.wardrop.strong_duality.multipliers import Multipliers
from tests.support import KINDS, as_data, link, power, tolls, trip


def given_links(seed, count=3, cap=4.0):
    """A grid on which the links of the largest surplus flow may be tolled, with each latency type in turn."""
    grid = generate("grid", problem="tolls", size=3, trips=6, latency=KINDS[seed % 6], seed=seed)
    chosen = np.argsort(grid.system_optimum.flows - grid.traffic().solve().flows)[:count]
    data = as_data(grid)
    for index, one in enumerate(data["links"]):
        one["tollable"] = bool(index in chosen)
    return mpec.from_dict(data | {"max_tolled": None, "max_toll": cap})


def controls_of(instance):
    return Controls.of(instance, np.flatnonzero(instance.is_candidate))._replace(is_toll=True)


def cost(instance, amounts):
    return instance.evaluate(controls_of(instance).design(amounts)).objective


def cheapest(instance, most):
    """A grid of tolls, and then Nelder and Mead."""
    count = int(instance.is_candidate.sum())
    points = itertools.product(most * np.array([0, 0.03, 0.1, 0.3, 1]), repeat=count)
    start = min(points, key=lambda point: cost(instance, point))
    return minimize(lambda point: cost(instance, point.clip(0, most)), start, method="Nelder-Mead").fun


def blind_cover(instance):
    """It knows only the design with no tolls, and can find no other. Also the whole box, and multipliers for it."""
    run = Run(Ledger(instance), Settings(time_limit=60))
    run.offer(np.zeros(len(instance.links)))
    controls = controls_of(instance)
    cover = Cover(Bounder(instance, controls, lambda: False), controls, run, lambda amounts: None)
    box = np.outer([0, instance.max_toll], np.ones(len(controls.links)))
    return cover, box, Multipliers(box.mean(axis=0), np.zeros(len(instance.links)), 2.0, 0.0), run


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(18))
def test_no_minorant_lies_above_the_cost_near_its_box_or_far_from_it(seed):
    instance = given_links(seed)
    cover, box, start, run = blind_cover(instance)
    cover.reaches(run.objective * 0.999, box, start)
    random = np.random.default_rng(seed)
    points = random.lognormal(-1.5, 2, (40, 3)) * (random.random((40, 3)) < 0.8)
    shortfalls = []
    for point in points.clip(0, instance.max_toll):
        highest = max(
            least_on(cover._minorants, minorant, np.array([point, point])) for minorant in range(cover._count)
        )
        shortfalls.append(1 - highest / cost(instance, point))
    assert -1e-9 <= min(shortfalls) < 0.05


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(18))
def test_a_level_above_a_hidden_design_is_never_reached(seed):
    instance = given_links(seed)
    least = cheapest(instance, instance.max_toll)
    cover, box, start, run = blind_cover(instance)
    if least * 1.00001 > run.cutoff:
        pytest.skip("tolls gain nothing here")
    assert any(cover.reaches(least * 0.95, box, start) for _ in range(20))
    # Each try adds minorants, so the later ones look harder.
    assert not any(cover.reaches(least * 1.00001, box, start) for _ in range(5))


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize(("seed", "threads", "memory"), [(s, 1 + s % 2, [400e6, 400e6, 1e5][s % 3]) for s in range(12)])
def test_the_search_alone_proves_what_a_grid_finds(seed, threads, memory, monkeypatch):
    monkeypatch.setattr(branching, "_SPLITS_BEFORE_COVERING", 0)
    monkeypatch.setattr(covering, "_MOST_BYTES", memory)
    instance = given_links(seed, cap=None if seed % 4 == 3 else 4.0)
    run = Run(Ledger(instance), Settings(time_limit=60, threads=threads))
    run.offer(np.zeros(len(instance.links)))
    branching.TollSearch(instance, run, lambda design: None).prove()
    assert run.lower_bound <= cheapest(instance, 4.0) * (1 + 1e-9)
    assert run.is_closed or run.notes.limit == branching.UNAVOIDABLE_TOLLS


def test_levels_rise_to_the_cutoff_and_end_there():
    *_, run = blind_cover(given_links(0))
    levels = [0.0]
    while levels[-1] < run.cutoff:
        levels.append(next_level(levels[-1], run))
    gaps = run.objective - np.array(levels[1:])
    assert levels[-1] == run.cutoff
    assert gaps[:-1] / gaps[1:] == pytest.approx(2)
    assert next_level(run.objective * 1.001, run) == run.cutoff


def test_a_better_design_that_arrives_during_a_step_spoils_no_later_one(monkeypatch):
    instance = given_links(2)
    better = mpec.solve(instance, "descent", time_limit=200)
    cover, box, start, run = blind_cover(instance)
    step = Bounder.step

    def interrupted(bounder, step_box, *rest):
        assert np.isfinite(step_box).all()
        run.offer(better.design)
        return step(bounder, step_box, *rest)

    monkeypatch.setattr(Bounder, "step", interrupted)
    assert not cover.reaches(run.cutoff, box, start)
    assert cover.reaches(better.objective * 0.99, box, start)


def test_a_trace_of_flow_does_not_pass_for_a_trip_that_must_pay():
    instance = tolls([link(1, 2, power(1, 1)), link(1, 2, power(1, 1), tollable=False)], [trip(1, 2)])
    bounder = Bounder(instance, controls_of(instance), lambda: False)
    bounder.test_flow.settle(1e-9, lambda: False)
    routes = bounder.test_flow.routes
    routes.flow[:2] = np.where(routes.links[:2] == 0, 1e-14, 1)
    bounder.test_flow.flow[:] = 1e-14, 1
    start = Multipliers(np.ones(1), np.zeros(2), 2.0, 0.0)
    assert bounder.step(np.array([[5.0], [np.inf]]), start, 3.0, 0.5).bound > 0
