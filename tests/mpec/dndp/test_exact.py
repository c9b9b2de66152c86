import numpy as np
import pytest

import mpec
from mpec.dndp.choices import Choices
from mpec.dndp.relaxation import Relaxation
from mpec.experiments import generate, load
from mpec.experiments.instances import frozen
from mpec.experiments.instances.published import rey_levin
from tests.data import known_optima
from tests.support import KINDS, as_data, assert_proves, dndp, every_design, link, power, trip

NO_HELP = {"local_search": False}


def small(seed, **options):
    """Competing roads, on which building a link often does harm."""
    shape = {"size": 5, "trips": 3, "candidates": 6, "two_way": seed % 4 == 3, "roads": "competing"}
    shape |= {"latency": KINDS[seed % 6], "budget_share": [0.3, 0.6, np.inf, 1, 0.5][seed % 5]}
    return generate("planar", problem="dndp", seed=seed, **shape | options)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sweep(quick=10)
def test_the_search_agrees_with_enumeration_and_its_certificate_confirms_it(seed, cli):
    instance = small(seed)
    (best, _), *_, (_, worst) = every_design(instance)
    result = mpec.solve(instance, start=worst, options=NO_HELP, certificate="proof.npz")
    assert_proves(result, best)
    confirmed = mpec.verify(instance, result, certificate="proof.npz").confirmed_bound
    assert confirmed == pytest.approx(result.lower_bound, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sweep(quick=3)
def test_where_some_links_do_harm_and_others_help(seed):
    """Braess's bridges, with uneven latencies, and an added lane beside some of the other links."""
    random, data = np.random.default_rng(seed), as_data(generate("braess", size=3))
    for one in data["links"]:
        one["latency"] |= {key: one["latency"][key] * random.uniform(0.8, 1.2) for key in ("free", "scale")}
    data["links"] += [data["links"][index] | {"cost": 1, "capacity": 0.3} for index in random.choice([0, 3, 5, 8], 3)]
    instance = mpec.from_dict(data)
    (best, _), *_ = every_design(instance)
    assert best < 0.99 * min(instance.evaluate(built * instance.is_candidate).objective for built in (0, 1))
    assert_proves(mpec.solve(instance, options=NO_HELP), best)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("method", ["kkt", "milp"])
@pytest.mark.sweep(quick=3)
def test_the_models_agree_with_enumeration(method, seed):
    instance = small(seed, size=4, trips=2, candidates=4)
    (best, _), *_, (_, worst) = every_design(instance)
    assert_proves(mpec.solve(instance, method, start=worst, options=NO_HELP, time_limit=120), best)


@pytest.mark.parametrize("method", ["exact", "kkt", "milp"])
def test_every_bridge_of_braess_is_left_out(method):
    instance = generate("braess", size=2)
    result = mpec.solve(instance, method, start=instance.is_candidate, options=NO_HELP)
    assert_proves(result, 3)
    assert not any(result.design)


@pytest.mark.parametrize("seed", range(6))
def test_no_step_bounds_a_set_of_designs_above_one_of_them(seed):
    """With any multipliers, and with assignments that are far from settled. So do the bounds on each choice."""
    instance, random = small(seed, budget_share=0.6), np.random.default_rng(seed)
    designs = [(cost, instance.projects.chosen_in(np.array(design))) for cost, design in every_design(instance)]
    relaxation = Relaxation(instance, lambda: False)
    for _ in range(20):
        _, chosen = designs[random.integers(len(designs))]
        undecided = random.random(len(chosen)) < 0.4
        choices = Choices(chosen & ~undecided, undecided)
        gap = random.choice([1, 1e-2, 1e-9])
        relaxation.find_test_flow(choices.built, gap)
        step = relaxation.step(choices, random.choice([0, 0.5, 0.99]), random.choice([0, 0.1, 10]), gap)
        for cost, other in designs:
            if (other == chosen)[~undecided].all():
                rises = np.where(other, step.reduced_costs, -step.reduced_costs).clip(0)
                assert step.bound + rises.sum() <= cost * (1 + 1e-9)


def queue(**rest):
    return link(1, 2, {"type": "queue", "free": 1, "scale": 1}, **rest)


@pytest.mark.parametrize("method", ["exact", "kkt", "milp", "greedy", "descent", "system-optimal"])
@pytest.mark.parametrize(
    ("links", "sink"),
    [([link(1, 2, cost=1), link(2, 3, cost=1)], 3), ([queue(capacity=0.6, cost=1), queue(capacity=0.7, cost=1)], 2)],
    ids=["route", "capacity"],
)
def test_a_budget_that_cannot_serve_the_trips_is_infeasible(method, links, sink):
    assert mpec.solve(dndp(links, [trip(1, sink)], budget=1.9), method).status == "infeasible"
    assert mpec.solve(dndp(links, [trip(1, sink)], budget=2), method).design == (1, 1)


def test_the_one_affordable_way_to_connect_is_found_though_it_is_the_slowest():
    fast = [link(1, 2, cost=2), link(2, 4, cost=2)]
    slow = [link(1, 3, power(9), cost=1), link(3, 4, power(9), cost=1)]
    assert_proves(mpec.solve(dndp(fast + slow, [trip(1, 4)], budget=3), options=NO_HELP), 20)


def test_no_candidates_and_a_gap_of_0():
    assert_proves(mpec.solve(dndp([link(1, 2), link(1, 2, power(1, 0))], [trip(1, 2)])), 1)
    assert mpec.solve(small(1), gap=0).gap <= 1e-9


KNOWN_OPTIMA = list(known_optima("rey-levin").items())


@pytest.mark.needs_data("rey-levin")
@pytest.mark.parametrize(("name", "optimum"), [case for case in KNOWN_OPTIMA if "_10_" in case[0]])
@pytest.mark.sweep(quick=2)
def test_ten_candidates_on_sioux_falls(name, optimum):
    assert_proves(mpec.solve(load(name), options=NO_HELP), optimum)


@pytest.mark.needs_data("rey-levin")
@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [case for case in KNOWN_OPTIMA if "_20_" in case[0]][1::2])
def test_twenty_candidates_with_their_certificates(name, optimum, cli):
    result = mpec.solve(instance := load(name), certificate="proof.npz", time_limit=200)
    assert_proves(result, optimum)
    assert mpec.verify(instance, result, certificate="proof.npz").status == "optimal"


@pytest.mark.needs_data("rey-levin")
def test_the_stored_records_agree_with_the_known_optima_and_fit_the_files():
    records = frozen.records("rey-levin")
    assert records.keys() == rey_levin.RECIPES.keys()
    for name, optimum in KNOWN_OPTIMA:
        assert_proves(records[name].best, optimum)
    for name in list(records)[::35]:
        best = frozen.known_result(instance := load(name))
        assert instance.evaluate(best.design).objective == pytest.approx(best.objective, rel=1e-8)
