"""Tables as people save them: each gives the clean file's instance, or a message that names the cause."""

import io
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpec
from mpec.experiments import generate
from tests.support import as_data, cndp, link, power, trip

LINKS = "from,to,free,scale,power,price\n1,2,0.5,1,1,2\n2,Köln,1.25,2,4,1500\n1,Köln,3,0.5,1,0.125\n"
TRIPS = "from,to,demand\n1,2,1.5\n1,Köln,2\n"
CLEAN = cndp(
    [
        link(1, 2, power(0.5), price=2),
        link(2, "Köln", power(1.25, 2, 4), price=1500),
        link(1, "Köln", power(3, 0.5), price=0.125),
    ],
    [trip(1, 2, 1.5), trip(1, "Köln", 2)],
)


def german(text):
    return text.replace(",", ";").replace(".", ",")


def imported(cli, links=LINKS, trips=TRIPS, *flags, encoding="utf-8"):
    Path("links.csv").write_bytes(links.encode(encoding))
    Path("trips.csv").write_bytes(trips.encode(encoding))
    return cli("import", "links.csv", "trips.csv", *flags)


def assert_clean(finished):
    assert finished.status == 0, finished.err
    assert mpec.from_dict(finished.json | {"name": None}) == CLEAN


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        german,
        lambda text: text.replace(",", "\t"),
        lambda text: german(text).replace(";", "\t"),
        lambda text: text.replace(",", " "),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "sep=;\n" + german(text),
        lambda text: "My network, May\n\n" + text,
        lambda text: text.replace("\n", "\n,,\n\n"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace(",", " , "),
        lambda text: text + ("Total,,4.75,3.5,6,1502\n" if text == LINKS else "Sum,,3.5\n"),
        lambda text: text.replace("from,to", " From Node ,TO").replace("demand", "Demand (veh/h)"),
        lambda text: text.replace("\n1,", "\n1.0,").replace(",2,0.5", ',"2",0.5'),
        lambda text: text.replace("1500", '"1,500.0"'),
        lambda text: german(text).replace("1500", "1.500,0"),
        lambda text: text.replace("1500", "1\u00a0500").replace("0.125", "1.25E-01"),
        lambda text: text.replace("2,Kö", "2,Ko\u0308"),
    ],
)
def test_ways_to_write_a_table(cli, change):
    assert_clean(imported(cli, change(LINKS), change(TRIPS)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(cli, encoding):
    assert_clean(imported(cli, encoding=encoding))


def test_a_code_page_must_be_named(cli):
    imported(cli, encoding="cp1252").assert_refused("links.csv: line 3", "--encoding")
    assert_clean(imported(cli, LINKS, TRIPS, "--encoding", "cp1252", encoding="cp1252"))
    imported(cli, LINKS, TRIPS, "--encoding", "cp9").assert_refused("unknown encoding")


@pytest.mark.parametrize(
    "matrix",
    [
        ",1,2,Köln\n1,0,1.5,2\n2,,,\n",
        "Trips a day\nfrom/to;Köln;2\n1;2;1,5\n",
        '"1","2","Köln"\n"1",NA,1.5,2\n"2",0,0,0\n',
        "origin\t1\t2\tKöln\n1\t-\t1.5\t2\n",
    ],
)
def test_trips_as_a_matrix(cli, matrix):
    finished = imported(cli, LINKS, matrix)
    assert sorted(finished.json["trips"], key=str) == sorted(as_data(CLEAN)["trips"], key=str)


@pytest.mark.parametrize(
    ("links", "trips", "words"),
    [
        (LINKS.replace("1500", '"1,500"'), TRIPS, ["line 3: price", "two ways", "--decimal"]),
        (german(LINKS).replace("1500", "1.500"), TRIPS, ["line 3: price", "two ways"]),
        (LINKS, "from;to;demand\n1;2;1.500\n", ["trips.csv: line 2", "two ways"]),
        (german(LINKS).replace("1,25", "1.25"), TRIPS, ["line 3: free", "decimal mark"]),
        (LINKS.replace("0.125", "0,125"), TRIPS, ["line 4", "7 cells"]),
        (LINKS.replace(",0.125", ""), TRIPS, ["line 4", "5 cells"]),
        (LINKS.replace("power", "Price"), TRIPS, ["line 1", "'price' is given twice"]),
        (LINKS.replace("power", "tail"), TRIPS, ["'from' is given twice"]),
        (LINKS.replace("price", "prise"), TRIPS, ["did you mean 'price'"]),
        (LINKS.replace("1500", "-1"), TRIPS, ["line 3: price", "negative"]),
        (LINKS.replace("1500", "15%"), TRIPS, ["line 3: price", "a number"]),
        (LINKS.replace("1.25", ""), TRIPS, ["line 3: free is empty"]),
        (LINKS.replace("2,Köln", '2,"Köln'), TRIPS, ["line 3", "quote"]),
        (LINKS.partition("\n")[2], TRIPS, ["no header row"]),
        ("", TRIPS, ["empty"]),
        (LINKS, TRIPS + "1,2,3\n", ["trips.csv: line 4", "twice"]),
        (LINKS, TRIPS + "1,Bonn,3\n", ["trips.csv: line 4", "'Bonn'"]),
        (LINKS, TRIPS + "2,1,3\n", ["trips.csv: line 4", "no route"]),
        (LINKS, "0,1,2\n1,0,2\n", ["trips.csv: line 1", "matrix"]),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else "",
)
def test_what_is_in_doubt_is_refused(cli, links, trips, words):
    imported(cli, links, trips).assert_refused(*words)


def test_the_decimal_mark_can_be_given(cli):
    assert_clean(imported(cli, german(LINKS).replace("1500", "1.500"), german(TRIPS), "--decimal", ","))


def test_bpr_columns_and_those_that_are_not_read(cli):
    links = "from,to,capacity,free flow time,B,power,surface\n1,2,10,2,0.5,4,tar\n1,Köln,5,1,0,1,tar\n"
    finished = imported(cli, links, TRIPS, "--problem", "tolls", "--max-tolled", 1)
    assert finished.json["links"][0] == link(1, 2, power(2, 1, 4), capacity=10, tollable=True)
    assert "not read: surface" in finished.err
    assert imported(cli, links, TRIPS, "--price", 3).json["links"][0] == link(1, 2, power(2, 1, 4), capacity=0, price=3)


def workbook(**cells):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active["A1"] = "Notes"
    for name, text in [("Links", LINKS), ("Demand", TRIPS)]:
        frame, sheet = pd.read_csv(io.StringIO(text)), book.create_sheet(name)
        for row in [["A title"], [], list(frame), *frame.to_numpy().tolist()]:
            sheet.append([None, *row])
    for place, value in cells.items():
        book["Links"][place] = value
    book.save("book.xlsx")
    return book


def test_workbooks(cli):
    book = workbook(D4="0.5")
    assert_clean(cli("import", "book.xlsx"))
    assert_clean(cli("import", "book.xlsx#Links", "book.xlsx#demand"))
    cli("import", "book.xlsx#Roads").assert_refused("no sheet 'Roads'", "Links")
    book["Links"].merge_cells("G4:G5")
    book.save("book.xlsx")
    assert [one["price"] for one in cli("import", "book.xlsx").json["links"]] == [2, 2, 0.125]
    workbook(G4="=1+1")
    cli("import", "book.xlsx").assert_refused("cell G4", "no saved value")
    workbook(G4=pd.Timestamp("2020-05-01"))
    cli("import", "book.xlsx").assert_refused("book.xlsx#Links: row 4: price", "a number")
    Path("book.xlsx").write_text(LINKS)
    cli("import", "book.xlsx").assert_refused("not a readable")


def test_a_workbook_follows_no_entity(cli):
    workbook()
    with zipfile.ZipFile("book.xlsx") as old, zipfile.ZipFile("other.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', 1))
    cli("import", "other.xlsx").assert_refused("not a readable")


def test_gmns(cli):
    files = {
        "config": "long_length,speed\nmeter,kph\n",
        "node": "node_id,zone_id,x_coord,y_coord,node_type\n1,7,0,0,centroid\n2,,1,0,\n3,8,2,0,\n4,8,-2,1,\n",
        "link": "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses\n"
        "a,1,2,TRUE,1000,30,900,2,auto\nb,2,3,false,500,60,700,,\nc,2,4,true,100,,,,walk\n",
        "demand": "o_zone_id,d_zone_id,volume\n7,8,1800\n",
    }
    Path("town").mkdir()
    for name, text in files.items():
        Path("town", f"{name}.csv").write_text(text)
    instance = mpec.from_dict(cli("import", "town", "--problem", "tolls").json)
    assert (set(instance.no_through), list(instance.capacities[:4])) == ({1, "zone 8"}, [1800, 700, 700, 0])
    minutes = 2 * 1.15 + 0.5 * (1 + 0.15 * (18 / 7) ** 4)
    assert instance.evaluate(np.zeros(len(instance.links))).objective == pytest.approx(1800 * minutes)
    Path("town/demand.csv").unlink()
    cli("import", "town", "--price", 1).assert_refused("demand.csv")


RECIPES = [
    {"problem": "cndp", "latency": "mixed"},
    {"problem": "budgeted-cndp", "latency": "mixed"},
    {"problem": "tolls", "latency": "mixed"},
    {"problem": "potential"},
    {"problem": "expansion", "levels": 3},
    {"problem": "dndp", "latency": "mixed", "two_way": True, "candidates": 3},
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe["problem"])
def test_round_trips(cli, recipe, seed):
    instance = generate("grid", seed=seed, **recipe).model_copy(update={"directed": seed != 1})
    frames = mpec.to_frames(instance)
    assert mpec.from_frames(*frames) == instance
    assert mpec.from_networkx(mpec.to_networkx(instance)) == instance
    mpec.write(instance, "a.json")
    assert mpec.read("a.json") == instance

    Path("net").mkdir()
    for name, frame in frames._asdict().items():
        if frame is not None:
            frame.to_csv(f"net/{name}.tsv", sep="\t", index=False)
    options = frames.links.attrs["instance"]
    flags = [part for key, value in options.items() if key != "problem" for part in ("--option", f"{key}={value}")]
    assert mpec.from_dict(cli("import", "net", "--problem", instance.problem, *flags).json) == instance


def test_frames_and_graphs_as_users_make_them():
    links = pd.read_csv(io.StringIO(LINKS))
    matrix = pd.DataFrame([[1.5, 2]], index=[1], columns=[2, "Köln"])
    for trips in (matrix, pd.read_csv(io.StringIO(matrix.to_csv())), {(1, 2): 1.5, (1, "Köln"): 2}):
        assert mpec.from_frames(links, trips) == CLEAN
    with pytest.raises(mpec.InputError, match="links: row 1: price"):
        mpec.from_frames(links.assign(price=[1, -1, 1]), matrix)

    grid = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(grid, dict.fromkeys(grid.edges, power()), "latency")
    instance = mpec.from_networkx(grid, [((0, 0), (1, 1), 1)], price=1)
    result = mpec.solve(instance)
    assert (instance.directed, result.objective) == (False, pytest.approx(4))
    assert [
        own["design"]
        for *_, own in sorted(mpec.to_networkx(instance, result).edges(keys=True, data=True), key=lambda edge: edge[2])
    ] == list(result.design)
    assert list(mpec.to_frames(instance, result).links["flow"]) == list(result.flows)
    assert mpec.compare(instance).to_frame().loc["exact", "ratio_low"] == pytest.approx(1)


@pytest.mark.parametrize(
    "text", ["1.5\n0\n2\n", "1.5,0,2", "  1.5e+00   0.0e+00   2.0e+00\n", "link;design\n0;1,5\n1;0\n2;2\n"]
)
def test_a_design_as_a_table(cli, text):
    mpec.write(CLEAN, "a.json")
    Path("design.csv").write_text(text)
    assert cli("verify", "a.json", "design.csv", "--json").json["design"] == [1.5, 0, 2]
