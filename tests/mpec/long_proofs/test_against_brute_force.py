"""Stop at random moments, lose workers, and resume with other numbers of jobs. Local search is off."""

from pathlib import Path

import numpy as np
import pytest

import mpec
from mpec.core.runtime import clock
from mpec.core.sittings.checkpoint import read_checkpoint
from mpec.experiments import load
from mpec.optimisation.branch_and_bound import sharing
from mpec.tolls import branching
from mpec.tolls.cover.minorants import least_on
from tests.mpec.long_proofs.cases import ALONE, SEARCHES, case, larger, use_unreliable_workers
from tests.mpec.tolls.test_cover import cheapest, given_links


def sitting(instance, random, readings, monkeypatch, **settings):
    """It ends by its time limit, by its limit on evaluations, or by an interrupt at any reading of the clock."""
    ending = random.choice(["time", "time", "interrupt", "evaluations"][: 3 if readings < 40 else 4])
    settings |= {"jobs": int(random.integers(1, 5)), "time_limit": 1e6, **ALONE}
    with monkeypatch.context() as patch:
        if ending == "time":
            settings["time_limit"] = readings * 1e-3
        elif ending == "evaluations":
            settings["max_evaluations"] = 2 + readings // 10
        else:
            now, left = clock.now, iter(range(readings + 5))
            patch.setattr(clock, "now", lambda: interrupt() if next(left, None) == readings else now())
        try:
            return mpec.solve(instance, checkpoint="saved", **settings)
        except KeyboardInterrupt as stop:  # It has struck after the search.
            return getattr(stop, "result", None)


def interrupt():
    raise KeyboardInterrupt


def prove_in_sittings(instance, best_known, seed, monkeypatch, *, certificate, first_readings=15):
    random = np.random.default_rng(seed)
    use_unreliable_workers(monkeypatch, seed)
    bound, objective = 0.0, np.inf
    for count in range(1000):
        readings = int(random.integers(10, first_readings + 10 * count + 2))
        result = sitting(instance, random, readings, monkeypatch, certificate=certificate)
        if result is None or result.lower_bound is None:
            continue
        assert result.violations == ()
        # A closed proof reports its certificate's bound, which the next sitting starts from.
        assert bound <= result.lower_bound <= best_known * (1 + 1e-8)
        assert (result.objective or np.inf) <= objective * (1 + 1e-12)
        bound, objective = result.lower_bound, result.objective or np.inf
        if "bound_in_certificate" in result.details and result.design and (count % 4 == 3 or result.gap <= 1e-4):
            confirmed = mpec.verify(instance, result, certificate=certificate).confirmed_bound
            assert confirmed == pytest.approx(result.details["bound_in_certificate"], rel=1e-6)
        if result.status == "optimal":
            assert result.objective <= best_known * (1 + 1.001e-4)
            assert result.details.get("bound_in_certificate", bound) == pytest.approx(bound)
            return result
    pytest.fail("the sittings make no progress")


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("search", SEARCHES)
def test_the_bound_never_falls_and_never_passes_the_optimum(search, seed, cli, ticking_clock, monkeypatch):
    instance, best_known = case(search, seed)
    result = prove_in_sittings(instance, best_known, seed, monkeypatch, certificate=None if seed == 3 else "proof.npz")
    assert result.details["sittings"] > 1


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("search", ["routes", "projects", "budget", "tolls"])
def test_a_proof_that_workers_share_has_one_certificate(search, cli, ticking_clock, monkeypatch):
    instance = larger(search)
    alone = mpec.solve(instance, time_limit=1e6, **ALONE)
    use_unreliable_workers(monkeypatch, 0)
    shared = mpec.solve(instance, time_limit=1e6, jobs=4, certificate="proof.npz", **ALONE)
    assert (shared.status, shared.details["jobs"]) == ("optimal", 4)
    assert shared.lower_bound <= alone.objective
    assert shared.objective == pytest.approx(alone.objective, rel=1e-4)
    confirmed = mpec.verify(instance, shared, certificate="proof.npz").confirmed_bound
    assert confirmed == pytest.approx(shared.lower_bound, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_minorants_pass_between_workers_and_sittings(seed, cli, ticking_clock, monkeypatch):
    monkeypatch.setattr(branching, "_SPLITS_BEFORE_COVERING", 0)
    monkeypatch.setattr("mpec.wardrop.provers.LARGEST_FOR_TIGHTENING", 0)
    instance = given_links(seed)
    prove_in_sittings(instance, cheapest(instance, instance.max_toll), seed, monkeypatch, certificate=None)
    assert read_checkpoint(Path("saved")).tree.cuts


def test_a_minorant_means_the_same_in_other_units():
    instance = given_links(0)
    covers = []

    def make_covers(_, run):
        run.offer(np.zeros(len(instance.links)))
        for typical_cost in (run.objective, 8 * run.objective):
            scaled, view = run.rescaled(instance, typical_cost)
            search = branching.TollSearch(scaled, view, None)
            covers.append((search._covering(), search.root(), view))

    mpec.solve(instance, make_covers, time_limit=1e6)
    (maker, root, run), (taker, _, other_run) = covers
    maker.reaches(0.99 * run.objective, root.box, root.start)
    taker.add_minorants(maker.new_minorants())
    assert taker._count == maker._count > 0
    for tolls in np.random.default_rng(0).lognormal(-1.5, 2, (20, 3)):
        first, second = (
            view.units.cost * least_on(cover._minorants, maker._count - 1, np.array([tolls, tolls]) / view.units.design)
            for cover, view in [(maker, run), (taker, other_run)]
        )
        assert first == pytest.approx(second, rel=1e-12)


@pytest.mark.slow
def test_workers_go_depth_first_once_the_memory_is_full(ticking_clock, monkeypatch):
    """Best first, 600 nodes of this instance leave over 230 open."""
    monkeypatch.setattr("mpec.wardrop.strong_duality.search._MOST_BYTES", 50e3)
    monkeypatch.setattr("mpec.wardrop.provers.LARGEST_FOR_TIGHTENING", 0)
    use_unreliable_workers(monkeypatch, 0)
    monkeypatch.setattr(sharing, "SHORTEST_SLICE", 0.3)
    monkeypatch.setattr(sharing, "LONGEST_SLICE", 0.3)
    seen = []

    def watch(progress):
        seen.append(progress.open_nodes or 0)
        if (progress.nodes or 0) > 600:
            raise KeyboardInterrupt

    result = mpec.solve(load("core-budgeted-cndp-11"), jobs=2, time_limit=1e6, on_progress=watch, **ALONE)
    assert result.details["nodes"] > 600
    assert max(seen) < 160
