"""Ground truth for potential-based design."""

import itertools

import networkx as nx
import numpy as np
import pytest

import mpec
from mpec.experiments.instances import generate, load
from mpec.potential.milp import refine
from tests.support import assert_brackets, assert_proves, ladder, needs_shared, varied_pipes


def subsets(items):
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in range(len(items) + 1))


def unaided_milp(instance, run):
    """With no local search, the model must find the optimum as well as prove it."""
    run.offer(np.minimum(instance.fully_built, np.where(instance.is_unlimited, np.inf, 50)))
    refine(*run.rescaled(instance, run.objective))


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.sweep(quick=3)
def test_both_models_agree(seed):
    instance = varied_pipes("planar", seed, size=4 + seed % 2)
    milp = mpec.solve(instance, "milp")
    others = mpec.solve(instance, "minlp", time_limit=3), mpec.solve(instance, unaided_milp, time_limit=200)
    assert milp.status == "optimal" or milp.objective < 1e-6
    for other in others:
        assert_brackets(other, milp.lower_bound, milp.objective)
    assert others[1].objective == pytest.approx(milp.objective, rel=2e-4, abs=1e-3)


@pytest.mark.parametrize("method", ["minlp", "milp"])
@pytest.mark.parametrize("seed", range(4))
def test_the_knapsack_gadget(seed, method):
    instance = generate("knapsack", size=7, seed=seed, exponent=1 + seed / 2)
    need = instance.max_conductances.sum() / 2
    covers = (items for items in subsets(instance.links) if sum(item.max_conductance for item in items) >= need)
    assert_proves(mpec.solve(instance, method), min(sum(item.fixed_cost for item in items) for items in covers))


@pytest.mark.parametrize("seed", range(6))
def test_the_steiner_gadget(seed):
    instance = generate("steiner", size=8, terminals=2 + seed % 3, seed=seed, exponent=1 + seed % 2)
    graph = nx.Graph((one.tail, one.head, {"weight": one.fixed_cost}) for one in instance.links if one.head != "t")
    terminals = range(1, 3 + seed % 3)
    parts = (graph.subgraph([*terminals, *extra]) for extra in subsets(sorted(set(graph) - set(terminals))))
    cheapest = min(nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part))
    assert_proves(mpec.solve(instance), cheapest)


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.parametrize(("items", "can_be_halved"), [([3, 1, 1, 2, 5], True), ([1, 2, 9], False)])
def test_the_partition_gadget(items, can_be_halved, exponent):
    result, half = (
        mpec.solve(generate("partition", problem="potential", items=items, exponent=exponent)),
        sum(items) / 2,
    )
    value = half * (2 * exponent + 1) / exponent
    if can_be_halved:
        assert_proves(result, value)
    else:
        assert result.lower_bound > value


@needs_shared
@pytest.mark.parametrize(("number", "method"), [(1, "milp"), (2, "exact"), (3, "exact"), (5, "exact")])
@pytest.mark.sweep(quick=1)
def test_the_ladder(number, method):
    instance, lower, upper = ladder(f"potential-{number}")
    assert_proves(mpec.solve(instance, method, time_limit=200), lower, upper)


@pytest.mark.needs_data("gaslib", "matpower")
@pytest.mark.parametrize("name", ["GasLib-11", "GasLib-40", "pglib_opf_case14_ieee", "pglib_opf_case30_ieee"])
@pytest.mark.sweep(quick=1)
def test_gas_and_power_networks_are_proven(name):
    comparison = mpec.compare(load(name), time_limit=200)
    assert (comparison.failed, comparison.methods[0].status) == (False, "optimal")
