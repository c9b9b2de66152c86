"""A link keeps the id that its source gave it, and a design that names links by id is never read by position."""

import itertools
import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import mpec
from mpec.experiments import plot_network
from mpec.experiments.instances.frozen import content_of
from tests.support import ROOT

FILES = ROOT / "tests" / "fixtures" / "files"
# Pigou's network. A toll of 0.5 on the first link gives 0.75, and on the second 1.
PIGOU = {"from": "s", "to": "t", "free": [0, 1], "scale": [1, 0], "power": 1, "capacity": 1}


def pigou(**columns):
    return mpec.from_frames(pd.DataFrame(PIGOU | columns), {("s", "t"): 1}, problem="tolls")


def scored(instance, text, name="design.csv"):
    Path(name).write_text(text)
    return mpec.verify(instance, name)


def test_ids_go_from_the_table_to_the_design_and_the_result(cli, enter):
    enter("link-ids")
    assert cli("import", "links.csv", "trips.csv", "--problem", "tolls", "--out", "a.json").status == 0
    result = cli("verify", "a.json", "design.csv", "--json").json
    assert (result["objective"], result["design"], result["link_ids"]) == (pytest.approx(0.75), [0.5, 0], [2, 1])
    rows = [line.split()[:4] for line in cli("verify", "a.json", "design.csv").out.splitlines()]
    assert ["link", "id", "from", "to"] in rows
    assert ["0", "2", "s", "t"] in rows
    assert cli("assign", "a.json", "--json", "--flows", "flows.tntp").json["link_ids"] == [2, 1]
    assert list(pd.read_csv("flows.tntp", sep="\t")["Id"]) == [2, 1]


@pytest.mark.parametrize("name", ["id", "LinkID", "link", "Edge No.", "NO", "OBJECTID", "strecken_nr", "name"])
@pytest.mark.usefixtures("cli")
def test_whatever_the_column_is_called_its_ids_are_not_taken_for_indices(name):
    instance = pigou(**{name: [2, 1]})
    assert instance.link_ids == (2, 1)
    assert scored(instance, f"{name},toll\n1,0\n2,0.5\n").design == (0.5, 0)
    assert scored(instance, f"{name},toll\n2,0.5\n").design == (0.5, 0)


def test_a_column_that_does_not_tell_links_apart_gives_no_ids():
    ring = pd.DataFrame({"from": [1, 2], "to": [2, 3], "free_flow_time": 1, "capacity": 1, "name": "Main St"})
    assert mpec.from_frames(ring.assign(zone_id=[4, 5]), {(1, 3): 1}, problem="tolls").link_ids is None
    assert mpec.from_frames(ring.assign(q=[7, 9]), {(1, 3): 1}, problem="tolls", columns="id=q").link_ids == (7, 9)


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("ids", [*itertools.permutations(range(3), 2), ("L7", "L2"), ("007", 10**20)])
@pytest.mark.parametrize("header", ["id", "link", "from,to,id", "from,to,link"])
def test_a_design_by_id_is_read_by_id_or_refused(ids, header):
    instance = pigou(id=pd.Series(ids, dtype=object))
    row = f"{'s,t,' * ('from' in header)}{ids[0]},0.5"
    if header.endswith("link") and ids[0] == 1:
        with pytest.raises(mpec.InputError, match="call the column 'id' or 'index'"):
            scored(instance, f"{header},toll\n{row}\n")
    else:
        assert scored(instance, f"{header},toll\n{row}\n").design == (0.5, 0)
    assert scored(instance, "index,toll\n0,0.5\n").design == (0.5, 0)


@pytest.mark.usefixtures("cli")
def test_ids_that_do_not_fit_are_refused():
    with pytest.raises(mpec.InputError, match="line 2: no link has the id 0"):
        scored(pigou(id=[2, 1]), "link_id,toll\n0,0.5\n")
    with pytest.raises(mpec.InputError, match="'row' may hold the links' ids"):
        scored(pigou(id=[2, 1]), "row,toll\n1,0.5\n2,0\n")
    saved = mpec.verify(pigou(id=[2, 1]), {0: 0.5})
    with pytest.raises(mpec.InputError, match="link 0 has the id 2 here, but 1 in the instance"):
        mpec.verify(pigou(id=[1, 2]), saved)
    with pytest.raises(mpec.InputError, match='"id=7" or "index=7"'):
        scored(pigou(id=[1, 0]), json.dumps({"design": {"1": 0.5}}), "design.json")


@pytest.mark.usefixtures("cli")
def test_an_instance_without_ids_says_how_it_reads_them(caplog):
    scored(pigou(), (FILES / "link-ids" / "design.csv").read_text())
    assert "have no ids" in caplog.text


@pytest.mark.parametrize(
    ("ids", "design"),
    [
        (["a", "b"], {"a": 0.5}),
        (["a", "b"], {("s", "t", "a"): 0.5}),
        (["a", "b"], pd.Series({"b": 0, "a": 0.5})),
        ([2, 1], pd.Series({1: 0, 2: 0.5})),
        ([1, 0], pd.Series([0, 0.5]).rename_axis("link_id")),
        ([1, 0], {"id=1": 0.5}),
        ([1, 0], {"index=0": 0.5}),
        ([1, 0], {0: 0.5}),
        ([70, 90], {70: 0.5}),
    ],
)
def test_ids_in_python(ids, design):
    assert list(pigou(id=ids).evaluate(design).design) == [0.5, 0]


def test_a_list_of_given_links(cli, enter):
    enter("link-ids")

    def tollable(names):
        finished = cli("import", ".", "--problem", "tolls", "--tollable", names)
        return [link["tollable"] for link in finished.json["links"]], "id=7" in finished.err

    assert tollable("2") == ([True, False], False)
    assert tollable("id=1") == ([False, True], False)
    assert tollable("index=1") == ([False, True], False)
    Path("links.csv").write_text(Path("links.csv").read_text().replace("\n1,", "\n3,").replace("\n2,", "\n1,"))
    assert tollable("1") == ([False, True], True)


def test_both_ways_of_a_road_share_its_id(cli):
    Path("link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,vdf_fftt,vdf_cap\nA1,1,2,0,5,9\n8,2,3,1,5,9\n"
    )
    Path("demand.csv").write_text("from,to,demand\n1,3,1\n")
    instance = mpec.from_dict(cli("import", ".", "--problem", "tolls").json)
    assert instance.link_ids == ("A1", "A1", 8)
    assert scored(instance, "id,toll\nA1,2\n").design == (2, 2, 0)
    assert scored(instance, "id,from,to,toll\nA1,2,1,2\n").design == (0, 2, 0)
    with pytest.raises(mpec.InputError, match=r"the id is that of link 2 \(id 8\)"):
        scored(instance, "id,from,to,toll\n8,2,1,2\n")


@pytest.mark.parametrize(
    ("name", "arguments", "ids"),
    [
        ("sndlib", ["options.txt"], ["L1"]),
        ("sndlib", ["network.xml"], ["L1"]),
        ("candidate-lines", ["case.m"], [1, 2]),
        ("gaslib-scenario-name", ["town.net"], None),
    ],
)
def test_ids_of_the_utilities_formats(cli, enter, name, arguments, ids):
    enter(name)
    if ids is None:
        ids = [line.split('id="')[1].split('"')[0] for line in Path("town.net").read_text().split("<pipe ")[1:]]
    assert [link["id"] for link in cli("import", *arguments).json["links"]] == ids != []


def test_ids_in_tntp(cli):
    names = "~ init_node term_node capacity length free_flow_time b power link_id"
    Path("a_net.tntp").write_text(f"<END OF METADATA>\n{names}\n1 2 1 1 1 1 1 E5 ;\n")
    Path("a_trips.tntp").write_text("Origin 1\n2 : 1;\n")
    assert cli("assign", ".", "--json").json["link_ids"] == ["E5"]


def test_ids_of_frames_and_graphs_and_back():
    trips = {("s", "t"): 1}
    assert mpec.from_frames(pd.DataFrame(PIGOU, index=["x", "y"]), trips, problem="tolls").link_ids == ("x", "y")
    indexed = pd.DataFrame(PIGOU | {"link_id": [9, 4]}).set_index("link_id")
    instance = mpec.from_frames(indexed, trips, problem="tolls")
    assert instance.link_ids == (9, 4)
    graph = nx.MultiDiGraph()
    for key in ("old", "new"):
        graph.add_edge("s", "t", key, free_flow_time=1, capacity=1)
    assert mpec.from_networkx(graph, trips, problem="tolls").link_ids == ("old", "new")
    for original in (instance, pigou(), pigou(id=pd.Series([2**60 + 1, None], dtype=object))):
        assert mpec.from_frames(*mpec.to_frames(original)).links == original.links
        assert mpec.from_networkx(mpec.to_networkx(original)).links == original.links
        result = mpec.verify(original, {0: 0.5})
        assert mpec.verify(original, mpec.to_frames(original, result).links[::-1]).design == (0.5, 0)


def test_ids_change_no_hash_and_no_certificate(tmp_path):
    assert content_of(pigou(id=["a", "b"])) == content_of(pigou())
    result = mpec.solve(pigou(), certificate=tmp_path / "proof.npz")
    assert mpec.verify(pigou(id=["a", "b"]), result, certificate=tmp_path / "proof.npz").status == "optimal"
    mpec.write(pigou(), tmp_path / "a.json")
    assert '"id"' not in (tmp_path / "a.json").read_text()


def test_a_rejection_and_a_plot_name_the_id():
    instance = pigou(id=["A9", "B1"], tollable=[True, False])
    assert "link 1 (id 'B1') has a toll" in mpec.verify(instance, {"design": [0, 1]}).reason
    texts = [text.get_text() for text in plot_network(instance, mpec.verify(instance, {0: 0.5})).texts]
    assert "A9: 0.5" in texts
    assert {"A9", "B1"} <= {text.get_text() for text in plot_network(instance).texts}


def pigou_from_table(cli, name, first, second):
    Path("links.csv").write_text(
        f"{name},from,to,free,scale,power,capacity\n{first},s,t,0,1,1,1\n{second},s,t,1,0,1,1\n"
    )
    Path("trips.csv").write_text("from,to,demand\ns,t,1\n")
    return mpec.from_dict(cli("import", ".", "--problem", "tolls").json)


@pytest.mark.parametrize("name", ["Strecke", "Nº", "#", "tramo", ""])
def test_a_first_column_of_serial_numbers_holds_ids_in_any_language(cli, name):
    instance = pigou_from_table(cli, name, 2, 1)
    assert instance.link_ids == (2, 1)
    with pytest.raises(mpec.InputError, match="may hold the links' ids"):
        scored(instance, f"{name},toll\n1,0\n2,0.5\n")
    assert scored(instance, f"{name},toll\n2,0.5\n1,0\n").design == (0.5, 0)
    assert scored(pigou_from_table(cli, name, "L9", "L4"), f"{name},toll\nL4,0\nL9,0.5\n").design == (0.5, 0)


@pytest.mark.parametrize(("name", "first", "second"), [("", 0, 1), ("", 1, 2), ("km", 1.5, 2), ("zone", 2, 1)])
def test_other_first_columns_hold_none(cli, name, first, second):
    assert pigou_from_table(cli, name, first, second).link_ids is None


@pytest.mark.parametrize("name", ["upper_bound", "max_aded"])
def test_a_first_column_that_may_limit_a_design_is_not_taken_for_ids(cli, name):
    Path("links.csv").write_text(f"{name},from,to,free,scale,power,price\n5,s,t,1,1,1,1\n7,s,t,2,1,1,1\n")
    Path("trips.csv").write_text("from,to,demand\ns,t,1\n")
    cli("import", ".").assert_refused(name)
