"""CNDP as a mixed-integer linear relaxation.

From scratch it is the model over routes. Otherwise it is the model of `kkt.py`, with a binary for each
complementary pair, and each product and curve enclosed piece by piece.
"""

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mpec.cndp.from_scratch.milp import add_design, convex_formulation
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.instance import CapacityInstance, is_from_scratch
from mpec.cndp.kkt import bilevel_model
from mpec.modelling.formulation import Formulation
from mpec.modelling.piecewise import piecewise_formulation


def whole_model(instance: CapacityInstance, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays right under further constraints.

    That over routes does not: with a limit on a capacity, an OD pair may need several routes. So this is the model
    of `kkt.py`, which from scratch also gets the binaries `is_open`.
    """
    model = bilevel_model(instance, cost_limit, every_design=True).model
    if not is_from_scratch(instance):
        return model
    model.is_open = pyo.Var(model.links, domain=pyo.Binary, bounds=lambda _, link: (int(instance.always_open[link]), 1))
    model.switches = pyo.ConstraintList()
    for link in model.closable_links:
        is_open = model.is_open[link]
        for variable, switch in [(model.design, is_open), (model.flow, is_open), (model.barrier, 1 - is_open)]:
            if variable[link].has_ub():
                model.switches.add(variable[link] <= variable[link].ub * switch)
    return model


def linear_formulation(instance: CapacityInstance, cost_limit: float) -> Formulation:
    if is_from_scratch(instance):
        relaxed = relax(instance)
        formulation = convex_formulation(relaxed, cost_limit)
        add_design(formulation.model, relaxed)
        return formulation
    return piecewise_formulation(bilevel_model(instance, cost_limit, every_design=True), ComponentMap())
