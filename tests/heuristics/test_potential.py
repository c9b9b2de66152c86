import pytest

import mpec
from mpec.experiments.instances import generate
from tests.support import assert_proves, pipes, varied_pipes


@pytest.mark.parametrize("batch", range(2))
@pytest.mark.parametrize(
    ("method", "family", "row"),
    [
        ("convex", "planar", {"costs": "variable"}),
        ("shortest-path", "planar", {"costs": "variable", "bounded": False}),
        ("shortest-path", "planar", {"costs": "fixed", "bounded": False}),
        ("series-parallel-dp", "series-parallel", {"costs": "fixed"}),
    ],
)
@pytest.mark.sweep(quick=4)
def test_the_exact_algorithms_match_the_ground_truth(method, family, row, batch):
    for seed in range(25 * batch, 25 * batch + 25):
        instance = varied_pipes(family, seed, size=8, **row)
        truth, result = mpec.solve(instance), mpec.solve(instance, method)
        assert result.guarantee == 1
        assert result.objective <= truth.objective * (1 + 1e-7) + 1e-6
        if truth.objective > 1e-6:
            assert_proves(result, truth.lower_bound, truth.objective)


@pytest.mark.parametrize("batch", range(4))
@pytest.mark.parametrize(("method", "family"), [("path-fptas", "planar"), ("series-parallel", "series-parallel")])
@pytest.mark.sweep(quick=1)
def test_both_schemes_stay_within_epsilon(method, family, batch):
    for seed in range(25 * batch, 25 * batch + 25):
        instance = varied_pipes(family, seed, size=8, bounded=method != "path-fptas")
        truth = mpec.solve(instance)
        for epsilon in (2, 0.3, 0.01):
            result = mpec.solve(instance, method, epsilon=epsilon)
            assert result.guarantee == 1 + epsilon
            assert result.lower_bound <= truth.objective * (1 + 1e-6)
            assert truth.lower_bound * (1 - 1e-6) <= result.objective <= (1 + epsilon) * truth.objective


def test_one_path_by_hand():
    instance = pipes([{"from": "s", "to": 1, "price": 1}, {"from": "t", "to": 1, "price": 4}], 3, exponent=1)
    assert mpec.solve(instance, "shortest-path").design == pytest.approx([1, 0.5])
    assert mpec.solve(instance, "convex").design == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("method", "recipe"),
    [
        ("path-fptas", {"family": "grid", "size": 23, "bounded": False}),
        ("series-parallel", {"family": "series-parallel", "size": 100}),
    ],
)
def test_the_schemes_at_size(method, recipe):
    result = mpec.solve(generate(problem="potential", **recipe), method, time_limit=400)
    assert result.objective / result.lower_bound <= result.guarantee == 1.05


@pytest.mark.parametrize(
    ("method", "options", "reason"),
    [
        ("convex", {}, "fixed_cost"),
        ("shortest-path", {}, "max_conductance"),
        ("shortest-path", {"bounded": False}, "has both"),
        ("path-fptas", {}, "max_conductance"),
        ("series-parallel-dp", {}, "price"),
        ("series-parallel-dp", {"costs": "fixed"}, "not series-parallel"),
        ("series-parallel", {}, "not series-parallel"),
    ],
)
def test_each_says_why_it_does_not_apply(method, options, reason):
    with pytest.raises(mpec.NotApplicableError, match=reason):
        mpec.solve(generate("grid", problem="potential", **options), method)


def test_exchanges_bring_descent_near_the_optimum_where_all_costs_are_fixed():
    worst = {True: 1, False: 1}
    for seed in range(6):
        instance = generate("grid", problem="potential", size=3, costs="fixed", seed=seed)
        optimum = mpec.solve(instance).objective
        for exchanges in worst:
            ratio = mpec.solve(instance, "descent", options={"exchanges": exchanges}).objective / optimum
            worst[exchanges] = max(worst[exchanges], ratio)
    assert worst[True] < 1.03 < 1.1 < worst[False]
