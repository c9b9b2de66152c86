import numpy as np
import pytest

import mpec
from mpec.experiments.instances import generate, load
from tests.support import as_data, city, link, power, tolls, trip

CITIES = ["Anaheim", "Berlin-Friedrichshain", "Berlin-Prenzlauerberg-Center", "Berlin-Tiergarten"]
# The paper's Table 2: ρ in per cent for EMCD with 1, 2, 5, 10, 25 and 50 tolls.
PRINTED = [
    [1.24, 1.09, 0.79, 0.57, 0.19, 0.04],
    [6.93, 5.21, 2.92, 2.65, 0.17, 0.07],
    [3.5, 2.2, 2.0, 1.2, 0.3, 0.1],
    [2.3, 1.6, 0.7, 0.1, 0.02, 0.01],
]


def assert_within_epsilon(instance, method):
    truth = mpec.solve(instance, gap=1e-6)
    for epsilon in (0.5, 1e-3):
        result = mpec.solve(instance, method, epsilon=epsilon)
        assert result.details["additive_guarantee"] == epsilon
        assert truth.lower_bound * (1 - 1e-6) <= result.objective <= result.lower_bound + epsilon
        assert result.lower_bound <= truth.objective * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["affine", "quartic", "polynomial", "queue", "piecewise"])
@pytest.mark.sweep(quick=1)
def test_the_grid_is_within_epsilon(kind):
    for seed in range(12):
        data = as_data(generate("parallel-links", problem="tolls", latency=kind, seed=seed))
        if seed % 3 == 0:
            data["links"][seed % 5]["latency"] = power(4, 0)
        assert_within_epsilon(mpec.from_dict(data), "parallel-grid")


def one_shape(kind, random):
    """h(αx + β) for a random α and β."""
    stretch, shift = random.uniform(0.3, 2), random.uniform(0, 1.5)
    if kind == "queue":
        return {"type": "queue", "free": 1 + shift, "scale": 1 + shift}
    if kind == "power":
        return power(1, stretch, 2.5)
    degree = {"affine": 1, "quartic": 4}[kind]
    return {"type": "polynomial", "coefficients": (np.polynomial.Polynomial([shift, stretch]) ** degree).coef.tolist()}


@pytest.mark.parametrize("method", ["parallel-convex", "parallel-grid"])
@pytest.mark.parametrize("kind", ["affine", "quartic", "power", "queue"])
@pytest.mark.sweep(quick=1)
def test_both_are_within_epsilon_on_one_shape(kind, method):
    for seed in range(12):
        random = np.random.default_rng(seed)
        links = [link(1, 2, one_shape(kind, random), tollable=index <= seed % 3) for index in range(4)]
        assert_within_epsilon(tolls(links, [trip(1, 2, random.uniform(0.5, 3.5))]), method)


def test_example_4_4():
    result = mpec.solve(load("tolls-example-4-4"), "parallel-grid")
    assert (result.objective, result.details["untolled_demand"]) == pytest.approx((0.7578112, 0.124835), abs=1e-5)
    assert result.objective == pytest.approx(0.7578112, abs=1e-7)
    with pytest.raises(mpec.NotApplicableError, match=r"Theorem 4\.9"):
        mpec.solve(load("tolls-example-4-4"), "parallel-convex")


@pytest.mark.parametrize("method", ["parallel-convex", "parallel-grid"])
def test_none_or_all_tollable(method):
    example = load("tolls-example-4-1")
    assert mpec.solve(example, method).objective == pytest.approx(20 / 9 - 8 / 3 * (7 / 9) ** 0.5 + 4 / 3)
    free = tolls([link(1, 2), link(1, 2, power(1, 0))], [trip(1, 2)])
    assert mpec.solve(free, method).objective == pytest.approx(0.75)


@pytest.mark.parametrize(("change", "reason"), [({"max_toll": 1}, "max_toll"), ({"max_tolled": 1}, "max_tolled")])
def test_the_parallel_algorithms_say_why_they_do_not_apply(change, reason):
    with pytest.raises(mpec.NotApplicableError, match=reason):
        mpec.solve(load("tolls-example-4-4").model_copy(update=change), "parallel-grid")


@pytest.mark.parametrize("rule", ["mct", "dmct", "dft", "random"])
@pytest.mark.parametrize("method", ["mct", "emcd", "ct"])
def test_each_algorithm_keeps_the_limits_and_traces_its_steps(method, rule):
    instance = generate("grid", problem="tolls", trips=8, max_toll=0.7, seed=2)
    result = mpec.solve(instance, method, options={"rule": rule, "repetitions": 3})
    trace = result.details["trace"]
    assert not result.failed
    assert (trace[0], trace[-1]) == pytest.approx((instance.evaluate([0] * 24).objective, result.objective))
    assert result.design == mpec.solve(instance, method, options={"rule": rule, "repetitions": 3}).design
    assert mpec.solve(instance, "descent").objective <= result.objective * (1 + 1e-9)


@pytest.mark.parametrize("method", ["mct", "emcd", "ct"])
def test_each_algorithm_solves_pigous_network(method):
    instance = tolls([link(1, 2), link(1, 2, power(1, 0), tollable=False)], [trip(1, 2)])
    assert mpec.solve(instance, method).objective == pytest.approx(0.75, abs=1e-4)


@pytest.mark.needs_data("tntp")
@pytest.mark.parametrize(("name", "printed"), list(zip(CITIES, PRINTED, strict=True)))
@pytest.mark.sweep(quick=1)
def test_emcd_is_near_table_2(name, printed):
    ours = [100 * mpec.solve(city(name, tolled), "emcd").details["rho"] for tolled in (1, 2, 5, 10, 25, 50)]
    assert ours == pytest.approx(printed, abs=0.35)


@pytest.mark.needs_data("SiouxFalls")
def test_emcd_gains_from_more_tolls_unless_it_cools_too_fast():
    def rhos(**options):
        return [mpec.solve(city("SiouxFalls", tolled), "emcd", options=options).details["rho"] for tolled in (25, 50)]

    (fewer, more), (frozen_fewer, frozen_more) = rhos(), rhos(cooling=0.9)
    assert more < fewer < frozen_fewer < frozen_more


@pytest.mark.needs_data("Berlin-Friedrichshain")
@pytest.mark.slow
def test_descent_beats_the_papers_tolls_on_a_city():
    result = mpec.solve(city("Berlin-Friedrichshain", 10), "descent", options={"patience": 4}, time_limit=300)
    assert 100 * result.details["rho"] < 2.60 / 2


def test_ct_takes_no_steps_that_the_unit_of_time_makes_vain():
    """Pigou's network, in a unit in which the best toll is 5e19."""
    pigou = tolls([link(0, 1, power(0, 1e20), capacity=1), link(0, 1, power(1e20, 0), capacity=1)], [trip(0, 1)])
    result = mpec.solve(pigou, "ct")
    assert (result.details["iterations"], result.objective) == (0, pytest.approx(1e20))
