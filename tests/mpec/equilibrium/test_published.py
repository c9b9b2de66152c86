"""Reference values for the public road networks."""

import numpy as np
import pytest

from mpec.experiments.data.locating import locate_tntp
from mpec.formats.tntp.networks import read_network
from mpec.formats.tntp.traffic import assign, fixed_costs
from tests.data import DATA

pytestmark = pytest.mark.needs_data("tntp")


def solve(name, distance=0, toll=0, **settings):
    network = read_network(*locate_tntp(name)[:2])
    found, _ = assign(network, fixed_costs(network, distance, toll), **settings)
    assert found.relative_gap <= 1e-12
    return found


def to_the_digits(value, decimals):
    return pytest.approx(value, rel=1e-9, abs=0.51 * 10**-decimals)


@pytest.mark.parametrize(
    ("name", "optimum", "equilibrium", "beckmann"),
    [
        ("Braess-Example", 498, 552, 386),
        ("SiouxFalls", 7_194_256.0529, 7_480_225.3448, 4_231_335.287107),
        ("Eastern-Massachusetts", 27_323.9323, 28_181.4232, 26_160.345923),
        ("Anaheim", 1_395_015.0867, 1_419_913.8511, 1_286_032.171096),
        ("Berlin-Friedrichshain", 670_664.5647, 728_609.3060, 618_038.880728),
        ("Berlin-Prenzlauerberg-Center", 1_364_585.0336, 1_399_886.1197, 1_276_958.543685),
        ("Berlin-Tiergarten", 702_845.3992, 716_823.6985, 683_234.569267),
        ("Barcelona", 1_334_389.0882, 1_365_715.6838, 1_265_654.922032),
        ("Winnipeg", 890_048.4805, 925_828.0737, 827_911.494630),
    ],
)
def test_zones_closed(name, optimum, equilibrium, beckmann):
    found = solve(name)
    assert solve(name, system_optimum=True).total_travel_time == to_the_digits(optimum, 4)
    assert found.total_travel_time == to_the_digits(equilibrium, 4)
    assert found.beckmann == to_the_digits(beckmann, 6)


@pytest.mark.parametrize(
    ("name", "optimum", "equilibrium"),
    [
        ("Anaheim", 1_304_533.03, 1_322_586.20),
        ("Berlin-Friedrichshain", 475_861.46, 520_797.24),
        ("Berlin-Prenzlauerberg-Center", 997_923.14, 1_046_207.54),
        ("Berlin-Tiergarten", 565_364.40, 581_507.50),
    ],
)
def test_zones_open(name, optimum, equilibrium):
    assert solve(name, through_zones=True, system_optimum=True).total_travel_time == to_the_digits(optimum, 2)
    assert solve(name, through_zones=True).total_travel_time == to_the_digits(equilibrium, 2)


@pytest.mark.slow
def test_chicago_with_and_without_generalised_costs():
    assert solve("Chicago-Sketch").beckmann == to_the_digits(16_748_438.60001, 5)
    assert solve("Chicago-Sketch", 0.04, 0.02).beckmann == to_the_digits(17_313_018.738748, 6)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", "Chicago-Sketch"])
def test_link_flows_wherever_they_are_unique(name):
    folder = DATA / "tntp" / name
    network = read_network(*locate_tntp(str(folder))[:2])
    found = solve(name, *((0.04, 0.02) if name == "Chicago-Sketch" else ()))
    published = np.loadtxt(next(folder.glob("*_flow.tntp")), skiprows=1, usecols=2)
    # Flow is pinned down only where it changes the latency by more than rounding.
    is_unique = found.delays_caused > 1e-7 * found.times
    assert is_unique.mean() > 0.3
    assert found.flows[is_unique] == pytest.approx(published[is_unique], rel=1e-5, abs=1e-3)
    is_rising = [not road.latency.is_constant for road in network.roads]
    assert found.flows[is_rising] == pytest.approx(published[is_rising], abs=0.5)
