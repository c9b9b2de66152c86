"""A small input for each way in which a published file was once misread or refused, with its right answer."""

from pathlib import Path

import pytest

import mpec

TOLLS = "--problem", "tolls", "--max-tolled", 1


@pytest.mark.parametrize(
    ("name", "arguments", "total", "warning"),
    [
        ("assign-table", "links.csv trips.csv", 1000.004, "b is 0.15"),
        ("gmns-blank-capacity", ". --option default_capacity=100", 1000.004, ""),
        ("gmns-bus-only", ".", 1150, ""),
        ("gmns-empty-fftt", ".", 1000.004, "no config.csv"),
        ("gmns-osm2gmns-units", ".", 1000, "as osm2gmns writes them"),
        ("gmns-taz-header", ". --option unroutable=drop", 1000.004, "33.3% of the demand"),
        ("gmns-unknown-zone", ". --option trip_ends=nodes", 1000.004, ""),
        ("gmns-zone-shortcut", ".", 1150, "3 nodes are taken as centroids"),
        ("gmns-zone-shortcut", ". --through-zones", 0, "centroids"),
        ("table-d-column", ".", 1000.004, "not read: d"),
        ("table-dat", "network.dat demand.dat", 1000.004, "b is 0.15"),
        ("table-dat", ".", 1000.004, "b is 0.15"),
        ("tntp-column-order", ".", 920, ""),
        ("tntp-plain-names", "net.txt", 1000.004, ""),
        ("tntp-plain-names", ".", 1000.004, ""),
        ("tntp-rounded-total", ".", 12361443.812, ""),
    ],
)
def test_assign_and_import_give_the_right_total(cli, enter, name, arguments, total, warning):
    enter(name)
    assigned = cli("assign", *arguments.split(), "--json")
    imported = cli("import", *arguments.split(), *TOLLS)
    assert warning in imported.err
    assert bool(warning) == bool(imported.err)
    assert assigned.json["total_travel_time"] == pytest.approx(total, abs=1e-3)
    assert mpec.from_dict(imported.json).traffic().solve().total_travel_time == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("gaslib-missing-net", "import monday.scn", ["mpec: monday.net: there is no such file; name the network"]),
        ("gaslib-missing-net", "import nothere.net", ["mpec: nothere.net: there is no such file\n"]),
        ("gmns-blank-capacity", "import . --price 1", ["link.csv: line 3: capacity is empty", "default_capacity="]),
        ("gmns-taz-header", "import . --price 1", ["demand.csv: line 3", "from 2 to 1", "unroutable=drop"]),
        ("gmns-unknown-zone", "assign .", ["line 2: unknown zone 2: no node in node.csv has this zone_id"]),
        ("matpower-negative-reactance", "import tiny.m", ["line 14", "negative_reactance=zero", "reactance=drop"]),
        ("tntp-infinite-connector", "assign .", ["1 of 1 OD pairs", "1 link is closed for an infinite time"]),
        ("tntp-infinite-connector", "import . --price 1", ["1 of 1 OD pairs", "1 link is closed for an infinite time"]),
        ("tntp-no-price", "import .", ["mpec: a_net.tntp: the links have no column of prices"]),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(cli, enter, name, command, words):
    enter(name)
    cli(*command.split()).assert_refused(*words)


def test_a_ninth_column_is_no_toll_unless_it_is_named_so(cli, enter):
    enter("tntp-column-names")
    finished = cli("assign", ".", "--toll-factor", 0.1, "--json")
    assert (finished.json["total_travel_time"], finished.json["objective"]) == pytest.approx((920, 824))
    assert "not read: critical_speed, lanes" in finished.err
    assert "no column toll" in finished.err


def test_osm2gmns_counts_the_lanes_itself(cli, enter):
    enter("gmns-osm2gmns-units")
    assert cli("import", ".", *TOLLS).json["links"][0]["capacity"] == 5400
    assert cli("import", ".", *TOLLS, "--option", "capacity_per=lane").json["links"][0]["capacity"] == 16200


def test_a_scenario_has_its_own_name(cli, enter):
    enter("gaslib-scenario-name")
    data = cli("import", "town.net", "monday.scn").json
    assert (data["source"], data["sink"], len(data["links"])) == ("s", "t", 3)
    assert cli("import", "monday.scn", "town.net").json == data
    Path("monday.scn").write_text(Path("monday.scn").read_text().replace('id="t"', 'id="x"'))
    cli("import", "town.net", "monday.scn").assert_refused("monday.scn: node x", "town.net has no such node")


@pytest.mark.parametrize(
    ("name", "options", "conductances"),
    [
        ("matpower-negative-reactance", ["--option", "negative_reactance=zero"], [1 / 0.3, None, 2.5]),
        ("matpower-negative-reactance", ["--option", "negative_reactance=drop"], [1 / 0.3, 2.5]),
        ("matpower-unit-conversion", [], [1 / 0.3, 5, 2.5]),
    ],
)
def test_matpower_cases(cli, enter, name, options, conductances):
    enter(name)
    assert [one.get("max_conductance") for one in cli("import", "tiny.m", *options).json["links"]] == conductances
