import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.integrate import quad

from mpec.cndp.from_scratch.unit_cost import UnitCost
from mpec.experiments.instances.families.draws import draw_latency
from mpec.network.latency import Latency, Power
from mpec.network.latency_class import LatencyClass
from tests.support import KINDS


@pytest.fixture(params=KINDS)
def latency(request):
    return TypeAdapter(Latency).validate_python(draw_latency(request.param, 0.7, 1.3, np.random.default_rng(1)))


@pytest.mark.parametrize("utilisation", [0.05, 0.43, 0.91])
def test_slope_area_and_inverse_agree_with_the_function(latency, utilisation):
    rise = latency.at(utilisation + 1e-7) - latency.at(utilisation - 1e-7)
    assert latency.slope(utilisation) == pytest.approx(rise / 2e-7, rel=1e-4)
    assert latency.area(utilisation) == pytest.approx(quad(latency.at, 0, utilisation)[0], rel=1e-6)
    assert latency.utilisation_at(latency.at(utilisation)) == pytest.approx(utilisation, rel=1e-8)


@pytest.mark.parametrize("price", [0.01, 1, 30])
def test_unit_cost_against_a_fine_grid(latency, price):
    cost = UnitCost(latency, price)
    utilisations = np.geomspace(1e-3, min(1e3, latency.ceiling * 0.9999), 200_000)
    totals = latency.at(utilisations) + price / utilisations
    delays, excesses = latency.at(utilisations) - cost.best_time, totals - cost.least
    assert -1e-12 <= excesses.min() <= 1e-4 * cost.least

    (low,), (high,) = cost.delay_range(np.array([0.3]))
    assert low <= delays[excesses <= 0.3].min() <= delays[excesses <= 0.3].max() <= high
    for delay in (low / 2, high / 2):
        intercept, slope = cost.tangent(delay)
        assert -1e-9 <= (excesses - intercept - slope * delays).min() <= 1e-5


@pytest.mark.parametrize("degree", [0.25, 0.5, 1, 2, 4])
def test_class_constants_match_their_definitions(degree):
    latency, shares = Power(free=0, scale=1, power=degree), np.linspace(0, 1, 100_001)
    constants = LatencyClass(degree)
    assert constants.anarchy == pytest.approx((shares * (1 - latency.at(shares))).max(), abs=1e-8)
    assert latency.at(1 / constants.shrinkage) == pytest.approx(latency.at(1.0) + latency.slope(1.0))
