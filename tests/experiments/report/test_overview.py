"""The demo's summary follows its rows."""

import pandas as pd
import pytest

from mpec.experiments.report.tables.overview import overview_sentences, overview_table

USUAL = {
    "problem": "cndp",
    "instance": "a",
    "method": "mine",
    "status": "feasible",
    "violations": "",
    "is_exact": False,
    "proven": True,
    "time_limit": 10.0,
    "ratio_low": 1.1,
    "ratio_high": 1.1,
    "guarantee": 1.25,
}
OPEN = {"instance": "b", "proven": False, "ratio_low": 1.2, "ratio_high": 1.3}
FAILED = {"problem": "tolls", "instance": "c", "status": "error", "ratio_low": None, "ratio_high": None}


def rows(*changes):
    return pd.DataFrame([USUAL | change for change in changes])


def test_each_problem_shows_its_worst_design_with_the_guarantee_on_that_instance():
    exact = {"method": "exact", "is_exact": True, "ratio_low": 3.0}
    table = overview_table(rows({}, exact, OPEN | {"method": "other", "guarantee": 2.0}, FAILED))
    assert table.cells.to_numpy().tolist() == [
        ["cndp", "1 of 2", "other", "[1.2000, 1.3000]", "2"],
        ["tolls", "1 of 1", "–", "–", "–"],
    ]


@pytest.mark.parametrize(
    ("change", "said", "unsaid"),
    [
        ({"instance": "b"}, "All 2 optima were proven, with a limit of 10 s", "failed"),
        ({"ratio_low": 1.25, "ratio_high": 1.2501}, "All 2 designs", "broke"),
        (OPEN, "1 of 2 optima were proven", "All"),
        (OPEN, "1 kept it, 0 broke it; undecided: 1", "All"),
        ({"ratio_low": 1.3, "ratio_high": 1.3}, "1 kept it, 1 broke it; undecided: 0", "All 2"),
        (FAILED, "1 of the 2 runs failed", "All 2 designs"),
    ],
)
def test_the_sentences(change, said, unsaid):
    text = " ".join(overview_sentences(rows({}, change)))
    assert said in text
    assert unsaid not in text


def test_a_run_with_no_guarantee_claims_none():
    assert "No design came with a guarantee." in overview_sentences(rows({"guarantee": float("nan")}))
