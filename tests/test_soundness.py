"""No prover's bound may exceed the cost of any design.

A bound never passes the best design, so it is put to the test only while that design is poor. The provers therefore
run with no local search, from a design that is a little too dear. `MPEC_SWEEP=2000` runs the whole sweep.
"""

import os

import numpy as np
import pytest

import mpec
from mpec.cndp.exact import OPTIMUM_IS_ZERO
from tests.awkward import awkward, awkward_projects, independent_search, too_dear
from tests.clocks import TickingClock
from tests.support import every_design


def assert_sound(result, best):
    assert set(result.violations) <= {result.reason}  # A solver may give up, but must say so.
    if result.status == "infeasible":
        assert best == np.inf
    elif result.design:
        assert result.lower_bound is not None
        assert result.lower_bound <= best * (1 + 1e-6)
    else:
        assert result.reason
        assert result.lower_bound is None or result.lower_bound <= best * (1 + 1e-6)


# On seed 741, SCIP claims a false bound just as the time runs out. On 1055, a root's utilisation has no bound.
@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("MPEC_SWEEP", "50"))), 741, 1055}))
@pytest.mark.sweep(quick=9)
def test_no_bound_exceeds_the_cost_of_a_design(seed):
    instance, random = awkward(seed), np.random.default_rng(seed)
    results = [aided := mpec.solve(instance, time_limit=0.3)]
    first = np.array(aided.design or [1e9] * len(instance.links), float)
    cost, design = independent_search(instance, first, steps=15 if instance.problem == "potential" else 60)
    start = too_dear(instance, design, random) if cost < np.inf else None
    settings = {"start": start, "options": {"local_search": False}, "time_limit": 0.6}
    results += [mpec.solve(instance, method, **settings) for method in instance.model_names]
    with pytest.MonkeyPatch.context() as patch:
        TickingClock(patch)
        results.append(proof := mpec.solve(instance, **settings))

    best = min(cost, *(result.objective for result in results if result.design), np.inf)
    for result in results:
        assert_sound(result, best)
    # A bound of 0 would be sound too. Only where the optimum is 0 is there none better.
    if proof.design and proof.reason != OPTIMUM_IS_ZERO:
        assert proof.lower_bound >= best / 2


@pytest.mark.parametrize("seed", range(int(os.environ.get("MPEC_SWEEP", "40"))))
@pytest.mark.sweep(quick=4)
def test_no_bound_on_projects_exceeds_the_best_of_all_designs(seed, cli):
    instance = awkward_projects(seed)
    designs = every_design(instance)
    best = designs[0][0] if designs else np.inf
    start = next((design for cost, design in designs if cost > best * 1.0005), None)
    settings = {"start": start, "options": {"local_search": False}}
    results = [mpec.solve(instance, method, time_limit=0.6, **settings) for method in instance.model_names]
    results.append(proof := mpec.solve(instance, time_limit=200, certificate="proof.npz", **settings))

    for result in results:
        assert_sound(result, best)
    assert proof.status in ("optimal", "infeasible") or proof.reason
    if proof.design:
        confirmed = mpec.verify(instance, proof, certificate="proof.npz").confirmed_bound
        assert confirmed == pytest.approx(proof.details["bound_in_certificate"], rel=1e-6, abs=1e-90)
