"""What an empty cell means, and the tables of a town that plans a bypass and a tunnel."""

from pathlib import Path

import pandas as pd
import pytest

import mpec

DNDP = "trips.csv", "--problem", "dndp", "--budget", 6000
BYPASS = (0, 0, 0, 0, 1, 1, 0, 0)


@pytest.fixture(autouse=True)
def _town(enter):
    enter("town")


def parallel(problem, **columns):
    roads = pd.DataFrame({"from": 1, "to": 2, "free_flow_time": [1, 2, 3], "capacity": 1, **columns})
    return mpec.from_frames(roads, {(1, 2): 1}, problem=problem).links


def test_where_the_only_marks_are_yes_a_blank_means_no(cli):
    links = cli("import", "tollable-blank.csv", "trips.csv", "--problem", "tolls").json["links"]
    assert [link["tollable"] for link in links] == [True, False, False, True, True, False]
    assert [link.price for link in parallel("cndp", price=4, widenable=["x", None, None])] == [4, None, None]


def test_a_blank_among_other_marks():
    assert [link.tollable for link in parallel("tolls", tollable=["no", None, None])] == [False, True, True]
    assert [link.tollable for link in parallel("tolls", tollable=[0, 2.5, None])] == [False, True, False]
    with pytest.raises(mpec.InputError, match="row 2: tollable is empty, but other rows say both"):
        parallel("tolls", tollable=["yes", "no", None])


@pytest.mark.parametrize("mark", ["n/a", "NA", "nan", "-", "TBD"])
def test_a_cost_that_is_not_known_does_not_make_a_road_exist(cli, mark):
    Path("links.csv").write_text(Path("cost-na.csv").read_text().replace("n/a", mark))
    cli("import", "links.csv", *DNDP).assert_refused("line 8", f"cost must be a number, not '{mark}'")


def test_other_values_that_are_not_known_and_the_blanks_that_r_writes():
    with pytest.raises(mpec.InputError, match="max_added must be a number"):
        parallel("cndp", price=1, max_added=[1, "n/a", 2])
    assert [link.cost for link in parallel("dndp", cost=["NA", 5, "NA"])] == [None, 5, None]


def test_one_fault_is_reported_as_one(cli):
    refused = cli("import", "project-also.csv", *DNDP)
    refused.assert_refused("'oops'")
    assert "Also" not in refused.err


def test_projects_that_are_nearly_one_and_a_dash(cli):
    assert "'North bypass' and 'North Bypass' are read as two" in cli("import", "project-case.csv", *DNDP).err
    assert not any("project" in link for link in cli("import", "project-dash.csv", *DNDP).json["links"])


def test_a_design_in_words_or_by_project(cli):
    town = mpec.from_dict(cli("import", "roads.csv", *DNDP).json)
    Path("column.csv").write_text("".join(f"{'yes' if built else 'no'}\n" for built in BYPASS))
    listed = {"design": list(map(bool, BYPASS))}
    for design in ("build-yes.csv", "by-project.csv", "column.csv", listed, {"design": {"North bypass": True}}):
        assert mpec.verify(town, design).design == BYPASS
    Path("other.csv").write_text("project,build\nBridge,1\n")
    with pytest.raises(mpec.InputError, match="line 2: there is no project 'Bridge'; the instance has 'North bypass'"):
        mpec.verify(town, "other.csv")


def test_a_toll_of_yes_is_no_number(cli):
    town = mpec.from_dict(cli("import", "roads.csv", "trips.csv", "--problem", "tolls").json)
    Path("tolls.csv").write_text("from,to,toll\nMarket,Campus,yes\n")
    with pytest.raises(mpec.InputError, match="must be a number"):
        mpec.verify(town, "tolls.csv")
