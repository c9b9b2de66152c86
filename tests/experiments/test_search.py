from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpec
from mpec.catalogue import resolve
from mpec.experiments import find_worst_case, generate
from mpec.experiments.search import study
from mpec.experiments.search.candidates import Candidate, Link
from mpec.experiments.search.evolution import Evolution
from mpec.experiments.search.explanations import explain
from mpec.experiments.search.moves import Moves
from mpec.experiments.search.spaces import SPACES
from mpec.experiments.search.worst import certify, class_for
from tests.support import ROOT

RESULTS = ROOT / "results" / "worst-cases"


@pytest.mark.parametrize(("kind", "bound"), [("affine", 5 / 4), ("quartic", 1.535)])
def test_the_search_shows_that_bring_to_equilibrium_is_tight(kind, bound):
    found = find_worst_case("bring-to-equilibrium", kind=kind, trials=200, time_limit=300, loss=0)
    assert 0.99 * bound <= found.ratio <= bound
    assert found.comparison.methods[0].status == "optimal"
    assert len(found.instance.links) == 1


@pytest.mark.parametrize("method", ["convex-relaxation", "emcd", "dca", "path-fptas", "single-path", "parallel-grid"])
def test_the_search_covers_every_problem_and_special_shapes(method):
    found = find_worst_case(method, trials=40, time_limit=300, loss=0)
    assert not found.comparison.failed
    assert 1 <= found.ratio <= (found.guarantee or float("inf")) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("problem", "method", "kind"),
    [
        ("cndp", "best-of-two", "affine"),
        ("cndp", "do-nothing", "existing-affine"),
        ("tolls", "parallel-convex", "given-affine"),
        ("potential", "convex", "bounded-prices"),
        ("potential", "shortest-path", "unbounded-prices"),
        ("potential", "series-parallel-dp", "bounded-fixed-costs"),
    ],
)
def test_the_class_is_the_first_that_the_method_accepts(problem, method, kind):
    assert class_for(resolve(method, problem), None, {}) == kind


def test_a_method_that_counts_on_prices_is_searched_without_constant_links():
    def by_price(instance):
        return [1 / link.price for link in instance.links]

    found = find_worst_case(by_price, trials=15, time_limit=300, loss=0)
    assert found.ratio > 1
    assert all(link.price for link in found.instance.links)


@pytest.mark.slow
def test_a_method_that_scores_doing_nothing_is_searched_where_that_is_feasible():
    def by_flow(instance):
        return instance.within_limits(instance.evaluate([0] * len(instance.links)).flows)

    found = find_worst_case(by_flow, trials=15, time_limit=300, loss=0)
    assert found.ratio > 1
    assert found.instance.capacities.all()
    with pytest.raises(mpec.NotApplicableError, match="by_flow scores a design that is rejected"):
        find_worst_case(by_flow, kind="quartic", trials=3, time_limit=300)


def test_a_private_route_makes_the_budgeted_relaxation_of_pigou_tight():
    space = SPACES["budgeted-cndp"]["affine"]
    rows = np.array([[-7, -7, 0, 0], [-1e-3, 0, 0, 0]], dtype=float)
    pigou = Candidate((Link(1, 2, 0, is_constant=False), Link(1, 2, 1)), ((1, 2),), rows, np.log([0.5]))
    evolution = Evolution(resolve("convex-relaxation", "budgeted-cndp"), space, {}, 6, 0)
    moves = Moves(len(space.genes), 6, True, np.random.default_rng(0))
    ratios = [evolution.measure(moves.with_private_route(pigou)).ratio for _ in range(6)]
    assert evolution.measure(pigou).ratio <= 1
    assert max(ratios) == pytest.approx(4 / 3, abs=2e-3)


def test_a_copy_ties_with_its_original_whatever_the_moves():
    space = SPACES["cndp"]["queue"]
    moves, copies = Moves(len(space.genes), 6, True, np.random.default_rng(0)), 0
    for _ in range(100):
        candidate = moves.mutated(moves.mutated(moves.with_private_route(moves.drawn())))
        links = space.as_data(candidate, digits=2)["links"]
        assert len(links) <= 6
        for copy, original in candidate.copies.items():
            assert links[copy]["latency"] == links[original]["latency"]
            assert 1 < links[copy]["price"] / links[original]["price"] < 1.0001
            copies += 1
    assert copies > 20


def road(free, **keys):
    return {"latency": {"type": "power", "free": free, "scale": 1, "power": 1}, **keys}


def levels(small, large):
    return {"levels": [{"capacity": small, "cost": 0}, {"capacity": large, "cost": 1}]}


def steep_bypass(size):
    return [road(0, capacity=1e4 * size), road(0.9e-4 / size, capacity=1e4)], {"max_tolled": 1}


# Parallel links and further keys, by a size with which the ratio grows.
UNBOUNDED = {
    ("expansion", "convexified", "envelope"): lambda n: ([levels(n, 2 * n), levels(1.1, 100 * n)], {}),
    ("expansion", "dca", "DCA stays"): lambda n: ([levels(n, 2 * n), levels(1.1, 100 * n)], {}),
    ("cndp", "do-nothing", "narrow"): lambda n: ([road(0, capacity=1 / n, price=1)], {}),
    ("cndp", "iterative", "empty"): lambda n: ([road(0, price=1), road(n, capacity=1)], {}),
    ("budgeted-cndp", "iterative", "empty"): lambda n: ([road(0, price=1), road(n, capacity=1)], {"budget": 1}),
    ("tolls", "emcd", "0.01 or more"): steep_bypass,
    ("tolls", "ct", "fixed step"): steep_bypass,
    ("tolls", "parallel-convex", "additive"): lambda n: (
        [road(0, capacity=100 * n), road(0, capacity=100, tollable=False)],
        {},
    ),
}


@pytest.mark.parametrize(("problem", "method", "words"), UNBOUNDED)
def test_what_the_study_calls_unbounded_grows_by_that_mechanism(problem, method, words):
    def case(size):
        links, keys = UNBOUNDED[problem, method, words](size)
        links, trips = [{"from": 1, "to": 2, **link} for link in links], [{"from": 1, "to": 2, "demand": 1}]
        instance = mpec.from_dict({"problem": problem, "links": links, "trips": trips, **keys})
        return certify(instance, method, None, 10.0, {})

    small, large = case(100), case(10_000)
    assert large.ratio > 50 * small.ratio
    assert words in explain(large)


def test_annealing_overbuilds_for_a_small_trip_as_another_grows():
    def case(demand):
        links = [{"from": 1, "to": 2, **road(0, price=100)}, {"from": 3, "to": 2, "capacity": 1}]
        links[1]["latency"] = {"type": "power", "free": 0, "scale": 0, "power": 1}
        trips = [{"from": 1, "to": 2, "demand": 1}, {"from": 3, "to": 2, "demand": demand}]
        return certify(mpec.from_dict({"problem": "cndp", "links": links, "trips": trips}), "annealing", None, 10.0, {})

    small, large = case(1e5), case(1e7)
    assert large.ratio > 50 * small.ratio
    assert "too coarse" in explain(large)


def test_the_study_has_a_case_and_a_file_for_every_method():
    cases = list(study._cases(RESULTS))
    methods = {(method.problem, method.name) for method in mpec.methods() if not method.is_exact}
    assert {(case.problem, case.method) for case in cases} == methods
    assert len({case.file for case in cases}) == len(cases)
    assert {path.name for path in RESULTS.glob("*-*.json")} <= {case.file for case in cases}


def only(monkeypatch, *rows):
    def cases(folder):
        for problem, method, kind in rows:
            path = folder / f"{method}-{kind}.json"
            yield study._Case(problem, method, kind, 5.0, path.name, mpec.read(path) if path.exists() else None)

    monkeypatch.setattr(study, "_cases", cases)


def test_the_study_tells_its_search_from_the_generator_and_from_what_it_had(cli, monkeypatch):
    only(monkeypatch, *[("cndp", "best-of-two", kind) for kind in ("affine", "quartic", "queue")])
    assert cli("search", "--study", "--trials", 4, "--out", "out/worst").status == 0
    Path("out/worst/best-of-two-queue.json").write_bytes((RESULTS / "best-of-two-queue.json").read_bytes())
    assert cli("search", "--study", "--trials", 4, "--out", "out/worst").status == 0
    table = pd.read_csv("out/worst/ratios.csv")
    assert list(table["from"]) == ["generator", "generator", "stored"]
    assert (table["found"] >= [1.1847, 1.4057, 1.49]).all()
    assert (table["unaided"] < table["found"]).all()
    assert mpec.read("out/worst/best-of-two-affine.json").links == generate("private-route").links


def test_a_second_study_searches_again_only_with_another_effort(cli, monkeypatch):
    only(monkeypatch, ("cndp", "bring-to-equilibrium", "affine"))
    searches = []
    search = study.search
    monkeypatch.setattr(study, "search", lambda *arguments: searches.append(1) or search(*arguments))
    pages = []
    for trials in (4, 4, 5):
        assert cli("search", "--study", "--trials", trials, "--out", "out/worst").status == 0
        pages.append(Path("out/worst/README.md").read_text("utf-8"))
    assert (len(searches), pages[0]) == (2, pages[1])


@pytest.mark.slow
def test_the_study_in_two_jobs_says_why_a_method_was_not_searched(cli, monkeypatch):
    only(monkeypatch, ("expansion", "dca", "two-levels"), ("potential", "convex", "bounded"))
    assert cli("search", "--study", "--trials", 20, "--jobs", 2, "--out", "out/worst").status == 0
    searched, refused = pd.read_csv("out/worst/ratios.csv")["unaided"]
    alone = study.search(resolve("dca", "expansion"), "two-levels", {}, study.Effort(6, 300, 20, 0), None)
    assert searched == pytest.approx(alone.ratio)
    assert np.isnan(refused)
    assert "could not be searched: convex does not apply" in Path("out/worst/README.md").read_text("utf-8")


@pytest.mark.parametrize("path", sorted(RESULTS.glob("*-*.json")), ids=lambda path: path.stem)
def test_the_worst_cases_show_their_ratios(path):
    instance, table = mpec.read(path), pd.read_csv(RESULTS / "ratios.csv")
    is_its = table["method"] + "-" + table["class"] == path.stem.removeprefix(f"{instance.problem}-")
    [row] = table[is_its & (table.get("problem", instance.problem) == instance.problem)].itertuples()
    comparison = mpec.compare(instance, ["exact", row.method], time_limit=200)
    assert not comparison.failed
    assert comparison.methods[1].ratio_low == pytest.approx(row.found, rel=3e-4)


@pytest.mark.parametrize(("kind", "least"), [("affine", 1.1847), ("quartic", 1.4057), ("queue", 1.7)])
def test_the_stored_worst_cases_of_best_of_two_are_near_the_true_ones(kind, least):
    case = certify(mpec.read(RESULTS / f"best-of-two-{kind}.json"), "best-of-two", None, 10.0, {})
    assert least <= case.ratio < case.guarantee
