"""A failure to compute is never a proof: not an overflow, a tolerance or a stalled equilibrium."""

import contextlib
import itertools
import json
import math
import os
from dataclasses import dataclass

import numpy as np
import pytest

import mpec
from mpec.certifying import check_certificate
from mpec.cndp.from_scratch.relaxation import relax
from mpec.core.errors import UnroutableError
from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.equilibrium.queues.overload import NoFeasibleFlowError
from mpec.optimisation import solver_search
from mpec.optimisation.branch_and_bound import Stuck, branch_and_bound
from tests.awkward import independent_search
from tests.extremes import extreme, just_short, nearly_full, odd_pipes, queue, steep_lanes, true_gap, walls_and_queues
from tests.support import FAULTS, budgeted, dndp, every_design, fault, link, power, tolls, trip

ALONE = {"options": {"local_search": False}}


@pytest.mark.parametrize(
    ("name", "optimum"), [("dndp-overflow-false-optimal", 16), ("honest-dndp-unconfirmed", 2.40006862e-8)]
)
def test_steep_latencies_get_a_proof_that_the_checker_confirms(name, optimum, tmp_path):
    instance, proof = fault(name), tmp_path / "proof.npz"
    result = mpec.solve(instance, certificate=proof)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert mpec.verify(instance, result, certificate=proof).confirmed_bound == pytest.approx(result.lower_bound)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sweep(quick=1)
def test_a_demand_that_overflows_each_lane_is_spread_over_all(seed):
    instance, optimum = steep_lanes(seed)
    result = mpec.solve(instance, **ALONE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


def test_a_bound_that_is_too_large_for_the_checker_comes_with_a_warning(tmp_path):
    instance = dndp([link(0, 1, power(1, 1, 400), cost=1)], [trip(0, 1, 5)])
    result = mpec.solve(instance, certificate=tmp_path / "proof.npz")
    assert result.details["bound_in_certificate"] == 0
    assert "overflow" in result.details["certificate_warning"]


def test_with_no_other_road_such_a_demand_is_loaded_in_stages():
    instance = tolls([link(0, 1, power(1, 1, 400))] * 8, [trip(0, 1, 8)])
    assert instance.evaluate([0] * 8).objective == pytest.approx(16)


def test_a_design_with_a_nearly_full_queue_is_not_ruled_out():
    result = mpec.solve(fault("dndp-queue-false-optimal"))
    assert result.lower_bound <= 2
    assert "neither scored nor ruled out: the demand leaves the M/M/1 links 0 less than 1e-9" in result.reason


@pytest.mark.parametrize("problem", ["dndp", "tolls", "cndp", "budgeted-cndp", "expansion"])
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sweep(quick=10)
def test_only_a_demand_that_does_not_fit_is_infeasible(problem, seed, ticking_clock):
    instance, optimum = nearly_full(problem, seed)
    result = mpec.solve(instance, time_limit=0.3, **ALONE)
    assert (result.status == "infeasible") == (optimum == math.inf)
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-6)
    assert not result.violations


@pytest.mark.parametrize(("demand", "is_certain"), [(3, True), (math.nextafter(3, 0), False)])
def test_the_last_digit_decides_whether_a_demand_is_proven_not_to_fit(demand, is_certain):
    links = [link(0, 1, queue(0, 1), capacity=size) for size in (1, 2)]
    with pytest.raises(UnroutableError) as caught:
        tolls(links, [trip(0, 1, demand)]).traffic().solve()
    assert isinstance(caught.value, NoFeasibleFlowError) == is_certain


@pytest.mark.parametrize("problem", ["dndp", "tolls", "cndp", "budgeted-cndp"])
def test_a_cost_beyond_floating_point_is_not_infeasible(problem, ticking_clock):
    extra = {"dndp": {"cost": 1}, "tolls": {}}.get(problem, {"price": 1, "max_added": 1})
    links = [link(0, 1, power(1, 1, 400), capacity=1, **extra)]
    instance = mpec.from_dict({"problem": problem, "links": links, "trips": [trip(0, 1, 100)]})
    result = mpec.solve(instance, time_limit=0.2)
    assert result.status == "unknown"
    assert "overflows" in result.reason


def test_nor_is_it_for_the_series_parallel_scheme(ticking_clock):
    instance = budgeted([link(0, 1, power(1, 1e300, 4), capacity=1, price=1)], [trip(0, 1, 1e4)], 1)
    assert mpec.solve(instance, "series-parallel", epsilon=0.5).status == "unknown"


def test_the_equilibrium_on_walls_and_queues_does_not_stall():
    design = json.loads((FAULTS / "stalls-design.json").read_text())["design"]
    assert fault("stalls").evaluate(design).objective == pytest.approx(22.85013, rel=1e-6)
    for seed in range(70):
        instance = walls_and_queues(seed)
        relaxed = relax(instance).capacity
        for factor in (1.1, 1.4, 2):
            flows = instance.evaluate(factor * relaxed).flows
            assert true_gap(instance, factor * relaxed, flows) == pytest.approx(0, abs=1e-8)


def test_the_checker_allows_the_sizes_that_the_evaluator_allows():
    claim = json.loads((FAULTS / "sizes-allowance-dear.json").read_text())
    verdict = mpec.verify(fault("sizes-allowance"), claim, certificate=FAULTS / "sizes-allowance.npz")
    assert verdict.confirmed_bound <= 1


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sweep(quick=4)
def test_no_certificate_rules_out_a_pipe_that_the_evaluator_accepts(seed, tmp_path):
    instance, cheap, dear = just_short(seed)
    optimum = 100
    with contextlib.suppress(mpec.RejectedDesignError):
        optimum = instance.evaluate(cheap).objective
    proof = tmp_path / "proof.npz"
    result = mpec.solve(instance, start=dear, certificate=proof, **ALONE)
    assert (result.status, result.objective) == ("optimal", optimum)
    assert mpec.verify(instance, result, certificate=proof).status == "optimal"

    # This honest proof is for a bound that the cheap pipe misses by a little more.
    tighter = instance.model_copy(update={"max_resistance": instance.max_resistance * (1 - 1e-6)})
    mpec.solve(tighter, certificate=proof)
    assert mpec.verify(instance, {"design": dear}, certificate=proof).confirmed_bound <= optimum


@pytest.mark.parametrize("seed", [None, *range(60)])
@pytest.mark.sweep(quick=4)
def test_a_useless_link_of_absurd_price_does_not_stop_a_proof(seed, tmp_path):
    instance, proof = fault("honest-potential-gap") if seed is None else odd_pipes(seed), tmp_path / "proof.npz"
    result = mpec.solve(instance, certificate=proof, **ALONE)
    assert result.status in ("optimal", "infeasible")
    if result.objective:
        assert mpec.verify(instance, result, certificate=proof).status == "optimal"
    if seed is None:
        assert result.objective == pytest.approx(155.0796188)


def least_cost_found(instance, start):
    """Of all designs where they are few, and otherwise of a random search."""
    if instance.problem == "dndp":
        return min((cost for cost, _ in every_design(instance)), default=math.inf)
    if instance.problem != "expansion" or np.prod(instance.levels.counts) > 40:
        return independent_search(instance, np.array(start or [1e3] * len(instance.links), float), steps=12)[0]
    least = math.inf
    for design in itertools.product(*map(range, instance.levels.counts)):
        with contextlib.suppress(mpec.RejectedDesignError):
            least = min(least, instance.evaluate(design).objective)
    return least


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("problem", ["dndp", "tolls", "cndp", "budgeted-cndp", "expansion", "potential"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("MPEC_SWEEP", "15"))))
@pytest.mark.sweep(quick=6)
def test_no_bound_at_the_edge_of_floating_point_exceeds_a_designs_cost(problem, seed, ticking_clock, tmp_path):
    instance, proof = extreme(problem, seed), tmp_path / "proof.npz"
    result = mpec.solve(instance, time_limit=0.5, certificate=proof, **ALONE)
    least = least_cost_found(instance, result.design)
    assert not result.violations
    if result.design is None:
        assert result.reason
        assert least == math.inf or result.status == "unknown"
    else:
        assert result.lower_bound <= least * (1 + 1e-6)
        assert check_certificate(instance, proof) <= least * (1 + 1e-6)


@pytest.mark.parametrize("seed", [62, *range(8)])
@pytest.mark.sweep(quick=1)
def test_a_certificate_on_projects_confirms_what_it_promises_with_theta_near_one(seed, ticking_clock, tmp_path):
    instance, proof = extreme("dndp", seed), tmp_path / "proof.npz"
    result = mpec.solve(instance, time_limit=5, certificate=proof, **ALONE)
    assert check_certificate(instance, proof) == pytest.approx(result.details["bound_in_certificate"], rel=1e-6)


@dataclass
class Node:
    bound: float


def run_with_a_design():
    """Of cost 3."""
    run = Run(Ledger(budgeted([link(0, 1, power(1, 2), capacity=1, price=1)], [trip(0, 1)], 1)), Settings())
    run.offer([0])
    return run


def test_a_bound_that_is_not_a_number_closes_no_node():
    run = run_with_a_design()
    branch_and_bound([Node(1.0)], lambda node: setattr(node, "bound", np.nan), lambda _: Stuck("its own cause"), run)
    assert (run.lower_bound, run.notes.limit) == (1.0, "its own cause")


def test_a_stuck_node_is_no_reason_once_a_better_design_has_closed_it():
    run = run_with_a_design()

    def branch(node):
        if node.bound == 2.6:
            run.offer([1])  # It costs 2.
            return [Node(2.7)]
        return Stuck("its own cause")

    branch_and_bound([Node(2.5), Node(2.6)], lambda _: None, branch, run, gives_up=False)
    assert run.is_closed
    assert run.notes.limit is None


def test_a_stall_is_blamed_on_the_solver_only_if_the_evaluator_took_the_last_design():
    run = run_with_a_design()
    run.offer([2])
    solver_search.note_stall(run)
    assert "the evaluator rejected the last design: the design spends 2" in run.notes.limit
    run.offer([1])
    solver_search.note_stall(run)
    assert run.notes.limit == solver_search.STALLED


def test_the_linear_model_names_the_design_that_it_cannot_have_scored():
    result = mpec.solve(fault("dndp-queue-false-optimal"), "milp", time_limit=120)
    assert "the evaluator rejected the last design: the demand leaves" in result.reason
