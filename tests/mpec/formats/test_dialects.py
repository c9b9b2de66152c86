"""One network as many programs write it. Its 100 travellers take 920 minutes, or 1150 without the route by node 3."""

from pathlib import Path

import openpyxl
import pytest

import mpec
from mpec.experiments import generate

ROWS = "1,2,100,10\n1,3,100,4\n3,2,100,4\n"
TABLES = {"links.csv": "from,to,capacity,free_flow_time\n" + ROWS, "trips.csv": "from,to,demand\n1,2,100\n"}
GMNS = {
    "link.csv": "from_node_id,to_node_id,capacity,length,free_speed\n" + ROWS.replace("\n", ",60\n"),
    "node.csv": "node_id,zone_id\n1,1\n2,2\n3,\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,100\n",
    "config.csv": "long_length,speed\nkm,kph\n",
}
TNTP = {
    "a_net.tntp": "<FIRST THRU NODE> 1\n1 2 100 1 10 0.15 4 ;\n1 3 100 1 4 0.15 4 ;\n3 2 100 1 4 0.15 4 ;\n",
    "a_trips.tntp": "Origin 1\n2 : 100;\n",
}


def save(files):
    for name, text in files.items():
        if text is not None:
            Path(name).write_text(text)


def changed(files, name, old, new):
    assert old in files[name]
    return files | {name: files[name].replace(old, new)}


def with_column(files, name, *cells):
    lines = zip(files[name].splitlines(), cells, strict=True)
    return files | {name: "".join(f"{line},{cell}\n" for line, cell in lines)}


def renamed(files, *names):
    return dict(zip(names, files.values(), strict=True))


def uses(use, name="allowed_uses"):
    return with_column(GMNS, "link.csv", name, "", f'"{use}"', "")


def tntp(header, pattern):
    rows = "".join(pattern.format(*row.split(",")) + "\n" for row in ROWS.split())
    return TNTP | {"a_net.tntp": f"<FIRST THRU NODE> 1\n{header}\n{rows}"}


@pytest.fixture
def assign(cli):
    def run(files, arguments=".", warning=None):
        save(files)
        finished = cli("assign", *arguments.split(), "--json")
        assert finished.status == 0, finished.err
        said = [line for line in finished.err.splitlines() if "b is 0.15" not in line and "Compiling" not in line]
        assert any(warning in line for line in said) if warning else not said, said
        return round(finished.json["total_travel_time"], 6)

    return run


@pytest.mark.parametrize(
    "header",
    [
        "A,B,CAP,TIME",
        "a_node,b_node,capacity_ab,travel_time",
        "u,v,capacity_vph,fftt_min",
        "tail.node,head.node,capacity..veh.h.,fftt.min.",
        "FromNodeID,ToNodeID,Capacity (veh/h),FreeFlowTime",
    ],
)
def test_column_names(assign, header):
    assert assign(TABLES | {"links.csv": f"{header}\n{ROWS}"}) == 920


def test_any_name_can_be_mapped(cli, assign):
    files = {"links.csv": "von,nach,Kap,Zeit\n" + ROWS, "trips.csv": "Quelle,Ziel,Fahrten\n1,2,100\n"}
    pairs = ["from=von", "to=nach", "capacity=kap", "free_flow_time=Zeit", "from=Quelle", "to=Ziel", "demand=Fahrten"]
    flags = [f"--column {pair}" for pair in pairs]
    assert assign(files, " ".join([".", *flags])) == 920
    cli("assign", ".").assert_refused("links.csv: line 1", "von, nach", "--column from=NAME")
    cli("assign", ".", *" ".join(flags[:4]).split()).assert_refused("trips.csv: line 1", "Quelle", "demand=NAME")
    cli("assign", ".", *" ".join(flags).split(), "--column", "b=Alfa").assert_refused("no column 'Alfa'")
    cli("assign", ".", "--column", "von").assert_refused("KEY=NAME")


@pytest.mark.parametrize(
    ("files", "arguments", "total", "warning"),
    [
        (
            with_column(TABLES, "links.csv", "peak", 100, 1e9, 1e9),
            ". --column capacity=peak",
            800,
            "not read: capacity",
        ),
        (with_column(TABLES, "links.csv", "powre", 1, 1, 1), ". --column ignore=powre", 920, None),
        (with_column(TABLES, "links.csv", "source", "map", "map", "map"), ".", 920, "not read: source"),
        (with_column(TABLES, "links.csv", "b", 0.15, "", 0.15), ".", 920, None),
        (with_column(TABLES, "links.csv", "fftt", "", "", ""), ".", 920, None),
        (with_column(TABLES, "links.csv", "modes", "ct", "wb", "c"), ".", 1150, None),
        (with_column(TABLES, "links.csv", "toll", 0, 9, 0), ".", 920, "not read: toll"),
        (with_column(TABLES, "links.csv", "toll", 0, 9, ""), ". --toll-factor 1", 1150, None),
        (changed(TABLES, "links.csv", "\n", ",;\n"), ".", 920, None),
        (changed(TABLES, "links.csv", "3,100", "3,"), ". --option default_capacity=100", 920, None),
        (changed(TABLES, "trips.csv", "100\n", "100\n1,3,\n"), ".", 920, "line 3: an empty demand"),
        (changed(TABLES, "trips.csv", "100\n", "60\n1,2,40\n"), ". --option repeated_trips=add", 920, None),
        (changed(TABLES, "trips.csv", "100\n", "100\n1,9,5\n"), ". --option unroutable=drop", 920, "from 1 to 9"),
        (TABLES | {"nodes.csv": "node_id,is_centroid\n3,1\n"}, "links.csv trips.csv", 1150, None),
        (TABLES, ". --option no_through=3", 1150, None),
        (changed(TABLES, "links.csv", "3,2", "３,2"), ".", 920, None),
        (renamed(TABLES, "Town_Links.TXT", "TOWN_od.txt"), "Town_Links.TXT", 920, None),
        (renamed(TABLES, "link.csv", "Demand.CSV"), ".", 920, None),
        (TABLES | {"trips.csv": None, "trips.txt": TNTP["a_trips.tntp"]}, ".", 920, None),
    ],
)
def test_tables(assign, files, arguments, total, warning):
    assert assign(files, arguments, warning) == total


def test_a_row_for_both_ways(cli):
    links = "a_node,b_node,direction,capacity_ab,capacity_ba,free_flow_time\n1,2,0,5,7,1\n1,3,-1,,8,1\n3,2,1,9,,1\n"
    save(TABLES | {"links.csv": links})
    found = cli("import", ".", "--problem", "tolls").json["links"]
    assert [(one["from"], one["to"], one["capacity"]) for one in found] == [(1, 2, 5), (2, 1, 7), (3, 1, 8), (3, 2, 9)]


@pytest.mark.parametrize("use", ["bus", "walk, bus", "Transit", "bus_only", "hov2;hov3+", "walk bike", "light rail"])
def test_links_closed_to_cars(assign, use):
    assert assign(uses(use)) == 1150


@pytest.mark.parametrize("use", ["ALL", "walk;bike;auto", "bus car", "NaN"])
def test_links_open_to_cars(assign, use):
    assert assign(uses(use)) == 920


IN_METRES = changed(changed(GMNS, "link.csv", ",10,", ",10000,"), "link.csv", ",4,", ",4000,") | {"config.csv": None}
OLD_OSM = with_column(with_column(GMNS, "link.csv", "osm_way_id", 1, 2, 3), "link.csv", "from_biway", 0, 0, 0)
ZONE_3 = changed(GMNS, "node.csv", "3,\n", "3,3\n")
WITH_PLAIN_NODE = changed(ZONE_3, "link.csv", "speed\n", "speed\n2,4,1,1,60\n")


@pytest.mark.parametrize(
    ("files", "arguments", "total", "warning"),
    [
        (uses("hovercraft"), ".", 920, "unknown uses are taken to be cars: hovercraft"),
        (uses("hovercraft"), ". --option car_uses=auto", 1150, None),
        (uses("shared") | {"use_group.csv": 'use_group,uses\nshared,"slow, bus"\nslow,bike\n'}, ".", 1150, None),
        (uses("bus", "allowed_us"), ".", 1150, None),
        (uses("footway", "facility_type"), ".", 1150, None),
        (with_column(GMNS, "link.csv", "toll", 0, 9, 0), ".", 920, "not read: toll"),
        (with_column(GMNS, "link.csv", "toll", 0, 0, ""), ".", 920, None),
        (with_column(GMNS, "link.csv", "VDF_toll", 0, 9, 0), ". --toll-factor 1", 1150, None),
        (with_column(GMNS, "link.csv", "vdf_plf", 1, 0.5, 1), ".", 920, "not read: vdf_plf"),
        (with_column(GMNS, "link.csv", "dir_flag", 1, 0, 1), ".", 920, "dir_flag"),
        (with_column(GMNS, "link.csv", "directed", "NaN", "", 1), ".", 920, None),
        (with_column(GMNS, "link.csv", "vdf_fftt", 10, "", 4), ".", 920, None),
        (GMNS | {"movement.csv": "mvmt_id\n1\n"}, ".", 920, "not read: movement"),
        (changed(GMNS, "config.csv", "km,kph", "Kilometres,kilometres per hour"), ".", 920, None),
        (changed(GMNS, "config.csv", "km,kph", "km,m/s"), ".", round(920 / 3.6, 6), None),
        (changed(GMNS, "config.csv", "kph", ""), ".", 920, "config.csv lacks a unit"),
        (changed(GMNS, "config.csv", "km,", "mile,"), ". --option length_unit=km", 920, None),
        (changed(GMNS, "link.csv", "4,60", "4,"), ". --option default_speed=60", 920, None),
        (changed(GMNS, "link.csv", "4,60", "4,1 km/min"), ".", 920, None),
        (changed(IN_METRES, "link.csv", "length,free_speed", "length (m),free_speed (km/h)"), ".", 920, None),
        (with_column(IN_METRES, "link.csv", "vdf_length_mi", "", "", ""), ".", 920, "as GMNS Plus writes"),
        (IN_METRES | {"config.csv": GMNS["config.csv"]}, ".", 920_000, "a typical link takes 4e+03 minutes"),
        (OLD_OSM | {"config.csv": None}, ".", 920, "units of length an hour"),
        (with_column(changed(OLD_OSM, "link.csv", ",100,", ",50,"), "link.csv", "lanes", 2, 2, 2), ".", 920, None),
        (with_column(GMNS, "link.csv", "A,B", "1,2", "1,3", "3,2"), ".", 920, "not read: A, B"),
        (with_column(GMNS, "link.csv", "vdf_fftt (s)", 600, "", 240), ".", 920, None),
        (with_column(changed(GMNS, "link.csv", "1,3,100", "1,3,0"), "link.csv", "vdf_alpha", "", 0, 0), ".", 800, None),
        (ZONE_3, ".", 920, None),
        (WITH_PLAIN_NODE, ".", 1150, "centroids"),
        (changed(WITH_PLAIN_NODE, "node.csv", "3,3\n", "3,3\n4,0\n"), ".", 1150, "centroids"),
        (with_column(ZONE_3, "node.csv", "node_type", "", "", "Centroid"), ".", 1150, None),
        (with_column(GMNS, "node.csv", "is_centroid", 1, 1, 1), ".", 1150, None),
        (GMNS | {"node.csv": None}, ". --option first_thru_node=4", 1150, "no node has a zone_id"),
        (
            GMNS
            | {
                "node.csv": None,
                "demand.csv": "o,d,volume\n1,2,100\n1,3,1e-12\n",
                "link.csv": WITH_PLAIN_NODE["link.csv"],
            },
            ".",
            920,
            "routes may pass through zones",
        ),
        (
            GMNS
            | {"node.csv": "node_id,zone_id\n1,2\n2,1\n", "demand.csv": "from_node_id,to_node_id,volume\n1,2,100\n"},
            ".",
            920,
            None,
        ),
        (
            GMNS
            | {
                "node.csv": "node_id\n1\n",
                "zone.csv": "zone_id,activity_nodes\n7,1\n8,2;9\n",
                "demand.csv": "o,d,volume\n7,8,100\n",
            },
            ".",
            920,
            None,
        ),
        (ZONE_3, "link.csv demand.csv", 920, None),
        (renamed(GMNS, "LINKS.csv", "Nodes.csv", "trips.csv", "Config.CSV"), ".", 920, None),
    ],
)
def test_gmns(assign, files, arguments, total, warning):
    assert assign(files, arguments, warning) == total


def test_gmns_in_a_workbook(assign):
    book = openpyxl.Workbook()
    for name, text in uses("bus").items():
        sheet = book.create_sheet(name.removesuffix(".csv"))
        for line in text.replace('"', "").splitlines():
            sheet.append(line.split(","))
    book.save("town.xlsx")
    assert assign({}, "town.xlsx") == 1150


@pytest.mark.parametrize(
    ("files", "arguments", "total", "warning"),
    [
        (
            tntp("~ Term node Init node Free Flow Time (min) Capacity Power B ;", "{1} {0} {3} {2} 4 0.15 ;"),
            ".",
            920,
            None,
        ),
        (tntp("~\tid\tfrom\tto\tff time\ttotal capacity\tbeta\talpha", "x {0} {1} {3} {2} 4 0.15"), ".", 920, None),
        (tntp("tail head fftt capacity b power", "{0} {1} {3} {2} 0.15 4"), ".", 920, None),
        (tntp("~ from to time capacity b power\n~ made in May", "{0} {1} {3} {2} 0.15 4"), ".", 920, None),
        (tntp("~ links from A to B, with time in minutes", "{0} {1} {2} 1 {3} 0.15 4"), ".", 920, None),
        (tntp("~ from to kap length time b power", "{0} {1} {2} 1 {3} 0.15 4"), ".", 920, "'kap' is read as capacity"),
        (tntp("~ from to zeit capacity b power", "{0} {1} {3} {2} 0.15 4"), ". --column fftt=zeit", 920, None),
        (
            tntp("~ from to capacity length time b power", "{0} {1} {2} 1 {3} 0.15 4 0 {1}"),
            ".",
            920,
            "toll is not used",
        ),
        (changed(TNTP, "a_net.tntp", "FIRST THRU NODE> 1", "First_Through_Node> 4"), ".", 1150, None),
        (changed(TNTP, "a_net.tntp", "NODE> 1", "NODE> 1\n<DISTANCE FACTOR> 2"), ".", 920, "--distance-factor"),
        (changed(TNTP, "a_trips.tntp", "100;", "60; 2 : 40"), ". --option repeated_trips=add", 920, None),
        (changed(TNTP, "a_trips.tntp", "Origin", "<TOTAL OD FLOW> 1.1e2\nOrigin"), ".", 920, "add up to 100"),
        (renamed(TNTP, "Town_Net.TNTP", "town_TRIPS.tntp"), "Town_Net.TNTP", 920, None),
        (renamed(TNTP, "town_network_2016.tntp", "town_trips_2016.tntp"), ".", 920, None),
        (TNTP | {"a_node.tntp": "1 damaged"}, ".", 920, None),
        (tntp("~ from to road class capacity fftt b power", "{0} {1} 7 {2} {3} .15 4"), ".", 920, "read: road class"),
        (tntp("~ from to fftt capacity per hour b power", "{0} {1} {3} {2} .15 4"), ".", 920, None),
        (changed(TNTP, "a_net.tntp", "FIRST THRU NODE> 1", "NUMBER OF ZONES> 3"), ".", 920, "no <FIRST THRU NODE>"),
        (renamed(TNTP, "NET", "TRIPS"), ".", 920, None),
        (renamed(TNTP, "town.net", "town_trips.dat"), "town.net town_trips.dat", 920, None),
        (TNTP | {"od.csv": TABLES["trips.csv"], "a_trips.tntp": None}, ".", 920, None),
    ],
)
def test_tntp(assign, files, arguments, total, warning):
    assert assign(files, arguments, warning) == total


@pytest.mark.parametrize(
    ("files", "arguments", "words"),
    [
        (renamed(TNTP, "a_net.tntp", "b_trips.tntp"), "a_net.tntp", ["a_net.tntp: no file beside it"]),
        (changed(TABLES, "links.csv", "3,2", "#REF!,2"), ".", ["line 4: from is '#REF!'"]),
        (TNTP | {"b_net.tntp": ""}, ".", ["both a_net.tntp and b_net.tntp"]),
        (tntp("~ from to zeit capacity b power", "{0} {1} {3} {2} 0.15 4"), ".", ["--column free_flow_time=NAME"]),
        (TNTP, ". --option default_speed=1", ["no option 'default_speed'"]),
        (with_column(TABLES, "links.csv", "tail", 1, 1, 1), ".", ["as 'from' and 'tail'", "--column from=NAME"]),
        (changed(TABLES, "trips.csv", "from,to,demand", "x,y,z"), ".", ["trips.csv: line 1", "this row has x, y, z"]),
        (changed(TABLES, "trips.csv", "1,2", "3,1"), ".", ["trips.csv: line 2", "from 3 to 1 in links.csv"]),
        (changed(TABLES, "links.csv", "1,2,100,10\n", ""), ". --option no_through=3", ["--through-zones"]),
        (changed(GMNS, "link.csv", ",100,", ",,"), ".", ["line 2: capacity is empty"]),
        (changed(GMNS, "config.csv", "km,", "rods,"), ".", ["config.csv: line 2: long_length", "'rods'"]),
    ],
)
def test_refusals(cli, files, arguments, words):
    save(files)
    finished = cli("assign", *arguments.split())
    assert finished.status == 2
    assert all(word in finished.err.splitlines()[-1] for word in words), finished.err


@pytest.mark.parametrize("problem", ["budgeted-cndp", "tolls", "expansion", "potential"])
def test_an_instance_is_assigned_with_nothing_built(cli, problem):
    instance = generate("grid", problem=problem, size=2).model_copy(update={"directed": False})
    mpec.write(instance, "a.json")
    found = cli("assign", "a.json", "--flows", "f.tntp", "--json").json
    if problem == "potential":
        assert found["resistance"] == pytest.approx(instance.flow(instance.max_conductances).resistance)
    elif problem == "expansion":
        best = cli("assign", "a.json", "--system-optimum", "--json").json["total_travel_time"]
        assert best == pytest.approx(instance.evaluate([0] * len(instance.links)).details["delay"])
    else:
        assert found["total_travel_time"] == pytest.approx(instance.evaluate([0] * len(instance.links)).objective)
    assert len(Path("f.tntp").read_text().splitlines()) == 1 + len(instance.links)


def test_built_in_instances_are_assigned_too(cli):
    assert cli("assign", "nine-node", "--json").json["total_travel_time"] == pytest.approx(2455.8699)
    mpec.write(generate("grid", size=2), "a.json")
    cli("assign", "a.json").assert_refused("a.json", "no capacity until a design adds some")
