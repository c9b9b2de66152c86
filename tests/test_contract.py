"""What every installed method owes, whatever its problem."""

import itertools
from types import SimpleNamespace

import pytest

import mpec
from mpec.core.runtime import clock
from mpec.experiments.instances import FAMILIES, generate
from tests.support import as_data, in_other_units

RECIPES = [
    *(
        {"problem": problem, "family": family}
        for problem in FAMILIES
        for family in FAMILIES[problem]
        if family != "3-sat"
    ),
    {"problem": "cndp", "family": "grid", "trips": 1},
    {"problem": "potential", "family": "grid", "costs": "variable", "bounded": False},
]


def good_result(instance):
    """By local search or, for a problem that has none, the best of its methods."""
    if any(method.name == "descent" for method in mpec.methods(instance.problem)):
        return mpec.solve(instance, "descent", options={"patience": 2})
    results = mpec.compare(instance, mpec.methods(instance.problem), time_limit=1).methods
    return min((result for result in results if result.design), key=lambda result: result.objective)


@pytest.mark.parametrize("method", mpec.methods(), ids=lambda method: f"{method.problem}-{method.name}")
def test_a_method_can_be_stopped_at_any_moment_and_claims_nothing_false(method, monkeypatch):
    """The clock here moves by a millisecond for each look at it, so that the stops fall all over the code."""
    if not FAMILIES[method.problem]:
        pytest.skip("the problem has no generator")
    applies = 0
    for recipe in RECIPES:
        if recipe["problem"] != method.problem or applies == 2:
            continue
        instance = generate(**recipe)
        try:
            mpec.solve(instance, method, time_limit=1e-9)
        except mpec.NotApplicableError:
            continue
        applies += 1
        good = good_result(instance)
        with monkeypatch.context() as patch:
            patch.setattr(clock, "time", SimpleNamespace(perf_counter=itertools.count(0.0, 1e-3).__next__))
            results = [mpec.solve(instance, method, time_limit=looks / 1000) for looks in (1, 2, 3, 5, 8, 20, 50, 120)]
        for result in results:
            assert not result.failed, result.reason
            assert (result.lower_bound or 0) <= good.objective * (1 + 1e-6)
            assert result.guarantee is None or result.objective <= result.guarantee * good.objective * (1 + 1e-6)
            assert result.design is None or not mpec.verify(instance, result).failed
    assert applies


@pytest.mark.parametrize(("flow", "cost"), [(1e-4, 1e2), (1e6, 1e2), (1e3, 1e-4)])
@pytest.mark.parametrize("problem", ["tolls", "potential", "expansion", "dndp"])
@pytest.mark.sweep(quick=3)
def test_units_and_relabelling_change_no_optimum(problem, flow, cost):
    instance = generate("grid", problem=problem, seed=3)
    factor = in_other_units(data := as_data(instance), flow, cost)
    before, after = mpec.solve(instance), mpec.solve(mpec.from_dict(data))
    assert after.status == "optimal"
    assert after.lower_bound / factor <= before.objective * (1 + 1e-6)
    assert after.objective / factor == pytest.approx(before.objective, rel=1e-4)
