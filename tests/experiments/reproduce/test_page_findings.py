"""The findings of the papers' pages, on made-up rows: each sentence can go either way."""

import numpy as np
import pandas as pd
import pytest

from mpec.experiments.reproduce import promises
from mpec.experiments.reproduce.budgeted_cndp import findings as budgeted
from mpec.experiments.reproduce.cndp.findings import (
    best_scale_in_practice,
    relaxation_at_its_worst,
    relaxation_in_practice,
    worst_case,
)
from mpec.experiments.reproduce.expansion.findings import (
    dca_against_rerouting,
    dca_by_protocol,
    network_size,
    source_of_the_gap,
)
from mpec.experiments.reproduce.expansion.protocol import measure
from mpec.experiments.reproduce.potential.findings import reach
from tests.experiments.made_up import CRASH, OPEN, results_of


def cndp(*plain):
    """The paper's best design costs 1.1."""
    repairs = {"bring-to-equilibrium": 1.2, "scale-uniformly": 1.1, "best-of-two": 1.1}
    return results_of({str(index): repairs | {"system-optimal": cost} for index, cost in enumerate(plain)})


def of_method(method, *outcomes, exact=None):
    given = {"exact": exact} if exact else {}
    results = results_of({str(index): given | {method: own} for index, own in enumerate(outcomes)})
    return results[results["method"] == method]


def test_the_relaxation_beats_the_repairs_only_if_it_mostly_does():
    text = relaxation_in_practice(cndp(1.0, 1.05, 1.15, CRASH), cndp(1.0, 1.1))
    assert ", usually beats" in text
    assert "2 of 3 random networks, ties with the best on 0 and loses on 1." in text
    assert text.endswith("cheaper in 1 of 2 cases, and loses in none.")
    text = relaxation_in_practice(cndp(1.0, 1.1), cndp(1.0)[:0])
    assert "does not usually beat" in text
    assert "public" not in text


def test_best_scale_is_counted_against_the_cheapest_other_method():
    others = {"bring-to-equilibrium": 1.2, "scale-uniformly": 1.1, "best-of-two": 1.1, "system-optimal": 1.15}
    results = results_of({str(cost): others | {"best-scale": cost} for cost in (1.05, 1.1, 1.12)})
    assert "1 of 3 random networks, ties with the best of them on 1 and loses on 1." in best_scale_in_practice(results)


def test_the_relaxations_bad_cases_are_told_only_if_there_are_any():
    assert not list(relaxation_at_its_worst(cndp(1.0)))
    assert "up to 22% above the optimum, and best-of-two up to 10%" in next(relaxation_at_its_worst(cndp(1.0, 1.22)))


def test_the_measured_worst_case_is_an_interval_if_it_is_open():
    assert next(worst_case(of_method("best-of-two", 1.08, exact=OPEN))).endswith("[1.0800, 1.2000].")
    assert not list(worst_case(of_method("best-of-two", CRASH)))


@pytest.mark.parametrize(("cost", "exact", "is_far"), [(1.1, None, True), (1.2, None, False), (1.1, OPEN, False)])
def test_far_below_the_guarantee_needs_a_proof(cost, exact, is_far):
    rows = of_method("h", {"objective": cost, "guarantee": 4 / 3}, exact=exact)
    assert ("relaxation stays far below" in next(budgeted.on_random_networks(rows))) == is_far


@pytest.mark.parametrize(("cost", "is_tight"), [(1.333, True), (1.3, False)])
def test_a_guarantee_is_tight_only_if_it_is_reached(cost, is_tight):
    rows = of_method("h", {"objective": cost, "guarantee": 4 / 3})
    assert ("is tight" in next(budgeted.on_private_route(rows))) == is_tight


def test_local_search_can_lose():
    rows = results_of({"a": {"descent": 1.2, "convex-relaxation": 1.1}})
    assert "on none of 1 planar network, and loses on 1. At worst it is 20%" in next(budgeted.local_search(rows))


def test_an_optimal_design_needs_a_proven_optimum():
    assert promises.optimal_designs(of_method("h", 1.0, 1.01, CRASH)).endswith("1 of 3 instances")
    assert promises.optimal_designs(of_method("h", 1.0, exact=OPEN)).endswith("none of 1 instance")


def test_a_scheme_at_both_ends_of_epsilon():
    (text,) = promises.scheme_finding(of_method("h", 1.002, 1.01, 1.05).assign(epsilon=[0.02, 0.1, 0.5]))
    assert "5.0% above the optimum at ε = 0.5, which allows 50%, and 0.20% above the optimum at ε = 0.02" in text


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        ([1, 1, 1], "all that we tried, up to 30 links"),
        ([1, 60, 1], "up to 10 links, but not at 20"),
        ([60, 1, 1], "even at 10"),
    ],
)
def test_reach_ends_at_the_first_unfinished_run(seconds, words):
    assert words in reach("grid", of_method("h", 1.0, 1.0, 1.0).assign(links=[10, 20, 30], seconds=seconds))


@pytest.mark.parametrize(
    ("dca", "words"),
    [(9.0, ["none of 1 instance", "mere rerouting: alone it gives 100%"]), (6.0, ["on 1 of 1", "lesser part", "25%"])],
)
def test_dca_is_compared_with_the_rerouted_design(dca, words):
    measured = pd.DataFrame({"unrouted": 10.0, "rerouted": 9.0, "from_convexified": [dca, np.nan], "from_zero": 9.5})
    warm, cold = dca_against_rerouting(measured)
    assert all(one in warm for one in words)
    assert cold.endswith("loses to it on 1.")


def test_the_protocol_takes_the_better_start_and_is_counted_only_where_it_can_gain():
    costs = {"rerouted": [1, 2, 2, 2], "from_zero": [3, 1.5, 3, 3], "from_convexified": [1, 2, 1.5, 2], "optimum": 1}
    (text,) = dca_by_protocol(pd.DataFrame(costs))
    assert "already optimal on 1 of 4 instances" in text
    assert text.endswith("on 2 of the other 3.")


@pytest.mark.parametrize(("optimum_gap", "words"), [(8, "weakness of the bound"), (2, "cost of the designs")])
def test_the_source_of_the_gap(optimum_gap, words):
    assert words in next(source_of_the_gap(pd.DataFrame({"gap": [10, 50], "optimum_gap": [optimum_gap, np.nan]})))
    assert not list(source_of_the_gap(pd.DataFrame({"gap": [10], "optimum_gap": [np.nan]})))


def test_19_nodes_are_claimed_only_if_they_fit_better():
    name = "expansion protocol alpha=0.5 c0=3.0 c1=9.0 seed=0"
    near, far = (
        measure(results_of({name: {"exact": CRASH, "convexified": {"objective": 40.0, "lower_bound": bound}}}))
        for bound in (29.0, 14.4)
    )
    assert "+1% to +1% with 19 nodes, and by −50% to −50% with 9, so its 9 is very probably 19" in next(
        network_size(near, far)
    )
    assert "do not support" in next(network_size(far, near))
