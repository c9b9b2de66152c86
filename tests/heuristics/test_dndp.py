import numpy as np
import pytest

import mpec
from mpec.experiments import generate
from tests.support import dndp, every_design, link, power, trip


def ratios(instance):
    comparison = mpec.compare(instance)
    assert not comparison.failed
    return {result.method: result for result in comparison.methods}


def test_four_thirds_is_tight_for_build_all_and_for_system_optimal():
    for family, method in [("braess", "build-all"), ("pigou", "system-optimal")]:
        result = ratios(generate(family, problem="dndp"))[method]
        assert result.guarantee == pytest.approx(4 / 3, rel=1e-12)
        assert result.ratio_low == pytest.approx(4 / 3, rel=2e-3)


def test_build_all_needs_the_budget_for_it():
    with pytest.raises(mpec.NotApplicableError, match="cost 2, but the budget is 1"):
        mpec.solve(generate("pigou", problem="dndp"), "build-all")


def test_greedy_goes_by_benefit_over_cost_and_descent_mends_that():
    """Two trips take 10 each. The first shortcut saves 2 for a cost of 1, and the second 9 for 5."""
    links = [link(1, 2, power(10, 0)), link(3, 4, power(10, 0))]
    links += [link(1, 2, power(8, 0), cost=1), link(3, 4, power(1, 0), cost=5)]
    found = ratios(dndp(links, [trip(1, 2), trip(3, 4)], budget=5))
    costs = [found[method].objective for method in ("do-nothing", "greedy", "descent", "exact")]
    assert costs == pytest.approx([20, 18, 11, 11])


@pytest.mark.parametrize(("seed", "latency"), list(enumerate(["affine", "quartic", "mixed", "square-root"])))
def test_system_optimal_has_the_best_system_optimum_of_all_designs(seed, latency):
    instance = generate("grid", problem="dndp", seed=seed, latency=latency, candidates=6, roads="competing")

    def system_optimum(design):
        capacities = np.where(np.array(design) > 0, instance.built_capacities, instance.capacities)
        return instance.traffic(system_optimum=True).solve(capacities=capacities).total_travel_time

    best = min(system_optimum(design) for _, design in every_design(instance))
    result = ratios(instance)["system-optimal"]
    assert (system_optimum(result.design), result.lower_bound) == pytest.approx((best, best), rel=1e-6)
