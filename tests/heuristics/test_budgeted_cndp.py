import re

import numpy as np
import pytest

import mpec
from mpec.experiments.instances import generate
from tests.support import KINDS, as_data, assert_proves, budgeted, link, power, trip


def varied(family, seed, **options):
    """With closed, free and constant links, equal lengths, and budgets from none to ample."""
    random = np.random.default_rng(seed)
    data = as_data(generate(family, problem="budgeted-cndp", seed=seed, budget=[5, 0.3, 40][seed % 3], **options))
    for one in data["links"] if seed % 2 else ():
        match random.integers(10):
            case 0 | 1:
                one |= {"capacity": 0, "price": 1}
            case 2:
                one |= {"latency": power(6, 0), "capacity": int(random.integers(2)), "price": 1}
            case 3:
                one |= {"latency": power(4), "price": 0}
            case 4 | 5 if "free" in one["latency"]:
                one["latency"]["free"] = 1
    return mpec.from_dict(data)


@pytest.mark.parametrize("batch", range(5))
@pytest.mark.parametrize(
    ("family", "method"),
    [("parallel-links", "parallel-links"), ("parallel-links", "parallel-paths"), ("parallel-paths", "parallel-paths")],
)
@pytest.mark.sweep(quick=6)
def test_the_optimal_algorithms_match_the_ground_truth(family, method, batch):
    for seed in range(20 * batch, 20 * batch + 20):
        instance = varied(family, seed)
        truth, result = mpec.solve(instance), mpec.solve(instance, method)
        assert truth.status == "optimal"
        assert_proves(result, truth.lower_bound, truth.objective)
        assert result.objective <= truth.objective * (1 + 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_single_path_is_optimal_for_any_latency(kind):
    for seed in range(0, 40, 2):
        instance = varied("single-path", seed, latency=kind).model_copy(update={"price_power": 1 + (seed % 4) / 2})
        result, searched = mpec.solve(instance, "single-path"), mpec.solve(instance, "descent", options={"patience": 2})
        assert (result.status, result.guarantee) == ("optimal", 1)
        assert result.objective <= searched.objective * (1 + 1e-7)


def test_single_path_by_hand():
    links = [link(1, 2, power(0, 1), price=1), link(2, 3, power(0, 4), price=1)]
    assert mpec.solve(budgeted(links, [trip(1, 3)], 3), "single-path").design == pytest.approx([1, 2])


@pytest.mark.parametrize(("kind", "guarantee"), [("square-root", 27 / 23), ("affine", 4 / 3), ("quartic", 2.1505)])
def test_the_convex_relaxation_keeps_its_guarantee_against_its_own_bound(kind, guarantee):
    for seed in range(80):
        instance = varied("planar", 2 * seed + (kind != "square-root") * (seed % 2), latency=kind, size=6)
        result = mpec.solve(instance.model_copy(update={"price_power": 1 + (seed % 5 == 0)}), "convex-relaxation")
        assert result.guarantee == pytest.approx(guarantee, rel=1e-4)
        assert result.objective <= result.guarantee * result.lower_bound * (1 + 1e-6)


def test_the_convex_relaxation_is_tight_on_pigous_network():
    links = [link(1, 2, price=1), link(1, 2, power(1, 0), capacity=1)]
    result = mpec.solve(budgeted(links, [trip(1, 2)], 1), "convex-relaxation")
    assert (result.objective, result.lower_bound) == pytest.approx((1, 3 / 4))


@pytest.mark.parametrize("change", [{"latency": "queue"}, {"price_power": 0.5}])
def test_the_convex_relaxation_claims_nothing_where_nothing_is_proven(change):
    instance = generate("parallel-links", latency=change.get("latency", "affine"), seed=1)
    instance = instance.model_copy(update={"price_power": change.get("price_power", 1)})
    result = mpec.solve(instance, "convex-relaxation")
    assert result.guarantee is None or result.objective <= 4 / 3 * result.lower_bound
    assert result.lower_bound <= mpec.solve(instance).objective


@pytest.mark.parametrize("kind", [*KINDS, "mixed"])
@pytest.mark.sweep(quick=2)
def test_the_scheme_brackets_the_ground_truth(kind):
    for seed in range(30):
        instance = varied("series-parallel", seed if kind in ("affine", "quartic") else 2 * seed, latency=kind, size=5)
        truth, result = mpec.solve(instance, gap=1e-3), mpec.solve(instance, "series-parallel", epsilon=0.1)
        assert result.guarantee == 1.1
        assert result.lower_bound <= truth.objective * (1 + 1e-9)
        assert truth.lower_bound * (1 - 1e-6) <= result.objective <= 1.1 * truth.objective


def test_the_scheme_on_twenty_links():
    result = mpec.solve(
        generate("series-parallel", problem="budgeted-cndp", size=20), "series-parallel", time_limit=300
    )
    assert result.objective / result.lower_bound <= result.guarantee == 1.05


def test_a_grid_that_cannot_fit_is_refused_with_an_epsilon_that_can():
    instance = generate("series-parallel", problem="budgeted-cndp", size=20)
    with pytest.raises(mpec.NotApplicableError, match="would fit") as refusal:
        mpec.solve(instance, "series-parallel", epsilon=1e-5, options={"gigabytes": 0.01})
    epsilon = float(re.search(r"ε = (\S+) would fit", str(refusal.value))[1])
    assert mpec.solve(instance, "series-parallel", epsilon=epsilon, options={"gigabytes": 0.01}).guarantee


def test_the_scheme_claims_nothing_when_it_is_cut_short():
    instance = generate("series-parallel", problem="budgeted-cndp", size=20)
    assert mpec.solve(instance, "series-parallel", time_limit=1e-6).guarantee is None


@pytest.mark.parametrize("directed", [True, False])
def test_the_tree_is_found_among_dead_ends_and_backward_links(directed):
    plain = generate("series-parallel", problem="budgeted-cndp", size=12, seed=4)
    data = as_data(plain)
    if directed:
        data["links"] += [link(one["to"], one["from"], capacity=1) for one in data["links"]]
    clique = [3, "a", "b", "c"]
    data["links"] += [link(tail, head, capacity=1) for tail in clique for head in clique]
    tree = mpec.from_dict(data | {"directed": directed}).series_parallel_tree()
    assert sorted(tree.links) == list(range(12))


BRIDGE = [link(*ends, capacity=1) for ends in [(1, 3), (1, 4), (3, 4), (3, 2), (4, 2)]]


@pytest.mark.parametrize(
    ("method", "instance", "reason"),
    [
        ("series-parallel", budgeted(BRIDGE, [trip(1, 2)], 1), "not series-parallel"),
        ("series-parallel", budgeted(BRIDGE, [trip(1, 2), trip(1, 3)], 1), "single OD pair"),
        ("single-path", generate("parallel-links"), "more than one route"),
        ("parallel-links", generate("parallel-paths"), "parallel links"),
        ("parallel-paths", generate("partition"), "parallel paths"),
        ("parallel-paths", generate("parallel-paths", latency="quartic"), "affine"),
        ("parallel-links", budgeted([link(1, 2, price=1, max_added=1)], [trip(1, 2)], 1), "max_added"),
        ("parallel-links", budgeted([link(1, 2, price=1)], [trip(1, 2)], 1, price_power=2), "price_power"),
        ("best-of-two", generate("parallel-links"), "it is for cndp"),
    ],
)
def test_each_says_why_it_does_not_apply(method, instance, reason):
    with pytest.raises(mpec.NotApplicableError, match=reason):
        mpec.solve(instance, method)
