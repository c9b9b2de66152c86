"""What a table says is either counted, or named in a refusal. None of it changes an answer in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpec

# A ring of three links that take 10 each: 50 trips from 1 to 2 cost 500, and from 2 to 1 they cost 1000.
RING = "from,to,free,scale,power,capacity\n1,2,10,0,1,1\n2,3,10,0,1,1\n3,1,10,0,1,1\n"
ONE_TO_TWO = "from,to,demand\n1,2,50\n"
BELOW_DIAGONAL = ",1,2,3\n1,0,0,0\n2,50,0,0\n3,0,0,0\n"
# One link at its capacity takes 20.
ROAD = "from,to,free_flow_time,capacity,b,power{}\n1,2,10,50,1,1{}\n"
PIPES = "--problem potential --option source=s --option sink=t --option exponent=2 --option max_resistance=1"


@pytest.fixture
def assign(cli):
    def run(links, trips, *flags, encoding="utf-8"):
        Path("links.csv").write_text(links, encoding)
        Path("trips.csv").write_text(trips, encoding)
        return cli("assign", ".", "--json", *flags)

    return run


def total(finished):
    assert finished.status == 0, finished.err
    return pytest.approx(finished.json["total_travel_time"], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "time", "note"),
    [("matrix-destinations-down", 500, "by 'destination'"), ("matrix-totals", 680.794, "totals are left out")],
)
def test_the_matrices_that_were_misread(cli, enter, name, time, note):
    enter(name)
    finished = cli("assign", ".", "--json")
    assert total(finished) == time
    assert note in finished.err


@pytest.mark.parametrize(
    ("corner", "time"),
    [
        *[(corner, 500) for corner in ("to/from", "D\\O", "Dest. \\ Orig.", "nach/von", "d_zone_id", "from → to ↓")],
        *[(corner, 1000) for corner in ("", "zone", "O\\D", "from/to", "Origin", "to → from ↓", "Destination →")],
    ],
)
def test_the_corner_says_which_way_a_matrix_runs(assign, corner, time):
    assert total(assign(RING, corner + BELOW_DIAGONAL)) == time


def test_headings_outside_the_corner_and_the_option(assign):
    labels, _, rows = BELOW_DIAGONAL.partition("\n")
    assert total(assign(RING, f",,Origins,\n{BELOW_DIAGONAL}")) == 500
    assert total(assign(RING, f",,Destinations,\n{BELOW_DIAGONAL}")) == 1000
    assert total(assign(RING, f"destination{labels}\norigin,,,\n{rows}")) == 1000
    assert total(assign(RING, f"destination{BELOW_DIAGONAL}", "--option", "matrix_rows=origins")) == 1000
    assert total(assign(RING, BELOW_DIAGONAL, "--option", "matrix_rows=destinations")) == 500


def test_a_pivot_table_runs_the_way_that_its_axes_say():
    links = pd.DataFrame({"from": [1, 2], "to": [2, 1], "free": 1, "scale": 1, "power": 1, "capacity": 1})
    trips = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "demand": [50, 7]})
    for rows, columns in [("origin", "destination"), ("destination", "origin")]:
        matrix = trips.pivot_table("demand", rows, columns, aggfunc="sum", margins=True)
        found = mpec.from_frames(links, matrix, problem="tolls").trips
        assert {(trip.source, trip.demand) for trip in found} == {(1, 50), (2, 7)}
    bare = mpec.from_frames(links, np.array([[0, 50], [7, 0]]), problem="tolls", matrix_first_node=1)
    assert [(trip.source, trip.demand) for trip in bare.trips] == [(1, 50), (2, 7)]


@pytest.mark.parametrize(
    "trips",
    [
        ",1,2,3,Summe\n1,0,50,0,50\n2,0,0,0,0\n",
        ",Total,1,2\nGrand Total,50,0,50\n1,50,0,50\n",
        ",1,2,3\n1,0,50,0\n2,0,0,0\n,0,50,0\n",
        ",1,2,3,P\n1,0,50,0,50\n2,0,0,0,0\nA,0,50,0,50\n",
        "from,to,demand\n1,2,50\n1,Total,50\nTotal,,50\n",
    ],
)
def test_totals_are_left_out_with_a_note(assign, trips):
    finished = assign(RING, trips)
    assert total(finished) == 500
    assert "left out" in finished.err


def test_a_node_may_be_called_total_or_a(assign):
    assert total(assign(RING.replace("2", "Total"), ",1,Total\n1,0,50\n")) == 500
    assert total(assign(ROAD.format("", "").replace("1,2,", "a,b,"), ",a,b\na,0,50\n")) == 1000


def test_a_matrix_with_no_labels(assign):
    bare = "0,50,0\n0,0,0\n0,0,0\n"
    assign(RING, bare).assert_refused("matrix_first_node=1")
    assert total(assign(RING, bare, "--option", "matrix_first_node=1")) == 500
    assign(RING, "0,50,0\n0,0,0\n", "--option", "matrix_first_node=1").assert_refused("must be square")
    framed = assign(RING, "0,50,50\n0,0,0\n0,50,50\n", "--option", "matrix_first_node=1")
    assert "hold the sums of the others" in framed.err


def test_a_conical_delay_is_not_read_as_bpr(cli, enter):
    enter("conical-read-as-bpr")
    cli("assign", ".").assert_refused("'vdf' has 'conical'", "--column ignore=vdf")
    assert total(cli("assign", ".", "--column", "ignore=vdf", "--json")) == 50000


@pytest.mark.parametrize(
    ("name", "harmless", "weighty"),
    [
        ("VDF_type", "BPR", "akcelik"),
        ("delay function", "bpr", "2"),
        ("conical_alpha", "0", "4"),
        ("closed", "no", "yes"),
        ("direction", "NE", "both"),
        ("preload", "0", "20"),
        ("capacity_factor", "1.0", "0.5"),
        ("lanes", "1", "2"),
    ],
)
def test_a_column_is_refused_only_where_it_would_change_the_answer(assign, name, harmless, weighty):
    assert total(assign(ROAD.format(f",{name}", f",{harmless}"), ONE_TO_TWO)) == 1000
    assign(ROAD.format(f",{name}", f",{weighty}"), ONE_TO_TWO).assert_refused("line 1", name)


def test_lanes_count_as_the_user_or_the_column_says(assign):
    road = ROAD.format(",lanes", ",2")
    assert total(assign(road, ONE_TO_TWO, "--option", "capacity_per=lane")) == 750
    assert total(assign(road, ONE_TO_TWO, "--option", "capacity_per=link")) == 1000
    assert total(assign(road.replace("capacity", "capacity (veh/h/lane)"), ONE_TO_TWO)) == 750
    assert total(assign(road.replace("capacity", "total_capacity"), ONE_TO_TWO)) == 1000


@pytest.mark.parametrize(
    ("links", "count"),
    [
        (ROAD.format(",oneway", ",no"), 2),
        (ROAD.format(",two_way", ",1"), 2),
        (ROAD.format(",oneway", ",-1"), 1),
        (ROAD.format(",oneway", ",False") + "2,1,10,50,1,1,False\n", 2),
        ("u,v,length,free_speed,capacity,vdf_alpha,vdf_beta,oneway\n1,2,10,60,50,1,1,0\n", 2),
    ],
)
def test_a_two_way_road_carries_trips_back(assign, links, count):
    finished = assign(links, "from,to,demand\n2,1,50\n")
    assert (total(finished), len(finished.json["flows"])) == (1000, count)


def test_potential_takes_no_trips(cli, enter):
    enter("potential-demands-dropped")
    cli("import", "pipes.csv", "trips.csv", *PIPES.split()).assert_refused("trips.csv", "one unit")
    assert "trips.csv: this is not used" in cli("import", "pipes.csv", *PIPES.split()).err
    Path("node.csv").write_text("node,demand\nu,5\n")
    assert "'demand' has '5'" in cli("import", "pipes.csv", *PIPES.split()).err


@pytest.mark.parametrize("change", ["by flag", "by name", "with no names"])
def test_a_tntp_column_marks_the_tollable_links(cli, enter, change):
    enter("tntp-tollable")
    text = Path("town_net.tntp").read_text()
    changes = {
        "by flag": text,
        "by name": text.replace(" toll ", " tollable "),
        "with no names": text.replace("~", "<NOTE>"),
    }
    Path("town_net.tntp").write_text(changes[change])
    flags = [] if change == "by name" else ["--column", "tollable=toll"]
    town = mpec.from_dict(cli("import", ".", "--problem", "tolls", *flags).json)
    assert [link.tollable for link in town.links] == [False, True, False]
    assert mpec.solve(town).objective == pytest.approx(2)


def test_a_column_marks_the_widenable_links_and_tntp_keeps_to_bpr(cli, enter):
    enter("tntp-tollable")
    net = Path("town_net.tntp")
    net.write_text(net.read_text().replace(" 1 1 1 0 1 0 ", " 1 1 1 1 1 0 "))
    links = cli("import", ".", "--price", 2, "--column", "widenable=toll").json["links"]
    assert [(link.get("price"), link["capacity"]) for link in links] == [(None, 1), (2, 1), (None, 1)]
    net.write_text("<VDF> conical\n" + net.read_text())
    cli("assign", ".").assert_refused("line 1", "conical")


def test_a_german_spreadsheet_is_refused_once_and_then_read(assign):
    links = "Straßennetz\nVon;Nach;Fahrzeit;Kapazität\nKöln;Bonn;10;1.500\n"
    trips = "Quelle;Ziel;Fahrten\nKöln;Bonn;1.500\n"
    refused = assign(links, trips, encoding="cp1252")
    needs = [f"--column {key}=NAME" for key in ("from", "to", "free_flow_time", "capacity", "demand")]
    refused.assert_refused(*needs, "--encoding", "--decimal", "trips.csv")
    names = "from=Von to=Nach free_flow_time=Fahrzeit capacity=Kapazität from=Quelle to=Ziel demand=Fahrten"
    flags = ["--encoding", "cp1252", "--decimal", ",", *(f"--column={pair}" for pair in names.split())]
    assert total(assign(links, trips, *flags, encoding="cp1252")) == 1500 * 11.5


def test_the_faults_of_all_columns_and_both_files_come_together(assign):
    links = RING.replace("1,2,10", "1,2,ten").replace("3,1,10,0,1,1", "3,1,10,0,1,-1")
    refused = assign(links, ONE_TO_TWO + "1,9,5\n")
    refused.assert_refused("line 2: free", "line 4: capacity", "trips.csv: line 3: unknown node 9")
    assert refused.err.count("'ten'") == 1
    assert "Also" not in assign(RING, ONE_TO_TWO + "1,9,5\n").err
