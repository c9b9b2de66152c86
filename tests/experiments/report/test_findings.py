"""The sentences that any page can open with."""

import pytest

from mpec.experiments.report import standard
from mpec.experiments.report.findings import excess, listed, percent, standings, time_limits, trust
from tests.experiments.made_up import CRASH, OPEN, PROOF, results_of


@pytest.mark.parametrize(
    ("share", "text"), [(0, "under 0.01%"), (0.00038, "0.04%"), (0.0123, "1.2%"), (0.234, "23%"), (12.3, "1,230%")]
)
def test_percent(share, text):
    assert percent(share) == text


def test_a_long_list_counts_the_rest():
    assert listed("abc") == "a, b and c"
    assert listed("abcdefghijklmn").endswith("j, k and 3 more")


@pytest.mark.parametrize(
    ("exact", "cost", "text"),
    [
        (PROOF, 1.08, "8.0%"),
        (OPEN, 1.08, "8.0% to 20%"),
        (OPEN, 1.0, "0% to 11%"),
        ({"objective": 1.0}, 1.08, "at least 8.0%"),
        (CRASH, 1.08, "an unknown amount"),
        (PROOF, CRASH, "an unknown amount"),
    ],
)
def test_an_excess_is_as_sure_as_the_optimum(exact, cost, text):
    results = results_of({"a": {"exact": exact, "h": cost}})
    assert excess(results[results["method"] == "h"], "max") == text


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (PROOF | {"confirmed_bound": 1.0}, ["on all 2 instances, with at most 60 s", "confirms all 2 proofs"]),
        (PROOF | {"confirmed_bound": 0.99}, ["confirms 1 of 2 proofs"]),
        (OPEN | {"confirmed_bound": 0.9}, ["on 1 of 2 instances", "widest gap is 10%", "confirms 1 of 1 proof."]),
        (CRASH, ["on 1 of 2 instances", "lack a bound or a design", "1 run failed"]),
        ({"status": "infeasible"}, ["on 1 of 1 instance,", "no design for 1 instance"]),
    ],
)
def test_trust(second, words):
    (text,) = trust(results_of({"a": {"exact": PROOF | {"confirmed_bound": 1.0}}, "b": {"exact": second}}))
    assert [one for one in words if one not in text] == []


def test_an_unchecked_proof_is_called_so():
    assert "No certificate" in next(trust(results_of({"a": {}})))


def test_time_limits_name_their_exceptions():
    results = results_of({name: {"h": 1.0, "k": 1.0} for name in "ab"}).assign(group=list("xxxyyy"))
    assert list(time_limits(results)) == ["The time limit of a run is 60 s on the clock."]
    (text,) = time_limits(results.assign(time_limit=[60, 1, 60, 5, 1, 60]))
    assert text.endswith("60 s on the clock, but 1 s for h; 5 s for exact in the group y.")
    assert text in standard.provenance(results.assign(time_limit=[60, 1, 60, 5, 1, 60]))


def test_a_method_cannot_rank_first_by_failing():
    results = results_of(
        {"a": {"poor": 1.5, "good": 1.1, "frail": 1.0}, "b": {"poor": 1.1, "good": 1.1, "frail": CRASH}}
    )
    _, text = standings(results)
    assert text.startswith("On 2 cndp instances, the median cost above the optimum is 10% for good and 30% for poor. ")
    assert text.endswith("2 cndp instances: frail (1).")
    assert standard.report_on("", results).findings[1] == text


def test_exact_methods_are_compared_by_what_they_close():
    (text,) = standings(results_of({"a": {"milp": OPEN | {"is_exact": True}}}))
    assert text.endswith("exact closes 1 of 1 and milp closes 0 of 1.")
