"""Ground truth for CNDP from scratch."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import mpec
from mpec.cndp.from_scratch.relaxation import relax
from mpec.experiments.instances import generate
from mpec.experiments.instances.families.draws import draw_latency
from mpec.modelling.complementarity import replace_complementarity
from tests.support import (
    KINDS,
    as_data,
    assert_brackets,
    assert_proves,
    brute_force,
    cndp,
    ladder,
    link,
    needs_shared,
    power,
    released_names,
    triangle,
    trip,
)

every_method = pytest.mark.parametrize("method", ["exact", "milp", "kkt"])


def tempting(kind, seed):
    """A triangle whose slow link the relaxation only just prefers, so that the relaxation is not optimal."""
    random = np.random.default_rng(seed)
    fast = [link(*ends, draw_latency(kind, 0.1, 1, random), price=random.uniform(1, 2)) for ends in ("ab", "bc")]
    trips = [trip(*ends, random.uniform(0.5, 2)) for ends in ("ab", "bc", "ac")]
    slow = link("a", "c", draw_latency(kind, 0, 0.1, random), price=0.02)
    lengths = relax(cndp([*fast, slow], trips)).lengths
    free = (lengths[0] + lengths[1]) * random.uniform(0.9, 0.97) - lengths[2]
    return cndp([*fast, slow | {"latency": draw_latency(kind, float(free), 0.1, random)}], trips)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(quick=3)
def test_both_models_and_brute_force_agree(kind, seed):
    instance = tempting(kind, seed)
    searched = brute_force(instance)
    assert searched > relax(instance).cost * 1.0003
    for method in ("milp", "kkt"):
        result = mpec.solve(instance, method)
        assert_proves(result, searched * (1 - 2e-4), searched)


def awkward(seed):
    """A small network with ties, free and constant links, parallel links, zones, and perhaps no directions."""
    random = np.random.default_rng(seed)
    data = as_data(generate("planar", size=4, trips=4, latency="mixed" if seed % 2 else "affine", seed=seed))
    data["links"].append(dict(data["links"][0]))
    for one in data["links"]:
        match random.integers(12):
            case 0:
                one |= {"latency": power(2, 0), "capacity": 1, "price": None}
            case 1:
                one["latency"] = power(int(random.integers(3)), 0)
            case 2:
                one |= {"latency": power(2.5), "price": 0}
            case 3:
                one["latency"] = {"type": "piecewise", "points": [[0, 1], [1, 1], [2, 3]]}
    try:
        return mpec.from_dict(data | {"directed": bool(seed % 3), "no_through": [1] if seed % 4 == 0 else []})
    except mpec.InputError:
        return mpec.from_dict(data)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.sweep(quick=6)
def test_the_models_agree_on_awkward_instances(seed):
    instance = awkward(seed)
    milp, kkt = mpec.solve(instance, "milp"), mpec.solve(instance, "kkt", time_limit=2)
    assert_brackets(milp, kkt.lower_bound, kkt.objective)
    assert milp.status == "optimal" or milp.objective < 1e-9
    assert not kkt.failed


@pytest.mark.slow
def test_scip_does_not_cut_off_the_optimum_with_its_sos1_cuts():
    instance, units = awkward(6).rescaled(15)
    formulation = mpec.formulate(instance, "kkt", cost_limit=15.2602 / units.cost)
    replace_complementarity(formulation.model, sos1=True)
    assert mpec.solve_formulation(formulation, time_limit=3).details["model_bound"] * units.cost <= 14.926065


@every_method
def test_a_zone_imposes_no_condition(method):
    links = [link("a", "b", price=1), link("b", "c", price=1), link("a", "c", power(10), price=1)]
    assert_proves(mpec.solve(cndp(links, [trip(*ends) for ends in ("ab", "bc", "ac")], no_through=["b"]), method), 16)


@every_method
def test_the_best_utilisation_may_lie_at_a_kink(method):
    steep = {"type": "piecewise", "points": [[0, 0], [1, 1], [2, 101]]}
    assert_proves(mpec.solve(cndp([link(1, 2, steep, price=2)], [trip(1, 2)]), method), 3)


@pytest.mark.parametrize(("flow", "time"), [(1e-4, 1e6), (1e6, 1e-4), (1e5, 1e5)])
@pytest.mark.parametrize("kind", ["affine", "quartic", "queue"])
@pytest.mark.sweep(quick=2)
def test_units_and_relabelling_change_no_ratio(kind, flow, time):
    instance = generate("grid", latency=kind, trips=8, seed=5)
    data = as_data(instance) | {"coordinates": None}
    for one in data["links"] + data["trips"]:
        one |= {"from": f"n{one['from']}", "to": f"n{one['to']}"}
    for one in data["links"]:
        one["latency"] |= {key: one["latency"][key] * time for key in ("free", "scale")}
        one["price"] *= time
    for one in data["trips"]:
        one["demand"] *= flow
    data["links"].reverse()
    # Where Hooke-Jeeves, annealing and Ipopt end depends on the order of the links, which has changed.
    left_out = ("kkt", "milp", "hooke-jeeves", "annealing", "scholtes")
    names = released_names("cndp", *left_out)
    before, after = mpec.compare(instance, names), mpec.compare(mpec.from_dict(data), names)
    assert after.methods[0].status == "optimal"
    assert after.upper_bound == pytest.approx(before.upper_bound * flow * time, rel=1e-4)
    assert [r.ratio_low for r in after.methods] == pytest.approx([r.ratio_low for r in before.methods], rel=1e-4)


@needs_shared
@pytest.mark.parametrize(("number", "method"), [(1, "milp"), *((number, "exact") for number in range(2, 7))])
@pytest.mark.sweep(quick=1)
def test_the_ladder(number, method):
    instance, lower, upper = ladder(f"cndp-{number}")
    assert_proves(mpec.solve(instance, method, time_limit=200), lower, upper)


@needs_shared
@pytest.mark.parametrize("method", ["milp", "kkt"])
def test_a_time_limit_leaves_an_honest_interval(method):
    instance, lower, upper = ladder("cndp-8")
    result = mpec.solve(instance, method, time_limit=1)
    assert_brackets(result, lower, upper)


@pytest.mark.parametrize("clauses", [3, 7, 8])
def test_the_gadget_reaches_its_value_exactly_when_satisfiable(tmp_path, clauses):
    signs = list(itertools.product((1, -1), repeat=3))[:clauses]
    (tmp_path / "f.cnf").write_text(f"p cnf 3 {clauses}\n" + "".join(f"{3 * c} {a} {2 * b} 0\n" for a, b, c in signs))
    result = mpec.solve(generate("3-sat", cnf=tmp_path / "f.cnf", epsilon=0.1), time_limit=200)
    value = 4.1 * clauses + 2 * clauses * 3
    if clauses < 8:
        assert_proves(result, value)
    else:
        assert result.lower_bound > value + 1 / 8


def test_milp_runs_on_scip_but_kkt_not_on_highs():
    assert mpec.solve(triangle(), "milp", solver="scip").objective == pytest.approx(mpec.solve(triangle()).objective)
    with pytest.raises(mpec.NotApplicableError, match="not linear"):
        mpec.solve(triangle(), "kkt", solver="highs")


@pytest.mark.parametrize("name", ["kkt", "milp"])
def test_a_user_can_extend_a_model(name):
    plain = mpec.solve_formulation(mpec.formulate(triangle(), name))
    assert plain.details["model_bound"] == pytest.approx(mpec.solve(triangle()).objective, rel=1e-2)
    assert plain.design[2] > 0

    formulation = mpec.formulate(triangle(), name, cost_limit=12)
    model = formulation.model
    model.keep_closed = pyo.Constraint(expr=(model.added[2] if name == "kkt" else model.is_open[2]) == 0)
    closed = mpec.solve_formulation(formulation)
    assert closed.design[2] == 0
    assert_proves(closed, 8, 8)
