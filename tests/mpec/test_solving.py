"""No method grades itself."""

import signal
import time

import pytest

import mpec
from tests.support import triangle


def test_the_evaluator_scores_a_plain_function():
    result = mpec.solve(triangle(), lambda _: [2, 2, 0])
    assert (result.status, result.objective, result.lower_bound, result.flows) == ("feasible", 8, None, (2, 2, 0))


@pytest.mark.parametrize(
    ("design", "reason"),
    [([1, 0, 1], "no open route"), ([1, -1, 1], "negative"), ([1, 1], "3 numbers"), ("abc", "list of numbers")],
)
def test_a_bad_design_is_rejected(design, reason):
    result = mpec.solve(triangle(), lambda _: design)
    assert (result.status, result.objective, result.failed) == ("rejected", None, True)
    assert reason in result.reason


def test_a_bound_above_the_methods_own_design_is_not_passed_on():
    result = mpec.solve(triangle(), lambda _: mpec.Proposal([2, 2, 0], lower_bound=9))
    assert (result.status, result.lower_bound, result.failed) == ("feasible", None, True)


@pytest.mark.parametrize(("claim", "word"), [({"lower_bound": 8}, "lower bound"), ({"guarantee": 1.01}, "guarantee")])
def test_claims_are_held_against_other_methods_designs(claim, word):
    comparison = mpec.compare(triangle(), ["exact", lambda _: mpec.Proposal([2, 2, 0], **claim)])
    assert comparison.failed
    assert word in comparison.violations[0]
    assert comparison.lower_bound <= comparison.upper_bound < 8


def test_ratios_are_intervals_until_the_optimum_is_proven():
    comparison = mpec.compare(triangle(), ["scale-uniformly", "bring-to-equilibrium"])
    truth = mpec.solve(triangle()).objective
    for result in comparison.methods:
        assert result.ratio_low < result.objective / truth < result.ratio_high


def test_ctrl_c_keeps_the_best_design_of_a_method_that_never_looks():
    def stubborn(_, run):
        run.offer([2, 2, 0])
        signal.raise_signal(signal.SIGINT)
        while True:
            time.sleep(0.01)

    result = mpec.solve(triangle(), stubborn)
    assert (result.objective, result.reason) == (8, "stopped by Ctrl-C")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_starting_design_is_the_one_to_beat():
    best = mpec.solve(triangle())
    assert mpec.solve(triangle(), time_limit=1e-9).objective > best.objective
    assert mpec.solve(triangle(), time_limit=1e-9, start=best.design).objective == best.objective


def test_a_result_survives_a_round_trip(tmp_path):
    result = mpec.solve(triangle(), "best-of-two")
    result.write(tmp_path / "result.json")
    assert mpec.Result.read(tmp_path / "result.json") == result


def test_every_public_name_resolves():
    assert [getattr(mpec, name).__name__ for name in mpec.__all__] == mpec.__all__


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("share", "1", 1.0),
        ("rounds", "2", 2),
        ("rounds", "0.5", 0.5),
        ("rounds", "auto", "auto"),
        ("is_greedy", "false", False),
        ("rule", "007", "007"),
    ],
)
def test_an_option_with_no_annotation_is_read_like_its_default(name, text, expected):
    seen = {}

    def method(_, *, share=0.5, rounds=3, is_greedy=True, rule="first"):
        seen.update(share=share, rounds=rounds, is_greedy=is_greedy, rule=rule)
        return [2, 2, 0]

    mpec.solve(triangle(), method, options={name: text})
    assert (seen[name], type(seen[name])) == (expected, type(expected))
