import pytest

import mpec
from mpec.formats.roads.problems import import_tntp
from mpec.formats.tntp.networks import read_network
from mpec.formats.tntp.traffic import assign, fixed_costs

NET = """<NUMBER OF NODES> 9\t\t
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 6
<END OF METADATA>

~ init term capacity length time b power speed toll type ;
\t1\t9000000000\t1.49999e+006\t1\t0\t0.15\t4\t0\t0\t1\t;
9000000000 2 10 1 2 0.5 1 0 0 1;
9000000000 2 10 1 2 0.5 1 0 0 1 7.5
1 2 0 1 1 0.15 4 0 0 1 ;
1 2 5 1 inf 0.15 4 ;
2 1 1 1 3 ;
"""
TRIPS = """<TOTAL OD FLOW> 27.0
<END OF METADATA>
Origin \t1
  1 : 5.0;  2 :20.0;
Origin 2
  1 : 2; 2 : 0.0
"""


@pytest.fixture
def files(tmp_path):
    def write(net=NET, trips=TRIPS):
        for name, text in [("net", net), ("trips", trips)]:
            (tmp_path / f"a_{name}.tntp").write_bytes(text.replace("\n", "\r\n").encode())
        return tmp_path / "a_net.tntp", tmp_path / "a_trips.tntp"

    return write


def test_the_oddities_of_real_files(files):
    network = read_network(*files())
    found, _ = assign(network, fixed_costs(network, 0, 0))
    assert (network.zones, network.roads[2].cost) == ([1, 2], 7.5)
    assert found.flows == pytest.approx([20, 10, 10, 0, 0, 2])
    assert found.total_travel_time == pytest.approx(20 * 3 + 2 * 3)


def test_a_header_that_disagrees_is_a_warning(files, caplog):
    read_network(*files(NET.replace("LINKS> 6", "LINKS> 7"), TRIPS.replace("27.0", "40")))
    assert "<NUMBER OF LINKS> is 7, but the file has 6" in caplog.text
    assert "<TOTAL OD FLOW> is 40, but the trips add up to 27" in caplog.text


def test_import_prices_all_but_constant_links(files):
    instance = import_tntp(*files(), None, "cndp", False, {"price": 3})
    assert [one.price for one in instance.links] == [None, 3, 3, 3, None, None]
    assert [one.capacity > 0 for one in instance.links] == [True, False, False, False, False, True]
    assert instance.no_through == (1, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 1 1 3 ;", "2 1 1", r"net.tntp: line 12: a link needs"),
        ("2 1 1 1 3 ;", "2 1 -1 1 3", r"net.tntp: line 12: capacity must not be negative"),
        ("2 1 1 1 3 ;", "2 1 nan 1 3", r"net.tntp: line 12: capacity must be finite"),
        ("2 1 1 1 3 ;", "2 x 1 1 3", r"net.tntp: line 12: a node must be a whole number"),
        ("2 :20.0", "7 :20.0", r"trips.tntp: line 4: no link .* node 7"),
        ("2 :20.0", "2 :20,5", r"trips.tntp: line 4: demand must be a number"),
        ("2 :20.0;", "2 :20; 2 : 1", r"trips.tntp: line 4: .* twice"),
        ("Origin \t1\n", "", r"trips.tntp: line 3: expected 'Origin N'"),
    ],
)
def test_bad_files(files, old, new, message):
    with pytest.raises(mpec.InputError, match=message):
        read_network(*files(NET.replace(old, new), TRIPS.replace(old, new)))
