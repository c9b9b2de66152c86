"""SNDlib's native files, and tables of pipes' sizes."""

import itertools
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec.experiments.data.importing import import_network
from mpec.formats.utilities.modules import Module, module_levels

TRIANGLE = """?SNDlib native format; type: network; version: 1.0
# A comment (with a bracket
META (
  unit = MBITPERSEC
)
NODES (
  A ( 1.5 -2 )
  B (3 4) () ()
  C
)
LINKS (
  ab ( A B ) 0.00 0.00 0.00 6.00 ( 10.00 4.00 40.00 10.00 )
  bc ( B C ) 30.00 2.00 0.00 0.00 ( )
)
DEMANDS (
  one ( A C ) 2 3.00 UNLIMITED
  two ( C B ) 1 4.00 UNLIMITED
)
ADMISSIBLE_PATHS (
)
"""
PIPE_OPTIONS = {"problem": "potential", "source": "s", "sink": "t", "exponent": 2, "max_resistance": 1}


def imported(text, tmp_path, problem=None, **options):
    Path(tmp_path, "net.txt").write_text(text)
    return import_network(str(tmp_path / "net.txt"), None, problem, False, options)


def test_a_small_file_by_hand(tmp_path):
    instance = imported(TRIANGLE, tmp_path, delay_cost="2")
    first, second = ([(level.capacity, level.cost) for level in link.levels] for link in instance.links)
    assert first == [(0, 0), (10, 5), (20, 7)]
    assert second == [(30, 1)]
    assert [(trip.source, trip.sink, trip.demand) for trip in instance.trips] == [("A", "C", 6), ("C", "B", 4)]
    assert (instance.directed, instance.coordinates) == (False, {"A": (1.5, -2), "B": (3, 4)})
    assert mpec.solve(instance).objective == pytest.approx(5 + 6 / 4 + 1 + 10 / 20)


def test_by_default_a_unit_of_delay_costs_as_much_as_the_cheapest_module(tmp_path):
    assert imported(TRIANGLE, tmp_path).links[0].levels[1].cost == (6 + 4) / 4


def test_what_the_problem_lacks_is_named(tmp_path, caplog):
    text = TRIANGLE.replace("2.00 0.00", "2.00 0.50").replace("3.00 UNLIMITED", "3.00 2")
    imported(text.replace("PATHS (\n", "PATHS (\n one (\n P ( ab bc )\n )\n"), tmp_path)
    assert "routing costs and limits on the length of paths and admissible paths are left out" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: network", "type: solution", "line 1: this is an SNDlib solution file"),
        ("( A B )", "( A D )", "line 12: the node 'D' is not in the section NODES"),
        ("40.00 10.00", "40.00", "line 12: each module needs a capacity and a cost"),
        ("10.00 4.00", "10.00 0", "line 12: a module costs nothing"),
        ("30.00", "-30", "line 13: the installed capacity must be a number that is not negative"),
        ("30.00", "0", "line 16: there is no route"),
        ("1 4.00 UNLIMITED", "4.00", "line 17: expected a demand as"),
        ("ADMISSIBLE_PATHS (\n)", "ADMISSIBLE_PATHS (", "line 19: the section is never closed"),
        ("DEMANDS", "TRIPS", "line 15: expected one of the sections"),
        ("META", "LINKS", "line 11: the section LINKS is given twice"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message, tmp_path):
    with pytest.raises(mpec.InputError, match=f"net.txt: {message}"):
        imported(TRIANGLE.replace(old, new), tmp_path)


def test_it_poses_no_other_problem(tmp_path):
    with pytest.raises(mpec.InputError, match="poses the problem expansion, not cndp"):
        imported(TRIANGLE, tmp_path, "cndp")


def test_with_no_spacing_the_levels_are_all_the_best_combinations():
    modules = [Module(3, 2), Module(7, 4), Module(18, 9)]
    levels = module_levels(Module(5, 0), 1, modules, spacing=0, most_flow=40)
    combinations = [
        (5 + 3 * a + 7 * b + 18 * c, 1 + 2 * a + 4 * b + 9 * c)
        for a, b, c in itertools.product(range(5), repeat=3)
        if a + b + c
    ]
    best = {
        (capacity, cost)
        for capacity, cost in combinations
        if capacity <= levels[-1].capacity and all(more <= capacity or price > cost for more, price in combinations)
        if all(more < capacity or price >= cost for more, price in combinations)
    }
    assert levels[1:] == sorted(best)
    assert levels[-2].capacity < 60 <= levels[-1].capacity  # Where the delay of 40 falls to the least cost, 2.


@pytest.mark.needs_data("polska")
def test_polska_is_proven_and_confirmed(cli):
    assert cli("import", "polska", "--out", "a.json").status == 0
    instance = mpec.read("a.json")
    assert (len(instance.links), len(instance.trips), instance.graph.demand.sum()) == (18, 66, 9943)
    result = mpec.solve(instance, certificate="proof.npz")
    assert mpec.verify(instance, result, certificate="proof.npz").status == "optimal"


@pytest.mark.needs_data("germany50")
def test_germany50_is_read():
    instance = import_network("germany50", None, "expansion", False, {})
    assert (len(instance.nodes), len(instance.links), len(instance.trips)) == (50, 88, 662)


def test_sizes_in_a_row_each_or_side_by_side():
    rows = pd.DataFrame({"from": ["s", "a", "s"], "to": ["a", "t", "a"], "conductance": [1, 2, 3], "cost": [4, 5, 6]})
    wide = {"conductance_0": [1, 2], "cost_0": [4, 5], "conductance_1": [3, None], "cost_1": [6, None]}
    first = mpec.from_frames(rows, **PIPE_OPTIONS)
    second = mpec.from_frames(pd.DataFrame({"from": ["s", "a"], "to": ["a", "t"], **wide}), **PIPE_OPTIONS)
    assert first.links == second.links
    assert [[(size.conductance, size.cost) for size in link.sizes] for link in first.links] == [
        [(1, 4), (3, 6)],
        [(2, 5)],
    ]


def test_parallel_rows_are_sizes_only_on_request(caplog):
    rows = pd.DataFrame({"from": "s", "to": "t", "price": 0, "fixed_cost": [1, 2, 3], "max_conductance": [1, 2, 3]})
    assert len(mpec.from_frames(rows, **PIPE_OPTIONS).links) == 3
    assert "alternatives=true" in caplog.text
    assert len(mpec.from_frames(rows, alternatives=True, **PIPE_OPTIONS).links[0].sizes) == 3


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"conductance": [1]}, "cost is needed"),
        ({"conductance": [0], "cost": [1]}, "must be above 0"),
        ({"conductance": [1], "cost": [1], "price": [2]}, "give either conductance and cost, or price"),
        ({"conductance": [1], "cost": [1], "conductance_0": [1], "cost_0": [1]}, "or conductance_0"),
    ],
)
def test_a_bad_size_is_named_with_its_row(columns, cause):
    with pytest.raises(mpec.InputError, match=f"row 0.*{cause}"):
        mpec.from_frames(pd.DataFrame({"from": ["s"], "to": ["t"], **columns}), **PIPE_OPTIONS)
