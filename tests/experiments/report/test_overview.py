"""The demo's summary follows its rows."""

import pandas as pd
import pytest

from mpec.experiments.report.tables.overview import cndp_table, conclusions, other_problems_table, preface

USUAL = {
    "problem": "cndp",
    "instance": "a",
    "group": "random",
    "latency_class": "affine",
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


def methods(**figures):
    """Each has two ratios on random networks, one on a bad instance, and a guarantee."""
    instances = [("a", "random"), ("b", "random"), ("c", "built to be bad")]
    return rows(
        *(
            {"method": method, "instance": instance, "group": group, "ratio_low": ratio, "guarantee": guarantee}
            for method, (*ratios, guarantee) in figures.items()
            for (instance, group), ratio in zip(instances, ratios, strict=True)
        )
    )


ORDERLY = {"slow": (1.3, 1.5, 1.6, 2), "b": (1.1, 1.3, 1.3, 1.4), "a": (1, 1.1, 1.2, 1.3), "c": (1.2, 1.4, 1.4, 1.5)}


def test_the_table_keeps_random_and_bad_instances_apart():
    table = cndp_table(methods(mine=(1.1, 1.2, 1.3, 1.5)))
    assert table.cells.to_numpy().tolist() == [["affine", "mine", "1.150", "1.200", "1.300", "1.500"]]
    assert "2 random networks, and 1 built" in table.title


def test_the_conclusions_claim_no_surprise_where_there_is_none():
    assert conclusions(methods(**ORDERLY)) == [
        "On random networks, the algorithms of least mean cost above the optimum are a (5.0%), b (20.0%) "
        "and c (30.0%).",
        "On the instances built to be bad, they are up to 20.0%, 30.0% and 40.0% above it.",
    ]


def test_the_conclusions_name_a_method_that_beats_a_better_guarantee():
    on_random, on_bad = conclusions(methods(**ORDERLY | {"b": (1.1, 1.3, 1.7, 1.8)}))
    assert on_random.endswith("although c has a better guarantee than b.")
    assert on_bad.endswith("20.0%, 70.0% and 40.0% above it, so a better mean does not promise a better worst case.")


def test_no_method_leads_by_failing():
    assert "are b (20.0%), c" in conclusions(methods(**ORDERLY | {"a": (1, None, 1.2, 1.3)}))[0]


def test_another_problem_shows_its_best_algorithm_and_our_local_search():
    tolls = methods(poor=(1.1, 1.2, 1.3, None), good=(1, 1, 1.45, None), descent=(1, 1.02, 1, None))
    table = other_problems_table(tolls.assign(problem="tolls"))
    assert table.cells.to_numpy().tolist() == [["tolls", 3, "good", "1.150", "1.450"]]
    assert table.notes[0].endswith("descent, is 1.020.")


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
    text = " ".join(preface(rows({}, change)))
    assert said in text
    assert unsaid not in text


def test_a_run_with_no_guarantee_claims_none():
    assert "No design came with a guarantee." in preface(rows({"guarantee": float("nan")}))
