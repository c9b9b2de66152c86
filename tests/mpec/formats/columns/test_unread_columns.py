"""A column that changes the problem is read, or is named in a refusal. A warning is not enough."""

from pathlib import Path

import pandas as pd
import pytest

import mpec

PIPES = "--problem potential --option source=R --option sink=T --option exponent=1 --option max_resistance=0.5"
VISUM = ["from=FROMNODENO", "to=TONODENO", "capacity=CAPPRT", "free_flow_time=T0PRT"]


def rewrite(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def travel_time(finished):
    assert finished.status == 0, finished.err
    return pytest.approx(finished.json["total_travel_time"])


def optimum(finished):
    assert finished.status == 0, finished.err
    result = mpec.solve(mpec.from_dict(finished.json))
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("name", ["pipe_id", "Pipe", "name"])
def test_pipes_with_different_ids_lie_side_by_side(cli, enter, name):
    enter("parallel-pipes")
    rewrite("pipes.csv", "pipe_id", name)
    assert optimum(cli("import", "pipes.csv", *PIPES.split())) == 10


def test_an_unknown_column_that_parts_pipes_is_asked_about(cli, enter):
    enter("parallel-pipes")
    rewrite("pipes.csv", "pipe_id", "Leitung")
    cli("import", "pipes.csv", *PIPES.split()).assert_refused("'Leitung'", "--column id=Leitung")
    assert optimum(cli("import", "pipes.csv", *PIPES.split(), "--column", "id=Leitung")) == 10
    assert optimum(cli("import", "pipes.csv", *PIPES.split(), "--column", "ignore=Leitung")) == 25
    Path("pipes.csv").write_text("from,to,diameter,conductance,cost\nR,T,100,1,10\nR,T,200,2,25\n")
    assert optimum(cli("import", "pipes.csv", *PIPES.split())) == 25


@pytest.mark.parametrize("table", ["ne_branch", "branchdc"])
def test_other_tables_of_a_power_network_and_its_one_source_are_named(cli, enter, table):
    enter("candidate-lines")
    rewrite("case.m", "ne_branch", table)
    assert f"mpc.{table} are left out" in cli("assign", "case.m").err
    assert "from one source, 1, to one sink, 3" in cli("import", "case.m").err


@pytest.mark.parametrize("name", ["scenario", "period", "Fall"])
def test_one_case_of_the_demand_is_picked(cli, enter, name):
    enter("scenarios")
    rewrite("trips.csv", "scenario", name)
    refused = cli("assign", ".")
    refused.assert_refused(f"'{name}'", f"--option select={name}=low")
    assert "repeated_trips" not in refused.err
    assert travel_time(cli("assign", ".", "--option", f"select={name}=low", "--json")) == 80 * 18
    assert travel_time(cli("assign", ".", "--option", f"select={name}=HIGH", "--json")) == 120 * 22
    cli("assign", ".", "--option", f"select={name}=mid").assert_refused("only low, high")
    cli("assign", ".", "--option", f"select={name}=low,year=2030", "--column", "ignore=probability").assert_refused(
        "'year'"
    )


def test_cases_with_no_pair_in_common_and_cases_of_links(cli, enter):
    enter("scenarios")
    Path("trips.csv").write_text("from,to,year,demand\n1,2,2030,80\n2,3,2040,1\n")
    cli("assign", ".").assert_refused("select=year=2030")
    Path("links.csv").write_text(
        "from,to,free,scale,power,capacity,year\n1,2,9,0,1,1,2030\n1,2,5,0,1,1,2040\n2,3,1,0,1,1,\n"
    )
    cli("assign", ".").assert_refused("links are repeated", "select=year=2030")
    assert travel_time(cli("assign", ".", "--option", "select=year=2030", "--json")) == 720


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("time", "07:00", "17:30"),
        ("Zeit", "7:00-8:00", "8:00-9:00"),
        ("when", "AM peak", "PM"),
        ("escenario", "a", "b"),
    ],
)
def test_times_of_day_are_cases_whatever_their_column_is_called(cli, enter, name, first, second):
    enter("scenarios")
    Path("trips.csv").write_text(f"from,to,{name},demand\n1,2,{first},80\n2,3,{second},1\n")
    cli("assign", ".").assert_refused(f"select={name}={first}")
    assert travel_time(cli("assign", ".", "--option", f"select={name}={first}", "--json")) == 80 * 18


def test_a_column_that_only_describes_each_pair_splits_nothing(cli, enter):
    enter("scenarios")
    Path("trips.csv").write_text("from,to,demand,time,trips_per_day\n1,2,80,18,9\n2,3,2,5,7\n")
    assert travel_time(cli("assign", ".", "--json")) == 1450


def test_parts_of_one_demand_may_be_added(cli, enter):
    enter("scenarios")
    assert "split by the column 'scenario'" in cli("assign", ".", "--option", "repeated_trips=add").err
    Path("trips.csv").write_text("from,to,purpose,demand\n1,2,work,80\n1,2,shop,120\n")
    cli("assign", ".").assert_refused("select=purpose=work", "repeated_trips=add")
    assert travel_time(cli("assign", ".", "--option", "repeated_trips=add", "--json")) == 6000


def test_links_that_are_closed_to_cars(cli, enter):
    enter("closed-to-cars")
    assert travel_time(cli("assign", "sumo.csv", "trips.csv", "--json")) == 1150
    flags = [f"--column={pair}" for pair in VISUM]
    assert travel_time(cli("assign", "visum.csv", "trips.csv", "--json", *flags)) == 1150


def two_roads(name, road, path):
    """Cars take 1150 on the road, and less if the path is opened to them."""
    Path("links.csv").write_text(f'from,to,free_flow_time,capacity,{name}\n1,2,10,100,"{road}"\n1,2,1,100,"{path}"\n')
    Path("trips.csv").write_text("from,to,demand\n1,2,100\n")


@pytest.mark.parametrize(
    ("name", "road", "path"),
    [
        ("allow", "", "pedestrian bicycle"),
        ("allow", "passenger bus", "rail_urban"),
        ("disallow", "tram ship", "passenger truck"),
        ("disallow", "", "all"),
        ("highway", "primary", "cycleway"),
    ],
)
def test_other_ways_to_close_a_link(cli, name, road, path):
    two_roads(name, road, path)
    assert travel_time(cli("assign", ".", "--json")) == 1150


@pytest.mark.parametrize(
    ("name", "road", "path"),
    [
        ("permitted", "car;bike", "bike"),
        ("edge_disallow", "", "passenger"),
        ("systems", "C,HGV", "B,W"),
        ("type", "primary", "footway"),
        ("motor_vehicle", "", "no"),
        ("cars_allowed", "yes", ""),
        ("bus_only", "0", "1"),
        ("access", "yes", "private"),
        ("is_open", "yes", ""),
        ("usable", "TRUE", "FALSE"),
        ("gesperrt", "nein", "ja"),
        ("state", "open", "closed"),
        ("état", "ouvert", "fermé"),
    ],
)
def test_a_column_that_may_close_a_link_is_refused(cli, name, road, path):
    two_roads(name, road, path)
    cli("assign", ".").assert_refused(f"'{name}'", f"--column ignore={name}")


@pytest.mark.parametrize(
    ("name", "road", "path"),
    [("class", "A", "B"), ("name", "Rail", "Walk"), ("car", "1", "1"), ("mode", "car", "car;bus")],
)
def test_a_column_that_closes_none_is_not(cli, name, road, path):
    two_roads(name, road, path)
    assert travel_time(cli("assign", ".", "--json")) == 115


@pytest.mark.parametrize(
    "name",
    [
        *[
            "upper_bound",
            "ub",
            "y_max",
            "MaxExpansion",
            "max_capacity",
            "Kmax",
            "y_hi",
            "Obergrenze",
            "capacidad_maxima",
        ],
        *["fixed_cost", "unit_cost", "fixed_charge", "coste_fijo", "coût_fixe", "min_added"],
    ],
)
def test_a_column_that_limits_or_prices_a_design(cli, enter, name):
    enter("upper-bound")
    rewrite("links.csv", "upper_bound", name)
    cli("import", ".", "--problem", "cndp").assert_refused(name)
    assert optimum(cli("import", ".", "--problem", "cndp", "--column", f"max_added={name}")) == 510
    assert travel_time(cli("assign", ".", "--json")) == 1000


@pytest.mark.parametrize("name", ["speed_limit", "maxspeed", "vmax", "travel_cost", "length_min", "max_toll"])
def test_a_limit_of_something_else_does_not_matter(cli, enter, name):
    enter("upper-bound")
    rewrite("links.csv", "upper_bound", name)
    assert optimum(cli("import", ".", "--problem", "cndp")) == 190


def test_such_columns_by_their_gaps_and_in_other_formats_and_problems(cli):
    roads = pd.DataFrame({"from": [1, 2], "to": [2, 3], "free_flow_time": 1, "capacity": 1})
    for problem, columns, name in [
        ("cndp", {"price": [1, None], "Obergrenze": [5, None]}, "Obergrenze"),
        ("tolls", {"toll_cap": 5}, "toll_cap"),
        ("tolls", {"upper_bound": 5}, "upper_bound"),
        ("dndp", {"cost": [1, None], "maintenance_cost": 2}, "maintenance_cost"),
        ("dndp", {"cost": [1, 2], "must_build": ["yes", "no"]}, "must_build"),
        ("dndp", {"cost": [0, 2], "candidate": [0, 1]}, "candidate"),
        ("cndp", {"price": 1, "can_expand": [True, False]}, "can_expand"),
        ("tolls", {"toll_exempt": [1, 0]}, "toll_exempt"),
        ("tolls", {"toll_allowed": ["yes", None]}, "toll_allowed"),
        ("tolls", {"Maut": ["ja", "nein"]}, "Maut"),
    ]:
        with pytest.raises(mpec.InputError, match=f"ignore={name}"):
            mpec.from_frames(roads.assign(**columns), {(1, 3): 1}, problem=problem)
    assert mpec.from_frames(roads.assign(price=1, max_added=2), {(1, 3): 1}, problem="tolls")
    assert mpec.from_frames(roads.assign(cost=[None, 2], candidate=[0, 1], bound="NB"), {(1, 3): 1}, problem="dndp")
    Path("trips.csv").write_text("from,to,demand\n1,2,1\n")
    Path("link.csv").write_text("from_node_id,to_node_id,vdf_fftt,vdf_cap,price,ub\n1,2,1,1,1,5\n")
    Path("net.tntp").write_text("~ init_node term_node capacity length free_flow_time b power ub\n1 2 1 1 1 1 1 5 ;\n")
    cli("import", "link.csv", "trips.csv").assert_refused("--column max_added=ub")
    cli("import", "net.tntp", "trips.csv", "--price", 1).assert_refused("--column ignore=ub")


@pytest.mark.parametrize(
    ("name", "start", "named"),
    [
        ("town.inp", "[TITLE]\n\n[JUNCTIONS]\n;ID Elev\n 2 150\n", "EPANET"),
        ("town.net.xml", '<?xml version="1.0"?>\n<net version="1.9"></net>', "SUMO"),
        ("town.xml", '<?xml version="1.0"?>\n<roads></roads>', "XML"),
        ("town.net", "$VISION\n$VERSION:VERSNR\n10\n$NODE:NO\n1\n", "Visum network"),
        ("town.mtx", "$V;D3\n* From To\n0.00 24.00\n", "Visum matrix"),
        ("town.fma", "$OR;D2\n1 2 100\n", "Visum matrix"),
    ],
)
def test_a_format_that_is_not_read_is_named(cli, enter, name, start, named):
    enter("scenarios")
    Path(name).write_text(start)
    cli("import", name, "trips.csv").assert_refused(name, named)
    cli("assign", "links.csv", name).assert_refused(name, named)


def test_sndlib_with_empty_brackets_and_as_xml(cli, enter):
    enter("sndlib")
    levels = cli("import", "options.txt", "--option", "delay_cost=1").json["links"][0]["levels"]
    assert levels[0] == {"capacity": 10, "cost": 1}
    rewrite("network.xml", "<additionalModules>", "<setupCost>7</setupCost><additionalModules>")
    rewrite("options.txt", "10 1 0 7", "0 0 0 7")
    native, xml = (cli("import", name, "--option", "name=a").json for name in ("options.txt", "network.xml"))
    assert native == xml
    rewrite("network.xml", "<demandValue>5</demandValue>", "")
    cli("import", "network.xml").assert_refused("demand D1", "demandValue is missing")
