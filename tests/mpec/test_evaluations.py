"""Evaluations are counted, limited and recorded, in whichever way a method asks for them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, pairwise

import numpy as np
import pytest

import mpec
from mpec.equilibrium.traffic import Traffic
from mpec.experiments import generate, load
from mpec.experiments.benchmark import offers

ROAD_PROBLEMS = "cndp", "budgeted-cndp", "tolls", "dndp"


def one_link():
    """Adding y costs 16 / (1 + y) + y in all, which falls until y = 3."""
    link = {"from": 1, "to": 2, "latency": {"type": "power", "free": 0, "scale": 1, "power": 1}}
    links = [{**link, "capacity": 1, "price": 1, "max_added": 10}]
    return mpec.from_dict({"problem": "cndp", "links": links, "trips": [{"from": 1, "to": 2, "demand": 4}]})


def cost(added):
    return 16 / (1 + added) + added


def by_offer(instance, run):
    return lambda added: run.offer([added])


def by_evaluate(instance, _):
    return lambda added: instance.evaluate([added])


def by_traffic(instance, _):
    traffic = instance.traffic()
    return lambda added: traffic.solve(capacities=instance.capacities + added)


def by_own_traffic(instance, _):
    latencies = [link.latency for link in instance.links]
    return lambda added: mpec.Traffic(instance.graph, latencies, [1 + added]).solve()


def by_a_thread(instance, _):
    def score(added):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(instance.evaluate, [added]).result()

    return score


def by_an_inner_run(instance, _):
    return lambda added: mpec.solve(instance, lambda _, run: run.offer([added]) and None)


DOORS = by_offer, by_evaluate, by_traffic, by_own_traffic, by_a_thread, by_an_inner_run


@pytest.mark.parametrize("door", DOORS)
def test_the_limit_stops_a_method_that_never_looks(door):
    tries = [0.5, 0.25, 1.0, 9.0, 2.0, 3.0]

    def endless(instance, run):
        score = door(instance, run)
        for step in count():
            with suppress(Exception):
                score(tries[min(step, 5)])

    result = mpec.solve(one_link(), endless, max_evaluations=5)
    assert (result.evaluations, result.design, result.status) == (5, (2.0,), "feasible")
    assert "evaluations" in result.reason
    evaluations, seconds, objectives = zip(*result.improvements, strict=True)
    assert evaluations == (1, 3, 5)
    assert objectives == pytest.approx([cost(0.5), cost(1), cost(2)])
    assert list(seconds) == sorted(seconds)
    assert mpec.Result.model_validate_json(result.to_json()) == result


@pytest.mark.parametrize("door", DOORS[1:])
def test_a_method_that_ends_by_itself_keeps_the_answer_that_it_gives(door):
    def contrary(instance, run):
        score = door(instance, run)
        for added in (0.0, 1.0, 3.0):
            score(added)
        return [2.0]

    result = mpec.solve(one_link(), contrary)
    assert (result.evaluations, result.objective, result.reason) == (3, pytest.approx(cost(2)), None)
    steps = [(step.evaluations, step.objective) for step in result.improvements]
    assert np.array(steps) == pytest.approx(np.array([(1, cost(0)), (2, cost(1)), (3, cost(2))]))


def test_what_is_not_counted():
    def sloppy(instance, run):
        assert run.offer([11.0]) == run.offer([-1.0]) == np.inf
        assert run.evaluations == 0
        return [1.0]

    instance = one_link()
    assert mpec.solve(instance, sloppy, max_evaluations=1).improvements[0].evaluations == 0
    assert instance.evaluate([1.0]).objective == cost(1)  # No limit outlives its run.


def test_a_design_beyond_a_limit_or_under_other_costs_is_never_the_best():
    def wanderer(instance):
        traffic = instance.traffic()
        traffic.solve(capacities=[1.5])
        traffic.solve(capacities=[0.5])
        traffic.solve(capacities=[4.0], social_weight=1)
        traffic.solve(capacities=[4.0], social_weight=0, tolls=[1.0])
        lighter = instance.model_copy(update={"trips": [{"from": 1, "to": 2, "demand": 1}]})
        lighter.evaluate([1.0])
        traffic.solve(capacities=[4.0], tolls=[0.0])
        while True:
            lighter.traffic().solve(capacities=[2.0])

    instance = one_link()
    capped = instance.model_copy(update={"links": [instance.links[0].model_copy(update={"max_added": 2.0})]})
    result = mpec.solve(capped, wanderer, max_evaluations=8)
    assert (result.evaluations, result.design, len(result.improvements)) == (8, (0.5,), 1)


def test_a_rough_equilibrium_is_scored_before_it_is_recorded():
    instance = load("nine-node")
    tolls = np.zeros(18)
    tolls[5] = 8.0

    def rough(instance):
        while True:
            found = instance.traffic().solve(tolls=tolls, gap=0.5)
            assert found.total_travel_time != pytest.approx(instance_cost, rel=1e-4)

    instance_cost = instance.evaluate(tolls).objective
    result = mpec.solve(instance, rough, max_evaluations=3)
    assert (result.evaluations, result.objective) == (3, instance_cost)
    assert [step.evaluations for step in result.improvements] == [1]


def test_a_last_offer_is_taken_if_there_is_no_other_design():
    def on_a_copy(instance, run):
        while run.remaining:
            instance.model_copy().evaluate([1.0])
        run.offer([2.0])

    result = mpec.solve(one_link(), on_a_copy, max_evaluations=2)
    assert (result.evaluations, result.design) == (2, (2.0,))


def test_runs_in_threads_count_apart():
    def run_for(limit):
        def endless(instance):
            while True:
                instance.evaluate([1.0])

        return mpec.solve(one_link(), endless, max_evaluations=limit).evaluations

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run_for, [150, 70, 110])) == [150, 70, 110]


@pytest.mark.parametrize("problem", [*ROAD_PROBLEMS, "potential", "expansion"])
def test_our_searches_count_every_flow_that_they_solve(problem, monkeypatch):
    """Against a count at the bottom of the solvers. One evaluation may start its solver up to three times."""
    from mpec.equilibrium import potential

    instance = generate("grid", problem=problem, seed=1)
    mpec.solve(instance, "descent", max_evaluations=1)
    starts = count()
    for owner, name in [(Traffic, "_settle"), (potential._FlowSystem, "solve")]:
        inner = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, inner=inner, **keys: (next(starts), inner(*given, **keys))[1])
    result = mpec.solve(instance, "descent", options={"patience": 1})
    final_scoring = 3
    assert 0 < result.evaluations <= (started := next(starts)) <= 3 * result.evaluations + final_scoring
    if problem in ("cndp", "budgeted-cndp", "dndp"):
        assert started - result.evaluations <= 1


@pytest.mark.parametrize("method", mpec.methods(), ids=lambda method: f"{method.problem}-{method.name}")
@pytest.mark.sweep(quick=2)
def test_any_method_stops_at_the_limit_and_claims_nothing_false(method, tmp_path):
    instance = generate("grid", problem=method.problem, seed=2, size=2 if method.problem == "cndp" else 3)
    good = mpec.solve(instance, "descent", max_evaluations=300)
    proof = tmp_path / "proof.npz" if method.name == "exact" else None
    for limit in (1, 4, 15):
        try:
            result = mpec.solve(instance, method, max_evaluations=limit, certificate=proof, time_limit=2)
        except mpec.NotApplicableError:
            pytest.skip("it does not apply")
        assert result.evaluations <= limit
        assert not result.failed
        assert (result.lower_bound or 0) <= good.objective * (1 + 1e-6)
        if result.design:
            assert not mpec.verify(instance, result, certificate=proof).failed
            assert result.improvements[-1].objective == result.objective
        for earlier, later in pairwise(result.improvements):
            assert earlier.objective > later.objective
            assert earlier.evaluations <= later.evaluations <= limit


def random_designs(instance, random):
    links = len(instance.links)
    while True:
        if instance.problem == "dndp":
            yield instance.design_of(random.random(len(instance.projects.costs)) < 0.3)
        elif instance.problem == "expansion":
            yield instance.levels.counts - 1 - (random.random(links) < 0.3) * (instance.levels.counts > 1)
        else:
            yield instance.within_limits(random.exponential(5, links) * (random.random(links) < 0.9))


@pytest.mark.parametrize(
    "recipe",
    [{"problem": problem, "latency": latency} for problem in ROAD_PROBLEMS for latency in ("quartic", "queue", "mixed")]
    + [{"problem": "expansion"}],
    ids=str,
)
def test_a_warm_offer_scores_and_rejects_as_the_evaluator_does(recipe):
    instance = generate("grid", seed=4, **recipe)
    designs = random_designs(instance, np.random.default_rng(0))
    offered = []

    def search(_, run):
        offered.extend((design, run.offer(design)) for design, _ in zip(designs, range(25), strict=False))

    result = mpec.solve(instance, search)
    for design, warm in offered:
        cold = np.inf
        with suppress(mpec.RejectedDesignError):
            cold = instance.evaluate(design).objective
        assert warm == pytest.approx(cold, rel=1e-7)
    assert result.design is None or result.objective == instance.evaluate(result.design).objective


def test_offers_reuse_a_solver_unless_the_method_is_exact(monkeypatch):
    made = []
    make = Traffic.__init__
    monkeypatch.setattr(Traffic, "__init__", lambda *given, **keys: (made.append(1), make(*given, **keys))[1])

    def search(_, run):
        made.clear()
        for added in (0.0, 1.0, 2.0, 3.0):
            run.offer([added])

    mpec.solve(one_link(), search)
    assert len(made) == 1 + 1  # The second scores the final design afresh.
    mpec.solve(one_link(), mpec.Method("mine", "cndp", search, is_exact=True))
    assert len(made) == 4


def test_a_warm_score_that_a_cold_solve_rejects_gives_way_to_an_earlier_design(monkeypatch):
    solve = Traffic.solve

    def stalls_from_cold(traffic, **changes):
        if traffic._last is None and changes.get("capacities", [0])[0] == 4:
            raise mpec.UnroutableError("it stalls")
        return solve(traffic, **changes)

    def search(_, run):
        monkeypatch.setattr(Traffic, "solve", stalls_from_cold)
        assert [run.offer([added]) for added in (1.0, 2.0, 3.0)] == pytest.approx([cost(1), cost(2), cost(3)])

    result = mpec.solve(one_link(), search)
    assert (result.design, result.improvements[-1].objective) == ((2.0,), result.objective)


def test_the_benchmark_of_offers_times_each_way_of_scoring(monkeypatch):
    monkeypatch.setattr(offers.time, "process_time", count().__next__)
    assert offers.measure(load("harker-friesz-light"), share=0.5, count=3) == (1000, 1000, 1000, 1000)
