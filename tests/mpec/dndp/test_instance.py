from pathlib import Path

import pytest

import mpec
from mpec.experiments import load
from tests.support import dndp, link, power, trip


def bypass(**rest):
    """A slow road from a to c, and a project of two links that goes round it."""
    links = [
        link("a", "c", power(5, 0)),
        link("a", "b", cost=0.1, project="bypass"),
        link("b", "c", cost=0.2, project="bypass"),
    ]
    return dndp(links, [trip("a", "c")], **rest)


def test_braess_costs_three_halves_without_the_bridge_and_two_with_it():
    instance = load("braess")
    assert [instance.evaluate([0, 0, 0, 0, built]).objective for built in (0, 1)] == pytest.approx([1.5, 2])


def test_the_budgets_tolerance_buys_a_whole_project():
    assert bypass(budget=0.3).evaluate([0, 1, 1]).objective == pytest.approx(2)
    assert mpec.solve(bypass(budget=0.3), options={"local_search": False}).design == (0, 1, 1)
    assert mpec.solve(bypass(budget=0.3 * (1 - 2e-7))).design == (0, 0, 0)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ([1, 0, 0], "exists already"),
        ([0, 0.5, 0.5], "must be 0 or 1"),
        ([0, 2, 2], "must be 0 or 1"),
        ([0, 1, 0], "'bypass' is built in part"),
        ([0, 0, 1], "'bypass' is built in part"),
        ([0, 1, 1], "spends 0.3, but the budget is 0.25"),
    ],
)
def test_a_rejected_design_says_why(design, cause):
    with pytest.raises(mpec.RejectedDesignError, match=cause):
        bypass(budget=0.25).evaluate(design)


def test_a_design_that_strands_a_trip_is_rejected():
    with pytest.raises(mpec.RejectedDesignError, match="no open route"):
        dndp([link(1, 2, cost=1)], [trip(1, 2)]).evaluate([0])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"project": "x"}, "needs a cost"), ({"cost": -1}, "at least 0"), ({"cost": 1, "project": [1]}, "a project must")],
)
def test_a_bad_link_is_refused(keys, cause):
    with pytest.raises(mpec.InputError, match=rf"links\[0\].*{cause}"):
        dndp([link(1, 2, **keys)], [trip(1, 2)])


def test_assign_takes_the_network_with_nothing_built(cli):
    assert cli("assign", "braess", "--json").json["total_travel_time"] == pytest.approx(1.5)


def test_import_from_a_table(cli):
    rows = "a,c,5,0,1,1,,\na,b,0,1,1,1,0.1,bypass\nb,c,0,1,1,1,0.2,bypass\n"
    Path("links.csv").write_text("from,to,free,scale,power,capacity,cost,project\n" + rows)
    Path("trips.csv").write_text("from,to,demand\na,c,1\n")
    command = "import", "links.csv", "trips.csv", "--problem", "dndp"
    assert mpec.from_dict(cli(*command, "--budget", 2).json).links == bypass().links
    cli(*command, "--budget", 2, "--option", "budget_share=1").assert_refused("not both")
    Path("links.csv").write_text("from,to,free,scale,power,capacity\na,c,5,0,1,1\n")
    cli(*command).assert_refused("links.csv", "no candidate")


def test_import_from_tntp_where_the_new_links_come_last(cli):
    header = "<NUMBER OF LINKS> 1\n<NUMBER OF NEW LINKS> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n"
    rows = [f"1 2 10 1 {time} {b} 4 0 0 1 {cost} ;\n" for time, b, cost in [(5, 0.15, 0), (4, 0, 8), (3, 0.15, 0)]]
    Path("a_net.tntp").write_text(header + "".join(rows))
    Path("a_trips.tntp").write_text("<END OF METADATA>\nOrigin 1\n2 : 10;\n")
    finished = cli("import", "a_net.tntp", "a_trips.tntp", "--problem", "dndp", "--option", "budget_share=0.25")
    assert [one.get("cost") for one in finished.json["links"]] == [None, 8, 0]
    assert (finished.json["budget"], finished.err) == (2, "")
