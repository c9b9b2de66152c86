"""The search from a start, its simplification, and what its file records."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import mpec
from mpec.catalogue import resolve
from mpec.experiments import find_worst_case, generate
from mpec.experiments.instances.frozen import content_of
from mpec.experiments.search.instance_data import as_data, in_other_units, near_ties, numbers_of
from mpec.experiments.search.judge import Judge
from mpec.experiments.search.known import known_instances
from mpec.experiments.search.simplifying import simpler_numbers, simplified
from mpec.experiments.search.spaces import SPACES
from tests.support import ROOT, cndp, link, power, trip

STORED = ROOT / "results" / "worst-cases"
MINE = """
import mpec

def padded(instance, *, factor: float = 1.0):
    return [factor * value for value in mpec.solve(instance, "system-optimal").design]
"""


def ratio(instance, method, **settings):
    exact = mpec.solve(instance, time_limit=300)
    assert exact.status == "optimal"
    return mpec.solve(instance, method, **settings).objective / exact.objective


def is_simple(value):
    fraction = Fraction(value).limit_denominator(1000)
    return float(fraction) == value and fraction.numerator <= 1001


def test_simpler_numbers_come_from_both_sides_and_simplest_first():
    assert simpler_numbers(1.0) == []
    found = simpler_numbers(1.70612)
    assert found[:2] == [1, 2]
    assert found.index(3 / 2) < found.index(5 / 3) < found.index(7 / 4) < found.index(1.71)
    assert {1 / 1000, 1 / 500} < set(simpler_numbers(0.001396))
    assert {1000, 1200} < set(simpler_numbers(1161.3))


def test_only_links_that_nearly_agree_are_tied():
    groups = near_ties(numbers_of(as_data(generate("private-route"))))
    assert [("links", 3, "price"), ("links", 4, "price")] in groups
    assert [("trips", 0, "demand")] in groups


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("best-of-two-quartic", "best-of-two"),
        ("best-of-two-queue", "best-of-two"),
        ("convex-relaxation-quartic", "convex-relaxation"),
        ("dndp-system-optimal-queue", "system-optimal"),
    ],
)
@pytest.mark.sweep(quick=1)
def test_other_units_keep_the_ratio(name, method):
    instance = mpec.read(STORED / f"{name}.json")
    rescaled = [mpec.from_dict(data) for data in in_other_units(as_data(instance))]
    assert max(one.demand for one in rescaled[-1].trips) == pytest.approx(1)
    assert ratio(rescaled[-1], method) == pytest.approx(ratio(instance, method), rel=3e-4)


@pytest.mark.parametrize("loss", [0.2, 0.02])
@pytest.mark.sweep(quick=1)
def test_it_drops_idle_links_and_rounds_within_the_loss(loss):
    """The five links of private-route in awkward units, with a sixth that no one uses and a needless seventh."""
    data = as_data(generate("private-route"))
    for one in data["trips"]:
        one["demand"] *= 11.61
    data["links"] += [link("t", "r", power(0.001396), price=7.3), link("t", "end", power(0, 0), capacity=2.2)]
    judge = Judge(resolve("best-of-two", "cndp"), {})
    found = judge(as_data(mpec.from_dict(data)))
    simple = mpec.from_dict(simplified(found, judge, loss).data)
    assert len(simple.links) <= 5
    assert all(map(is_simple, numbers_of(as_data(simple)).values()))
    assert found.ratio == pytest.approx(1.18477, abs=1e-4)
    assert 1 + (1 - loss) * (found.ratio - 1) - 1e-4 <= ratio(simple, "best-of-two") <= 1.18478


@pytest.mark.slow
def test_a_start_is_tuned_to_a_worse_instance_and_the_search_repeats():
    """On one link, bring-to-equilibrium is at its worst, 5/4, with no free-flow time."""
    start = cndp([link(1, 2, power(3.7, 1.3), price=0.9)], [trip(1, 2, 2.2)])
    first, second = (find_worst_case("bring-to-equilibrium", start=start, trials=60, time_limit=600) for _ in range(2))
    assert ratio(start, "bring-to-equilibrium") < 1.1
    assert first.instance.found_by.unsimplified_ratio > 1.2
    assert first.ratio == pytest.approx(5 / 4)
    assert first.instance == second.instance


@pytest.mark.slow
def test_the_search_starts_from_the_known_bad_instances():
    found = find_worst_case("best-of-two", kind="affine", trials=5, time_limit=600, loss=0)
    assert found.ratio == pytest.approx(1.18477, abs=1e-4)


def test_the_known_instances_belong_to_their_class_and_keep_to_the_size():
    degrees = {"affine": 1, "quartic": 4, "queue": float("inf")}
    for kind, degree in degrees.items():
        instances = known_instances("cndp", kind, 9)
        assert {max(latency.degree for latency in one.latencies) for one in instances} == {degree}
        assert max(len(one.links) for one in instances) == 9
    assert known_instances("cndp", "affine", 4) == known_instances("dndp", "quartic", 9) == []
    for problem, spaces in SPACES.items():
        assert all(one.problem == problem for kind in spaces for one in known_instances(problem, kind, 6))


@pytest.mark.parametrize(
    ("problem", "kind", "method"),
    [("cndp", "existing-affine", "do-nothing"), ("tolls", "affine", "emcd"), ("expansion", "two-levels", "dca")],
)
def test_the_known_pairs_of_links_are_bad(problem, kind, method):
    (instance,) = known_instances(problem, kind, 2)
    assert ratio(instance, method) > 20


def test_the_file_records_what_it_takes_to_see_the_ratio_again(cli):
    Path("mine.py").write_text(MINE)
    mpec.write(cndp([link(1, 2, power(0.37), price=1.7)], [trip(1, 2, 2.9)]), "town.json")
    flags = "--method", "mine.py:padded", "--option", "factor=3", "--seed", 7, "--trials", 10, "--time-limit", 600
    shown = cli("search", "--start", "town.json", *flags, "--json").json
    noted = json.loads(Path("padded-from-town.json").read_text())["found_by"]
    assert (noted["method"], noted["options"], noted["seed"]) == ("mine.py:padded", {"factor": 3}, 7)
    assert noted["is_optimum_proven"]
    # Three times the best capacity costs (3 + 1/3) / 2 times the optimum.
    assert noted["ratio"] == shown["ratio"] == pytest.approx(5 / 3)

    instance = mpec.read("padded-from-town.json")
    assert ratio(instance, noted["method"], options=noted["options"]) == pytest.approx(noted["ratio"])
    assert content_of(instance) == content_of(instance.model_copy(update={"found_by": None}))
    assert cli("solve", "padded-from-town.json", "--certificate", "a.proof", "--out", "a.json").status == 0
    assert cli("verify", "padded-from-town.json", "a.json", "--certificate", "a.proof", "--json").json[
        "confirmed_bound"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [("emcd-quartic", "emcd"), ("dca-two-levels", "dca"), ("build-all-no-budget-affine", "build-all")],
)
def test_a_start_of_another_problem_loses_no_more_than_it_may(name, method):
    start = mpec.read(STORED / f"{name}.json")
    found = find_worst_case(method, start=start, trials=10, time_limit=600)
    assert found.ratio - 1 >= 0.979 * (ratio(start, method) - 1)
    assert len(found.instance.links) <= len(start.links)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--start", "nine-node"], "best-of-two"),
        (["--start", "harker-friesz-light"], "existing capacity"),
        (["--start", "nine-node", "--method", "emcd", "--class", "affine"], "fixes the class"),
        (["--start", "missing.json"], "missing.json"),
        (["--start", "nine-node", "--study"], "--start"),
        (["--loss", 1], "loss"),
    ],
)
def test_bad_arguments_are_refused(flags, words, cli):
    cli("search", *flags).assert_refused(words)
