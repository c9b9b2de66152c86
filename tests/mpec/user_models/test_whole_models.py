"""A user's constraint can single out any design. So the model that takes the edits must hold every design."""

import contextlib

import numpy as np
import pyomo.environ as pyo
import pytest

import mpec
from mpec.core.instance import power_of_two_near
from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.scaling import ScaledModel
from mpec.optimisation.bound_tightening import Region, Tightener
from mpec.user_models.parts import Parts
from tests.awkward import awkward, awkward_projects


def poor_design(instance, random):
    """Some accepted design that no optimum need resemble. None if the tries are all rejected."""
    count = len(instance.links)
    for _ in range(20):
        if instance.problem == "dndp":
            design = instance.design_of(random.random(len(instance.projects.costs)) < 0.6)
        elif instance.problem == "expansion":
            design = random.integers(instance.levels.counts)
        else:
            design = instance.within_limits(random.lognormal(1, 1.5, count) * (random.random(count) < 0.8))
        with contextlib.suppress(mpec.RejectedDesignError):
            return instance.evaluate(design)
    return None


def case(seed):
    """A negative seed gives projects. An instance with no usable design makes way for a later one."""
    for later in range(abs(seed), 20_000, 500):
        instance = awkward(later) if seed >= 0 else awkward_projects(later)
        found = poor_design(instance, np.random.default_rng(later))
        if found and found.objective and is_well_conditioned(instance, found):
            return instance, found
    raise AssertionError("no design was drawn")


def is_well_conditioned(instance, found):
    """Near the pole of an M/M/1 latency, a flow's last digit decides its time."""
    values = Parts.of(instance, "milp").true_values(instance, found)
    total_time = found.details.get("travel_time", found.objective)
    return "link_time" not in values or sum(values["link_time"].values()) == pytest.approx(total_time, rel=1e-7)


@pytest.mark.parametrize("seed", [43, 67, 98, *range(1000, 1040), *range(-8, 0)])
@pytest.mark.sweep(quick=2)
def test_the_true_values_of_any_design_are_within_the_scaled_linear_relaxation(seed):
    instance, found = case(seed)
    for name in instance.model_names:
        parts = Parts.of(instance, name)
        limit = 1.01 * found.objective
        model = parts.whole_model(instance, limit)
        model.near = pyo.ConstraintList()
        for component, values in parts.true_values(instance, found).items():
            variables = model.component(component) or {}
            margin = 1e-5 * max(map(abs, values.values()), default=0)
            for key in set(variables) & set(values):
                model.near.add((values[key] - margin, variables[key], values[key] + margin))
        unit = power_of_two_near(limit / 16)
        run = Run(Ledger(instance), Settings()).with_cost_unit(unit).below(limit / unit)
        tightener = Tightener(BilevelModel(instance, ScaledModel(model, unit).model, limit / unit, None), run, None)
        region = Region(tightener.mccormick.box.copy(), 0.0, tightener.mccormick.values())
        tightener.relax(region)
        assert region.bound * unit <= found.objective * (1 + 1e-6)
