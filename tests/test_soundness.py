"""No lower bound may exceed a design that a search with nothing but the evaluator finds.

`MPEC_SWEEP=500 pytest tests/test_soundness.py` runs the whole sweep.
"""

import os

import numpy as np
import pytest

import mpec
from experiments import generate
from mpec.bounds.building import Builder
from mpec.bounds.levelling import Leveller
from mpec.bounds.tolling import TollSearch
from mpec.bounds.widening import Widening
from mpec.exact import capacity_boxes
from tests.support import KINDS, as_data, in_other_units, power, varied_levels, varied_pipes

PROBLEMS = ["cndp", "budgeted-cndp", "tolls", "potential", "expansion"]


def awkward_roads(problem, random):
    """With closed, free and constant links, zones, and twins whose costs tie."""
    kind, seed = random.choice([*KINDS, "mixed"]), int(random.integers(1e6))
    is_scratch = problem == "cndp" and random.random() < 0.6
    family = problem if is_scratch or problem == "tolls" else "budgeted-cndp"
    data = as_data(
        generate("planar", problem=family, size=4, trips=int(random.integers(2, 5)), latency=kind, seed=seed)
    )
    for one in data["links"]:
        match random.integers(16):
            case 0:
                one |= {"latency": power(int(random.integers(3)), 0), "capacity": 1}
            case 1:
                one |= {"capacity": 0} | ({} if problem == "tolls" else {"price": None})
            case 2:
                one |= (
                    {"tollable": False} if problem == "tolls" else {"price": 0, "max_added": None if is_scratch else 1}
                )
            case 3 if problem != "tolls":
                one |= {"capacity": 0, "price": 1}
    data["links"].append(dict(random.choice(data["links"])))
    data |= {"problem": problem, "directed": bool(random.random() < 0.8), "no_through": [1] * (random.random() < 0.2)}
    if problem == "tolls":
        data |= {"max_tolled": int(random.integers(1, 4)), "max_toll": [None, 20, 1][random.integers(3)]}
    elif not is_scratch:
        data |= {"price_power": float(random.choice([1, 1, 2, 0.7]))}
    if problem == "cndp":
        data.pop("budget", None)
    return data


def awkward(seed):
    problem, random = PROBLEMS[seed % 5], np.random.default_rng(seed)
    while True:
        other = int(random.integers(1e6))
        if problem == "potential":
            data = as_data(varied_pipes(random.choice(["planar", "series-parallel"]), other, size=5 + other % 3))
        elif problem == "expansion":
            data = as_data(varied_levels(other, may_close=True, size=2 + other % 2, trips=6))
        else:
            data = awkward_roads(problem, random)
        if problem in ("potential", "expansion"):
            data["links"].append(dict(random.choice(data["links"])))
        in_other_units(data, *(10.0 ** random.integers(-4, 7, 2)).tolist())
        try:
            return mpec.from_dict(data)
        except mpec.InputError:  # A trip has lost its route.
            continue


def made_feasible(instance, design):
    if instance.problem == "expansion":
        return np.minimum(design.round(), [len(one.levels) - 1 for one in instance.links])
    if instance.problem != "potential":
        return instance.within_limits(design)
    for _ in range(3):
        design = np.minimum(design, instance.fully_built)
        design = design * min(instance.flow(design).resistance / instance.max_resistance, 1e9) ** (
            1 / instance.exponent
        )
    return np.minimum(design, instance.fully_built)


def independent_search(instance, starts, steps):
    """Random changes to a few links at a time, from each start. It may well polish the method's own design."""
    random, best = np.random.default_rng(0), np.inf

    def scored(design):
        try:
            return instance.evaluate(design := made_feasible(instance, design)).objective, design
        except mpec.RejectedDesignError:
            return np.inf, design

    typical = max(np.median(start[start > 0]) if start.any() else 0 for start in starts) or 1.0
    for start in [*starts, np.full(len(instance.links), typical)]:
        cost, design = scored(start)
        for _ in range(steps):
            trial, links = design.copy(), random.integers(len(design), size=random.geometric(0.5))
            trial[links] *= random.lognormal(0, 10 ** random.uniform(-2, 0), len(links))
            jumps = links[random.random(len(links)) < 0.4]
            trial[jumps] = typical * random.lognormal(0, 1, len(jumps)) * (random.random(len(jumps)) < 0.6)
            cost, design = min((cost, design), scored(trial), key=lambda pair: pair[0])
        best = min(best, cost)
    return best


@pytest.mark.parametrize("seed", range(int(os.environ.get("MPEC_SWEEP", "30"))))
def test_no_bound_exceeds_an_independent_design(seed, monkeypatch):
    instance = awkward(seed)
    results = [mpec.solve(instance, time_limit=3)]
    # A bound never passes the best design, so it is only put to the test when that design is poor.
    for owner, name in [(Builder, "search"), (Leveller, "search"), (TollSearch, "search"), (TollSearch, "polish")]:
        monkeypatch.setattr(owner, name, lambda *_, **__: None)
    monkeypatch.setattr(Widening, "descend", lambda *_: None)
    monkeypatch.setattr(capacity_boxes, "_SMALL", 0 if seed % 2 else np.inf)
    results.append(mpec.solve(instance, time_limit=0.7))

    designs = [np.array(result.design, float) for result in results if result.design]
    assert designs or results[0].status == "infeasible"
    starts = designs[:1] or [np.full(len(instance.links), 1e9)]
    best = min(
        independent_search(instance, starts, 40 if seed % 5 == 3 else 150),
        *(one.objective or np.inf for one in results),
    )
    for result in results:
        assert not result.failed
        assert best == np.inf if result.status == "infeasible" else (result.lower_bound or 0) <= best * (1 + 1e-6)
