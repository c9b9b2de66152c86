"""Designs as people bring them: each is scored as the clean one is, or is refused with the link's name."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpec
from mpec.experiments import freeze, generate, load, read_results
from tests.support import ROOT

FILES = ROOT / "tests" / "fixtures" / "files" / "design-rows-reordered"
# Pigou's network: a toll of 0.5 on link 0, from a to c, gives 0.75. On any other link it gives 1.
TOWN = mpec.read(FILES / "town.json")
PARALLEL = TOWN.model_copy(update={"links": (*TOWN.links, TOWN.links[0])})


def scored(tmp_path, text, instance=TOWN, name="design.csv"):
    (tmp_path / name).write_text(text, "utf-8")
    return mpec.verify(instance, tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        (FILES / "by-ends.csv").read_text(),
        (FILES / "nonzero-only.csv").read_text(),
        "0.5\n0\n-1e-12\n",
        "toll\n0.5\n0\n0\n",
        "toll\n0,5\n0\n0\n",
        "design,\n0.5,\n0,\n0,\n",
        "To,From,Toll (min)\nc,b,\nc,a,0.5\n",
        "init_node\tterm_node\tflow\ttoll\na\tb\t0.5\t-1e-12\na\tc\t0.5\t0.5\n",
        "von;nach;Maut\nb;c;0\na;c;0,5\n",
        "Best tolls\n\nfrom,to,value\na,b,0\na,c,0.5\nTotal,,0.5\n",
        "link,design\n2,0\n0,0.5\n",
        "link_id,toll\n3,0\n1,0.5\n2,0\n",
        "link,from,to,toll\n3,b,c,0\n1,a,c,0.5\n",
        "link_id,from,to,toll\n907,b,c,0\n312,a,c,0.5\n",
        "index,from,to,toll\n0,b,c,0\n1,a,c,0.5\n",
        "arc,toll\nb->c,0\na->c,0.5\n",
        "edge,toll\n\"('a', 'c')\",0.5\n",
        ",toll\n2,0\n1,0\n0,0.5\n",
        ",from,to,toll\n0,b,c,0\n1,a,c,0.5\n",
        "a,b,0\na,c,0.5\n",
        "p,q,design\na,c,0.5\na,b,0\nb,c,0\n",
    ],
)
def test_a_table_in_any_layout_gives_the_same_design(tmp_path, text):
    result = scored(tmp_path, text)
    assert (result.design, result.objective) == ((0.5, 0, 0), pytest.approx(0.75))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((FILES / "other-network.csv").read_text(), "line 2: there is no link from 'x' to 'y'"),
        ("from,to,toll\nc,a,0.5\n", "only one the other way"),
        ("from,to,toll\na,c,0.5\na,c,0.5\n", "line 3: link 0, from 'a' to 'c', is given twice"),
        ("link,toll\n3,0.5\n", "there is no link 3"),
        ("link,toll\n-1,0.5\n", "there is no link -1"),
        ("link,from,to,toll\n2,a,c,0.5\n", "link 2, from 'b' to 'c', but the ends are 'a' and 'c'"),
        ("from,to,toll\na,c,NaN\n", "must be a number"),
        ("from,to,toll\na,c,\n", "empty in every row"),
        ("from,to,flow\na,c,0.5\n", "no column 'design'"),
        ("from,to,added_capacity\na,c,0.5\n", "no column 'design'"),
        ("p,q,design\na,b,0\na,c,0.5\nb,c,0\n", "'p' holds nodes"),
        ("from,design\nb,0\na,0.5\na,0\n", "'from' holds nodes"),
        ("0,5\n1,0\n2,0\n", "one row or one column"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(mpec.InputError, match=cause):
        scored(tmp_path, text)


def test_parallel_links_need_their_numbers_or_their_order(tmp_path):
    with pytest.raises(mpec.InputError, match="the links 0, 3 all run from 'a' to 'c'"):
        scored(tmp_path, "from,to,toll\na,c,0.5\n", PARALLEL)
    for text in ["link,from,to,toll\n3,a,c,0.5\n", "from,to,toll\na,c,0\na,b,0\nb,c,0\na,c,0.5\n"]:
        assert scored(tmp_path, text, PARALLEL).design == (0, 0, 0, 0.5)
    assert list(PARALLEL.evaluate({("a", "c", 3): 0.5}).design) == [0, 0, 0, 0.5]


def test_a_table_as_numpy_saves_it(tmp_path):
    instance = load("nine-node")
    np.savetxt(tmp_path / "tolls.txt", [[7, 3, 4.0], [5, 7, 8.0]], header="from to toll")
    expected = instance.evaluate({(7, 3): 4, (5, 7): 8}).objective
    assert mpec.verify(instance, tmp_path / "tolls.txt").objective == expected != instance.evaluate({}).objective


def test_numbers_that_may_count_from_1_get_a_note(tmp_path, caplog):
    assert scored(tmp_path, "link,toll\n1,0.5\n").design == (0, 0.5, 0)
    assert "counted from 0, so this is link 1, from 'a' to 'b'" in caplog.text


def test_ends_in_either_order_where_links_have_no_direction(tmp_path):
    assert scored(tmp_path, "from,to,toll\nc,a,0.5\n", TOWN.model_copy(update={"directed": False})).design[0] == 0.5


def test_a_table_with_no_rows_changes_nothing(tmp_path):
    assert scored(tmp_path, "link,from,to,design\n").objective == pytest.approx(1)


@pytest.mark.parametrize("design", [{"0": 0.5}, {"a->c": 0.5}, [{"from": "a", "to": "c", "toll": 0.5}]])
def test_json_by_link(tmp_path, design):
    assert scored(tmp_path, json.dumps({"design": design}), name="design.json").design == (0.5, 0, 0)


@pytest.mark.parametrize(
    "design",
    [
        [0.5, 0, 0],
        {("a", "c"): 0.5},
        {np.int64(0): 0.5, ("b", "c"): -1e-12},
        pd.Series({("b", "c"): 0, ("a", "b"): 0, ("a", "c"): 0.5}),
        pd.Series([0, 0, 0.5], index=[2, 1, 0]),
        pd.Series([0.5, 0, 0], index=[1, 2, 3]),
    ],
)
def test_python_by_link_in_every_door(design):
    results = [
        mpec.solve(TOWN, lambda _: design),
        mpec.solve(TOWN, lambda _: mpec.Proposal(design)),
        mpec.solve(TOWN, lambda _, run: run.offer(design) and None),
        mpec.verify(TOWN, {"design": design}),
        mpec.verify(TOWN, design),
    ]
    assert {result.design for result in results} == {(0.5, 0, 0)}
    assert TOWN.evaluate(design).objective == pytest.approx(0.75)


def test_a_sorted_frame_of_our_own_and_a_wrong_key():
    frame = mpec.to_frames(PARALLEL, mpec.verify(PARALLEL, {3: 0.5})).links
    assert mpec.verify(PARALLEL, frame[::-1]).design == (0, 0, 0, 0.5)
    rejected = mpec.solve(TOWN, lambda _: {("a", "z"): 1})
    assert (rejected.status, "no node 'z'" in rejected.reason) == ("rejected", True)


def test_a_solvers_noise_breaks_no_limit_but_a_true_value_does():
    one_toll = TOWN.model_copy(update={"max_tolled": 1})
    assert mpec.solve(one_toll, lambda _: [0.5, 1e-12, -1e-12]).design == (0.5, 0, 0)
    for design in ([0.5, 1e-5, 0], [0.5, -1e-5, 0]):
        assert mpec.solve(one_toll, lambda _, design=design: design).status == "rejected"
    levels = generate("grid", problem="expansion", size=2, trips=6)
    assert mpec.solve(levels, lambda _: [1 - 1e-9] * 8).design == (1,) * 8


@pytest.mark.slow
def test_score_reads_a_folder_of_reordered_tables(cli):
    freeze({"town": TOWN}, "ours")
    Path("ga[v2]").mkdir()
    shutil.copy(FILES / "by-ends.csv", "ga[v2]/town.csv")
    finished = cli("score", "ga[v2]", "--problem", "tolls", "--set", "ours", "--time-limit", 0.2, "-o", "run")
    assert read_results("run").set_index("method")["ratio_low"]["ga[v2]/"] == pytest.approx(1)
    assert any(line.split()[:2] == ["method", "ga[v2]/"] for line in finished.out.splitlines())
