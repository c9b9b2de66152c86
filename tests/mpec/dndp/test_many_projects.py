"""Good designs, and signs of life, where there are too many projects for a proof."""

import itertools

import numpy as np
import pytest

import mpec
from mpec.dndp.local_search import promising_exchanges
from mpec.experiments import generate
from tests.support import fault


@pytest.mark.slow
def test_exact_soon_beats_the_system_optimal_design_among_200_candidates(ticking_clock):
    ticking_clock.tick = 1e-3
    result = mpec.solve(fault("dndp-200-candidates"), time_limit=8)
    assert result.objective <= 3697.4


def test_a_search_whose_bounds_stand_still_goes_on_reporting(ticking_clock):
    ticking_clock.tick = 0.02
    instance = generate("grid", problem="dndp", size=5, candidates=30, seed=1)
    reports = []
    result = mpec.solve(instance, time_limit=40, on_progress=reports.append)
    assert any(earlier[1:] == later[1:] for earlier, later in itertools.pairwise(reports))
    assert np.diff([report.seconds for report in reports if report.nodes] + [result.seconds]).max() < 8


@pytest.mark.parametrize("seed", range(5))
def test_the_first_exchange_is_the_best_of_up_to_two_for_two(seed):
    random = np.random.default_rng(seed)
    chosen, savings, costs = random.random(10) < 0.5, random.normal(1, 1, 10), random.random(10)
    signs = np.where(chosen, -1, 1)
    gains = [
        signs[flips] @ savings[flips]
        for size in range(1, 5)
        for flips in map(list, itertools.combinations(range(10), size))
        if size - 2 <= chosen[flips].sum() <= 2 and signs[flips] @ costs[flips] <= 0.1
    ]
    (first,) = map(list, promising_exchanges(chosen, savings, costs, 0.1, 1))
    assert signs[first] @ savings[first] == pytest.approx(max(gains))
