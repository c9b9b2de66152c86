import numpy as np
import pytest

import mpec
from mpec.experiments.instances import generate
from tests.support import levelled, trip, varied_levels


@pytest.mark.parametrize("batch", range(8))
def test_the_bound_and_dca_bracket_the_optimum(batch):
    for seed in range(25 * batch, 25 * batch + 25):
        instance = varied_levels(seed, size=2, trips=4 + seed % 7)
        truth, convexified = mpec.solve(instance), mpec.solve(instance, "convexified")
        assert truth.status == "optimal"
        assert convexified.lower_bound <= truth.objective * (1 + 1e-9)
        assert (
            convexified.details["cost_before_rerouting"]
            <= convexified.lower_bound + convexified.details["delta"] + 1e-5
        )
        assert convexified.objective <= convexified.details["cost_before_rerouting"] + 1e-9
        for start in ("zero", "convexified"):
            result = mpec.solve(instance, "dca", options={"start": start})
            trace = result.details["trace"]
            assert truth.lower_bound * (1 - 1e-6) <= result.objective <= trace[-1] + 1e-9
            assert (np.diff(trace) <= 1e-7).all()
            assert result.details["subproblems"] == len(trace) - (start == "convexified")


@pytest.mark.parametrize("seed", range(20))
def test_proximal_decomposition_agrees_with_the_kernel(seed):
    instance = varied_levels(seed, size=3, trips=10, may_close=seed % 2)
    kernel = mpec.solve(instance, "convexified")
    proximal = mpec.solve(instance, "convexified", options={"subproblem": "proximal"})
    assert proximal.lower_bound == pytest.approx(kernel.lower_bound, rel=1e-6)


@pytest.mark.parametrize("subproblem", ["kernel", "proximal"])
def test_the_bound_holds_when_the_subproblem_stops_early(subproblem):
    instance = generate("grid", problem="expansion", size=6, trips=80)
    early = mpec.solve(instance, "convexified", options={"subproblem": subproblem}, time_limit=1e-9)
    assert (early.lower_bound or 0) < mpec.solve(instance, "convexified").lower_bound


@pytest.mark.parametrize("levels", [[(3, 0), (9, 0.8)], [(1, 0.2), (2, 0.5), (2.1, 3), (8, 3.1)], [(0, 0), (4, 1)]])
def test_the_envelope_and_delta_against_a_numerical_hull(levels):
    flows = np.linspace(1e-9, levels[-1][0] * 0.97, 4001)
    costs = np.min(
        [np.where(flows < size, flows / (size - flows + 1e-300), np.inf) + cost for size, cost in levels], axis=0
    )
    prices = np.geomspace(1e-2, 1e3, 4001)[:, None]
    hull = (prices * flows - np.maximum((prices * flows - costs).max(axis=1, keepdims=True), -levels[0][1])).max(axis=0)
    for index in (100, 1000, 2500):
        result = mpec.solve(levelled([(1, 2, levels)], [trip(1, 2, flows[index])]), "convexified")
        assert result.lower_bound == pytest.approx(hull[index], abs=5e-3)
        assert result.details["delta"] == pytest.approx((costs - hull).max(), abs=5e-3)


@pytest.mark.parametrize("method", ["convexified", "dca"])
@pytest.mark.slow
def test_a_hundred_nodes_with_a_trip_between_every_pair(method):
    instance = generate("protocol", size=100, links=900, trips=9900, c0=45, c1=135)
    result = mpec.solve(instance, method, time_limit=400)
    assert 0 < result.gap < 0.3
    assert 0 < sum(result.design) < 900


def test_dca_needs_a_continuous_cost():
    with pytest.raises(mpec.NotApplicableError, match="jumps"):
        mpec.solve(levelled([(1, 2, [(0, 0), (4, 1)])], [trip(1, 2)]), "dca")
