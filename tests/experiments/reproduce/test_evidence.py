"""The pages on the exact methods, on worst cases and on assignment, with made-up rows."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mpec.experiments.benchmark import Timing, page
from mpec.experiments.report.drawing.style import new_axes
from mpec.experiments.reproduce import REPRODUCTIONS, proofs, worst_cases
from mpec.experiments.runner.scoring import score_suite
from mpec.problems import PROBLEMS
from tests.experiments.made_up import CRASH, OPEN, PROOF, results_of
from tests.support import ROOT


def found(name, results):
    return " ".join(REPRODUCTIONS[name].findings(results, None))


def exact_rows(*rows):
    return proofs.exact_proofs(results_of({str(index): {"exact": row} for index, row in enumerate(rows)}))


def test_make_results_makes_every_page():
    pages = re.search(r"PAGES := (.*?)\n\n", (ROOT / "Makefile").read_text("utf-8"), re.DOTALL)[1]
    assert set(pages.split()) - {"\\"} == {*REPRODUCTIONS, "worst-cases", "assignment"}


def test_the_ladder_has_three_seeds_and_compares_every_problem_without_local_search():
    entries = REPRODUCTIONS["ladder"].suite(False)["instances"]
    compared = [entry for entry in entries if "methods" in entry]
    assert {len(entry["seeds"]) for entry in entries} == {3}
    assert {entry["problem"] for entry in compared} == set(PROBLEMS)
    assert not any(method["options"]["local_search"] for entry in compared for method in entry["methods"])


def test_the_score_page_runs_what_the_command_runs():
    command = score_suite(f"{ROOT}/examples/tutorial/mine.py:shortest_routes", "cndp", "core", (), {})
    assert REPRODUCTIONS["score"].suite(False)["methods"][1:] == [method.name for method in command.methods[1:]]


def test_open_and_failed_proofs_are_told_apart():
    assert proofs.closed(exact_rows(PROOF), "grids").endswith("the median proof takes 1.00 s.")
    text = proofs.closed(exact_rows(OPEN | {"gap": 0.1}, CRASH), "grids")
    assert "0 of 2 grids" in text
    assert text.endswith("each. The largest gap that is left is 10%. On 1 it gave no valid interval.")


def test_a_bound_is_confirmed_only_if_the_checker_reaches_it():
    rows = exact_rows(PROOF | {"confirmed_bound": 1.0}, PROOF | {"confirmed_bound": 0.999}, PROOF, OPEN)
    assert proofs.checked(rows).endswith("confirms 1 of 3 proofs and none of 1 open lower bound.")


def test_a_heuristic_cannot_hide_a_failure():
    results = results_of({"a": {"greedy": 1.0}, "b": {"greedy": 1.5}, "c": {"greedy": CRASH}})
    (text,) = proofs.excesses(results, ["greedy"])
    assert text.endswith("on 1 of 3, and at worst 50% above it. On 1 it gave no design.")


def test_a_curve_ends_at_the_share_that_was_reached():
    axes = new_axes()
    proofs.plot_shares({"a": pd.Series([2.0, math.nan, 1.0, math.nan])}, 20, "share", axes)
    assert np.array(axes.lines[0].get_data())[:, 1:].tolist() == [[1, 2, 20], [0.25, 0.5, 0.5]]


@pytest.mark.parametrize(
    ("milp", "words"),
    [
        (PROOF | {"seconds": 0.5}, "sooner than exact on 1 of those (1 of cndp)"),
        (OPEN | {"seconds": 0.5}, "milp 0, and kkt or minlp 0. No other formulation"),
        (PROOF | {"objective": 0.5, "lower_bound": 0.5}, "A check failed on 1 of the grids"),
    ],
)
def test_the_ladder_says_when_another_formulation_wins(milp, words):
    assert words in found("ladder", results_of({"a": {"exact alone": PROOF, "kkt": OPEN, "milp": milp}}))


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (
            6227.91,
            "0 of 1 by Rey (2020) and 0 of 1 by Neur2BiLO are above our best design. Below our lower bound: none",
        ),
        (6000.0, "are above our best design, by up to 3.8%"),
        (6300.0, "Below our lower bound: 2"),
    ],
)
def test_published_values_may_lie_on_either_side(cost, words):
    proof = PROOF | {"objective": cost, "lower_bound": cost}
    assert words in found("rey-levin", results_of({"SF_DNDP_10_1b0.25": {"exact": proof}}))


@pytest.mark.parametrize(("name", "instance"), [("levin-rey", "a"), ("rey-levin", "SF_DNDP_10_1b0.25")])
def test_a_page_survives_a_crashed_proof(name, instance):
    results = results_of({instance: {"exact": CRASH, "greedy": CRASH}})
    assert "no valid interval" in found(name, results)
    assert next(iter(REPRODUCTIONS[name].parts(results, None))).cells["to 1e-4"].sum() == 0


@pytest.mark.parametrize(
    ("ratio", "guarantee", "words"),
    [
        (1.3, 1.25, "An instance breaks the guarantee of m (cndp: affine)"),
        (1.2499, 1.25, "within 0.1% of the guarantee of m"),
        (1.2, 1.25, "has no instance as near for m"),
        (500, math.nan, "above 100 in 1 of 1 case: for m"),
        (2, math.nan, "above 100 in none of 1 case."),
    ],
)
def test_a_worst_case_is_set_against_its_guarantee(ratio, guarantee, words):
    row = {"problem": "cndp", "method": "m", "class": "affine", "found": ratio, "proven": guarantee, "exact": "optimal"}
    text = " ".join(worst_cases.findings(pd.DataFrame([row])))
    assert words in text
    assert ("within 0.1%" in text) == (ratio == 1.2499)


def timing(program, seconds, note=""):
    return Timing("Town", program, seconds, 2.0, 0.0, 0.0, 7.0, note)


def test_only_a_peer_that_reached_the_gap_is_compared():
    def text(*peers):
        return " ".join(page.findings([timing("mpec", 1.0), *peers]))

    assert "For the solve alone, tap-b's time divided by ours is 0.5 on Town." in text(timing("tap-b", 0.5))
    assert text(timing("tap-b", 9.0, "stopped")).endswith("on Town. These did not reach the gap: tap-b on Town.")
    assert "tap-b was not there" in text()


def test_timings_are_measured_again_only_for_another_peer(cli, monkeypatch):
    for name, text in {"a_net.tntp": "1 2 1 4 1 1 1 0 0 1 ;\n", "a_trips.tntp": "Origin 1\n2 : 1;\n"}.items():
        Path(name).write_text(text)
    runs = []
    monkeypatch.setattr(page, "measure", lambda *_, **__: runs.append(1) or [timing("mpec", 1.0), timing("tap-b", 3.0)])
    for build in ("one", "one", "two"):
        Path("tap").write_text(build)
        assert cli("benchmark", "a_net.tntp", "--tap-b", "tap", "--aequilibrae", "absent", "--out", "out/a").status == 0
        assert "by ours is 3.0" in Path("out/a/README.md").read_text("utf-8")
    assert len(runs) == 2
