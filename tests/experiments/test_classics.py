"""The five-link instances have the costs that others have found for them."""

import pytest

import mpec
from mpec.experiments import load

# For each demand: the optimum, and the design and cost in github.com/qizidog/Traffic-Network-Design.
FIVE_LINK = {
    65: (613.534, [0.1223, 0.1099, 0, 0.0852, 0.0975], 613.539),
    130: (1979.439, [2.8996, 2.6064, 0, 2.1251, 2.4300], 1979.564),
    180: (4774.158, [8.4828, 7.6246, 0.0001, 6.5432, 7.4799], 4774.570),
}


@pytest.mark.parametrize("demand", FIVE_LINK)
def test_a_published_design_costs_what_was_published(demand):
    _, design, cost = FIVE_LINK[demand]
    # Its author solved the equilibria only to 1e-3.
    assert load(f"five-link-{demand}").evaluate(design).objective == pytest.approx(cost, rel=2e-4)


@pytest.mark.parametrize("demand", FIVE_LINK)
def test_the_optimum_is_proven_and_confirmed(demand, tmp_path):
    instance = load(f"five-link-{demand}")
    optimum = FIVE_LINK[demand][0]
    result = mpec.solve(instance, certificate=tmp_path / "proof.npz")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=2e-3)
    confirmed = mpec.verify(instance, result, certificate=tmp_path / "proof.npz").confirmed_bound
    assert optimum * (1 - 1.01e-4) <= confirmed <= optimum + 5e-4
