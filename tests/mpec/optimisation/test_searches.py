"""Our own branch and bounds, each from a poor design, so that it must find the optimum as well as prove it."""

import itertools

import numpy as np
import pytest

import mpec
from mpec.expansion.branching import prove_levels
from mpec.expansion.relaxation import relax
from mpec.experiments import generate
from mpec.optimisation import discrete_branching
from mpec.potential.branching import prove_links
from mpec.potential.lagrangian import Incidence, sweep
from mpec.potential.tables import Tables, both_ways
from tests.support import assert_proves, varied_levels, varied_pipes


def by_levels(instance, run):
    run.offer(instance.levels.capacities.argmax(axis=1))
    prove_levels(instance, run, relax(instance, run).marginal_costs, local_search=False)


def by_links(instance, run):
    run.offer(np.minimum(instance.fully_built, np.where(instance.is_unlimited, np.inf, 50)))
    prove_links(*run.rescaled(instance, run.objective))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sweep(quick=3)
def test_the_bound_by_commodity_agrees_with_the_linear_model(seed, monkeypatch):
    monkeypatch.setattr(
        discrete_branching, "_BYTES", 1 if seed % 2 else 1 << 20
    )  # With no memory for open nodes, the search goes depth first.
    instance = varied_levels(seed, may_close=seed % 3 == 0, size=3, trips=8)
    truth = mpec.solve(instance, "milp")
    assert_proves(mpec.solve(instance, by_levels), truth.lower_bound, truth.objective)


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.usefixtures("ticking_clock")
@pytest.mark.sweep(quick=5)
def test_the_bound_by_node_agrees_with_the_linear_model(seed):
    instance = varied_pipes("planar", seed, size=7)
    truth, found = mpec.solve(instance, "milp"), mpec.solve(instance, by_links, time_limit=3)
    assert found.objective >= truth.lower_bound * (1 - 1e-6)
    assert (found.lower_bound or 0) <= truth.objective * (1 + 1e-6)
    assert found.status == "optimal" or truth.objective < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_rise_to_no_more_than_the_cheapest_flow_on_their_grid(seed):
    instance, steps = generate("planar", problem="potential", size=4, seed=seed), 2
    costs = both_ways(Tables(instance, 3.0, steps).costs.min(axis=1))
    supply, cheapest = np.zeros(4), np.inf
    supply[list(instance.terminals)] = steps, -steps
    for flows in itertools.product(range(-steps, steps + 1), repeat=len(costs)):
        if (np.bincount(instance.ends.ravel(), np.outer(flows, [1, -1]).ravel()) == supply).all():
            cheapest = min(cheapest, costs[np.arange(len(costs)), np.add(flows, steps)].sum())
    incidence, shifts, picks = Incidence.of(instance, np.arange(4.0)), 0 * costs, np.zeros(len(costs), int)
    bounds = [sweep(incidence, costs, shifts, bool(turn % 2), picks) for turn in range(40)]
    assert (np.diff(bounds) > -1e-9).all()
    assert 0.8 * cheapest < bounds[-1] <= cheapest
