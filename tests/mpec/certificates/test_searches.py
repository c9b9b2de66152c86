"""The checker confirms what the provers proved, and no change to a real search makes it confirm too much."""

from functools import cache

import numpy as np
import pytest

import mpec
from mpec.certificates.checking import confirmed_bound
from mpec.certificates.untrusted import recording
from mpec.experiments import generate, load
from tests.awkward import awkward, mixed_scales
from tests.forging import altered, certified, confirmed, confirmed_or_refused, damaged
from tests.mpec.wardrop.test_strong_duality import small
from tests.support import KINDS, as_data, fault

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def searched(seed):
    instance = small(seed)
    changes = {"max_tolled": 1 + seed % 2, "max_toll": None if seed % 4 == 2 else 5}
    return instance.model_copy(update=changes) if instance.problem == "tolls" else instance


@cache
def proven(seed):
    return (instance := searched(seed)), *certified(instance)


@pytest.mark.sweep(quick=5)
@pytest.mark.parametrize("seed", range(18))
def test_the_whole_search_is_confirmed(seed):
    result = mpec.solve(instance := searched(seed), certificate="proof.npz", threads=1 + seed % 2)
    checked = mpec.verify(instance, result, certificate="proof.npz")
    assert (checked.status, checked.violations, checked.details["not_checked"]) == ("optimal", (), [])
    assert checked.confirmed_bound == pytest.approx(result.lower_bound, rel=1e-6)


@pytest.mark.sweep(quick=6)
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("ticking_clock")
def test_awkward_instances_of_all_problems_get_their_root_bound_and_no_more_than_a_design_costs(seed):
    result, proof = certified(instance := awkward(seed), time_limit=0.2)
    found = confirmed_bound(instance.model_dump(by_alias=True), proof)
    assert found == pytest.approx(result.details["bound_in_certificate"], rel=1e-6, abs=1e-9)
    assert confirmed(instance, proof) <= (result.objective or np.inf) * (1 + 1e-7)


@pytest.mark.parametrize(
    ("name", "optimum"), [("concave-confirms-0", 10000), ("wall", 1.86), ("power-1.001", 1.10099), ("budget-0", 1)]
)
def test_an_honest_claim_is_confirmed(name, optimum):
    result = mpec.solve(instance := fault(name), certificate="proof.npz")
    checked = mpec.verify(instance, result, certificate="proof.npz")
    assert (checked.status, checked.violations, checked.details["not_checked"]) == ("optimal", (), [])
    assert checked.confirmed_bound == pytest.approx(result.lower_bound, rel=1e-6)
    assert checked.confirmed_bound == pytest.approx(optimum, rel=1e-4)


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("price_power", [0.05, 0.1, 0.25, 0.999, 1.0001, 1.01, 4])
@pytest.mark.usefixtures("ticking_clock")
def test_honest_certificates_lose_nothing_at_awkward_price_powers(price_power):
    bounds = []
    for seed in range(20):
        data = mixed_scales(["cndp", "budgeted-cndp"][seed % 2], np.random.default_rng(seed))
        try:
            instance = mpec.from_dict(data | {"price_power": price_power})
        except mpec.InputError:  # A trip has no route.
            continue
        result, proof = certified(instance, time_limit=0.1)
        bounds.append(result.details["bound_in_certificate"])
        assert confirmed_bound(instance.model_dump(by_alias=True), proof) == pytest.approx(bounds[-1], rel=1e-6)
    assert np.count_nonzero(bounds) >= 8


@pytest.mark.parametrize("latency", KINDS)
@pytest.mark.parametrize(("problem", "nothing"), [("tolls", {"max_tolled": 0}), ("budgeted-cndp", {"budget": 0})])
def test_the_only_design_is_confirmed(problem, nothing, latency):
    instance = generate("grid", problem=problem, size=3, trips=5, latency=latency, seed=1).model_copy(update=nothing)
    result = mpec.solve(instance, certificate="proof.npz")
    checked = mpec.verify(instance, result, certificate="proof.npz")
    assert (checked.status, checked.details["not_checked"]) == ("optimal", [])


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", [0, 4, 11, 13, 14])
def test_no_change_to_a_certificate_confirms_too_much(seed):
    instance, result, proof = proven(seed)
    reached = [confirmed_or_refused(instance, one) for one in damaged(proof, np.random.default_rng(seed))]
    bounds = [bound for bound in reached if bound is not None]
    assert len(bounds) >= 5
    assert 0.9 * result.objective < max(bounds) <= result.objective * (1 + 1e-9)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", [0, 4, 11, 13, 14])
@pytest.mark.usefixtures("ticking_clock")
def test_a_search_that_was_led_by_a_false_cutoff_proves_no_more_than_the_optimum(seed, monkeypatch):
    """Its cuts remove the optimum, and its leaves are closed too early."""
    instance, result, _ = proven(seed)
    monkeypatch.setattr(mpec.Run, "cutoff", property(lambda run: run.objective * 0.995))
    _, proof = certified(instance, time_limit=0.5)
    greedy = altered(proof, cut_high=proof.arrays["cut_low"])
    for one in (proof, greedy):
        assert 0.5 * result.objective < confirmed(instance, one) <= result.objective * (1 + 1e-9)


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", [0, 4, 11, 13, 14])
@pytest.mark.usefixtures("ticking_clock")
def test_no_change_to_the_instance_lets_its_old_certificate_confirm_too_much(seed):
    instance, _, proof = proven(seed)
    data = as_data(instance)

    def links(key, change):
        return {"links": [one | {key: change(one[key])} if one.get(key) else one for one in data["links"]]}

    changes = [
        links("capacity", lambda capacity: 1.05 * capacity),
        {"trips": [one | {"demand": 0.97 * one["demand"]} for one in data["trips"]]},
        {"trips": data["trips"][1:]},
        {"links": data["links"][::-1]},
        {"directed": not data["directed"], "no_through": []},
    ]
    if instance.problem == "tolls":
        changes += [{"max_tolled": 3}, {"max_toll": 50}, {"links": [one | {"tollable": True} for one in data["links"]]}]
    else:
        changes += [links("price", lambda price: price / 2), links("max_added", lambda _: None), {"price_power": 0.3}]
        changes += [{"budget": 2 * data["budget"]}, {"budget": None}] if "budget" in data else []
    bounds = []
    for change in changes:
        try:
            other = mpec.from_dict(data | change)
        except mpec.InputError:
            continue
        cheapest = mpec.solve(other, "descent", options={"patience": 1}, time_limit=0.3).objective or np.inf
        bounds.append(confirmed_or_refused(other, proof) or 0.0)
        assert bounds[-1] <= cheapest * (1 + 1e-9)
    assert np.count_nonzero(bounds) >= 3


def test_a_full_certificate_covers_the_search_so_far(monkeypatch):
    monkeypatch.setattr(recording, "MOST_BYTES", 20_000)
    result = mpec.solve(instance := load("harker-friesz-heavy"), certificate="proof.npz")
    checked = mpec.verify(instance, result, certificate="proof.npz")
    assert checked.confirmed_bound == pytest.approx(result.details["bound_in_certificate"], rel=1e-6)
    assert (result.status, checked.status, checked.failed) == ("optimal", "feasible", False)
    assert "reaches only" in checked.details["not_checked"][0]


@pytest.mark.needs_data("levin-rey")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SF_10_3x1", "EM_10_3x1", "A_30_1x100", "BMC_30_3x0.1"])
@pytest.mark.usefixtures("ticking_clock")
def test_a_published_instance_with_a_budget_that_is_stopped_early(name):
    budget = (instance := load(name)).investment(instance.max_added) / 5
    instance = mpec.from_dict(as_data(instance) | {"problem": "budgeted-cndp", "budget": budget})
    result = mpec.solve(instance, certificate="proof.npz", gap=1e-7, time_limit=2)
    assert mpec.verify(instance, result, certificate="proof.npz").confirmed_bound == pytest.approx(
        result.lower_bound, rel=1e-6
    )
