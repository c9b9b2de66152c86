"""A bilevel model with its relations stated exactly. The model is not convex."""

from pyomo.common.collections import ComponentMap

from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.cuts import constraint_cuts
from mpec.modelling.formulation import Formulation


def kkt_formulation(bilevel: BilevelModel) -> Formulation:
    """The model as it stands, with cuts that help a solver's bound."""
    constraint_cuts(bilevel.model, ComponentMap())
    return Formulation(bilevel.instance, bilevel.model, bilevel.cost_limit, is_relaxation=False, design=bilevel.design)
