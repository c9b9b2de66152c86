import networkx as nx
import numpy as np
import pytest

import mpec
from mpec.experiments.instances import generate
from tests.support import pipes

EXPONENTS = [1, 1.3, 1.852, 2, 5]


@pytest.mark.parametrize("exponent", EXPONENTS)
@pytest.mark.parametrize("spread", [1, 12])
def test_the_series_and_parallel_laws(exponent, spread):
    for seed in range(10):
        instance = generate("series-parallel", problem="potential", size=25, seed=seed, exponent=exponent)
        random = np.random.default_rng(seed)
        design = np.exp(random.uniform(-spread, spread, 25)) * (random.random(25) > 0.1)
        conductance = {}
        with np.errstate(divide="ignore"):
            for piece in instance.series_parallel_tree().bottom_up():
                parts = np.array([conductance[part] for part in piece.parts])
                in_series = np.sum(parts**-exponent) ** (-1 / exponent)
                conductance[piece] = {"link": design[piece.link], "parallel": parts.sum(), "series": in_series}[
                    piece.kind
                ]
            assert instance.flow(design).resistance == pytest.approx(conductance[piece] ** -exponent, rel=1e-10)


def test_the_laplacians_pseudo_inverse():
    instance = generate("planar", problem="potential", size=40, exponent=1)
    design, ends = instance.max_conductances, instance.ends
    incidence = np.eye(40)[ends[:, 0]] - np.eye(40)[ends[:, 1]]
    supply = np.subtract(*np.eye(40)[list(instance.terminals)])
    potentials = np.linalg.pinv(incidence.T @ (design[:, None] * incidence)) @ supply
    found = instance.flow(design)
    assert found.resistance == pytest.approx(supply @ potentials, rel=1e-11)
    assert found.flows == pytest.approx(design * (incidence @ potentials), abs=1e-11)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_flows_and_potentials_obey_the_physics(exponent):
    instance = generate("grid", problem="potential", size=12, exponent=exponent)
    design = instance.max_conductances * (np.random.default_rng(1).random(len(instance.links)) > 0.2)
    found, is_open = instance.flow(design), design > 0
    drops = np.subtract(*found.potentials[instance.ends[is_open]].T)
    flows = found.flows[is_open]
    assert found.error < 1e-10
    assert drops == pytest.approx(
        np.sign(flows) * np.abs(flows / design[is_open]) ** exponent, abs=1e-10 * found.resistance
    )
    assert found.potentials[instance.terminals[0]] == pytest.approx(found.resistance, rel=1e-10)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_a_balanced_bridge_a_dead_end_and_a_loop_carry_nothing(exponent):
    edges = [
        ("s", "a"),
        ("t", "a"),
        ("s", "b"),
        ("b", "t"),
        ("a", "b"),
        ("a", "c"),
        ("c", "c"),
        *nx.cycle_graph("bde").edges,
    ]
    instance = pipes([{"from": tail, "to": head, "price": 1} for tail, head in edges], 9, exponent)
    evaluation = instance.evaluate(np.ones(10))
    assert evaluation.details["resistance"] == pytest.approx(2 * 0.5**exponent, rel=1e-12)
    assert evaluation.flows == pytest.approx([0.5, -0.5, 0.5, 0.5, *[0] * 6], abs=1e-10)


@pytest.mark.parametrize(
    ("design", "reason"),
    [([0.49], "resistance is"), ([0], "resistance is inf"), ([2.1], "limit is 2"), ([1e-200], "resistance")],
)
def test_a_design_that_breaks_a_bound_is_rejected(design, reason):
    instance = pipes([{"from": "s", "to": "t", "price": 1, "max_conductance": 2}], 4)
    assert reason in mpec.verify(instance, {"design": design}).reason


@pytest.mark.parametrize("method", ["exact", "minlp", "convex", "series-parallel", "descent"])
def test_infeasible_comes_with_the_least_resistance(method):
    result = mpec.solve(pipes([{"from": "s", "to": "t", "price": 1, "max_conductance": 2}], 0.2), method)
    assert (result.status, result.details["least_resistance"]) == ("infeasible", pytest.approx(0.25))
