"""Scholtes's regularisation of the KKT model, solved locally with Ipopt.

The model has f · r = 0 for each flow f and its reduced cost r. That leaves no interior, so NLP solvers fail. Here

    f · r ≤ t,   for t = t₀, σ·t₀, σ²·t₀, … down to a tolerance,

and each program starts from the last one's solution. For a large t, this is the system optimum. A limit on the number
of tolls becomes toll · b ≤ t with 0 ≤ b ≤ 1, in the same way.
"""

import importlib
import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pydantic import Field
from pyomo.core.expr import identify_variables

from mpec.cndp import kkt as capacity_kkt
from mpec.cndp.instance import CapacityInstance
from mpec.cndp.relaxation import design_for_system
from mpec.core.errors import NotApplicableError
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.core.settings import RESOLUTION
from mpec.core.types import Floats
from mpec.heuristics.baselines.landscape import Landscape
from mpec.modelling.bilevel import BilevelModel
from mpec.optimisation import solver_search
from mpec.tolls import kkt as toll_kkt
from mpec.tolls.instance import Tolls

if TYPE_CHECKING:
    from mpec.heuristics.baselines.ipopt import Program

# Beyond so many origins × arcs, one iteration of Ipopt outlasts a short time limit.
_MOST_FLOWS = 5000
# The model's variables are bounded for designs up to this factor above the first, which is then inside them.
_COST_MARGIN = 1.1
_NEXT_START = 0.01
_FAR = 10
# These variables serve only the relaxations of the exact methods. So does each constraint in which one occurs.
_FOR_RELAXATIONS = "link_time", "paid"

_Fraction = Annotated[float, Field(gt=0, lt=1)]


class _Schedule(NamedTuple):
    """The values of t."""

    first: float
    shrink: float
    last: float


def scholtes(
    instance: CapacityInstance | Tolls,
    run: Run,
    *,
    first: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1.0,
    shrink: _Fraction = 0.1,
    last: _Fraction = 1e-7,
    starts: Annotated[int, Field(ge=1)] = 1,
) -> None:
    """Relax the KKT model's complementarity to f · r ≤ t, and solve it with Ipopt as t shrinks.

    t is in units of the mean demand of an OD pair times its mean cost. It goes from `first` to `last` by the factor
    `shrink`. Where it begins decides the local optimum, so each further start begins a hundred times lower.
    """
    _require_ipopt()
    flow_count = len(instance.graph.origins) * len(instance.graph.tail)
    if flow_count > _MOST_FLOWS:
        raise NotApplicableError(f"its model would have {flow_count:,} flows, and it takes {_MOST_FLOWS:,}")
    _offer_first_design(instance, run)
    schedules = [_Schedule(first * _NEXT_START**start, shrink, last) for start in range(starts)]
    last_scale = math.inf
    # The model's units and bounds come from the best cost so far. If that has fallen far, they were no good.
    while 0 < run.objective < last_scale / _FAR and run.remaining and solver_search.fits(flow_count, run):
        last_scale = run.objective
        with np.errstate(over="ignore"):  # A bound or a design that overflows is infinite, and that is handled.
            _solve(*run.rescaled(instance, run.objective), schedules)


def _offer_first_design(instance: CapacityInstance | Tolls, run: Run) -> None:
    """Doing nothing, if that carries the demand. Otherwise the relaxation's design, whose cost gives good units."""
    if run.offer(np.zeros(len(instance.links))) < math.inf or isinstance(instance, Tolls):
        return
    run.offer(Landscape(instance, run).start)
    run.offer(design_for_system(instance, lambda: not run.remaining).design)


def _solve(instance: CapacityInstance | Tolls, run: Run, schedules: list[_Schedule]) -> None:
    """The evaluator scores the design of every program, and the run keeps the best."""
    kkt: Any = toll_kkt if isinstance(instance, Tolls) else capacity_kkt
    bilevel = kkt.bilevel_model(instance, _COST_MARGIN * run.objective)
    program = _regularised(bilevel, run)
    unit = run.objective / len(instance.graph.demand)
    first_point = _first_point(bilevel, program, run)
    for relaxation, shrink, last in schedules:
        point = first_point
        while run.remaining:
            point = program.solve(point, unit * max(relaxation, last))
            run.offer(bilevel.design())
            _note_status(program.failure, run)
            # Any t above the largest product would give the same point again.
            pairs = bilevel.relations.open_pairs
            largest = max((pair.first.value * pair.second.value for pair in pairs), default=0.0)
            relaxation = min(relaxation, largest / unit)
            if relaxation <= last * (1 + RESOLUTION):
                break
            relaxation *= shrink


def _note_status(failure: str | None, run: Run) -> None:
    """Count the programs that Ipopt has solved. If the latest is not one, the result's reason says so."""
    if not run.remaining:  # It was stopped, and has not failed.
        return
    run.details["programs"] = run.details.get("programs", 0) + 1
    run.details["programs_solved"] = run.details.get("programs_solved", 0) + (failure is None)
    run.notes.limit = failure and f"Ipopt ended its last program with the status {failure}"


def _require_ipopt() -> None:
    with clock.paused():  # Loading a solver is not solving.
        try:
            importlib.import_module("mpec.heuristics.baselines.ipopt")
        except ImportError:
            raise NotApplicableError("it needs Ipopt, which comes with pip install 'mpec-bench[ipopt]'") from None


def _regularised(bilevel: BilevelModel, run: Run) -> "Program":
    """The `kkt` model without strong duality, which would force every f · r to 0 however large t is."""
    from mpec.heuristics.baselines.ipopt import Program

    model = bilevel.model
    model.cuts.deactivate()
    constraints = [row for row in model.component_data_objects(pyo.Constraint, active=True) if _is_needed(row)]

    cost = sum(model.flow[link] * model.time[link] for link in model.links)
    if isinstance(bilevel.instance, CapacityInstance):
        cost += bilevel.instance.investment_weight * model.investment
    products = [pair.first * pair.second for pair in bilevel.relations.open_pairs]
    return Program(cost, constraints, products, should_stop=lambda: not run.remaining)


def _is_needed(constraint: Any) -> bool:
    names = {variable.parent_component().local_name for variable in identify_variables(constraint.body)}
    return bool(names) and names.isdisjoint(_FOR_RELAXATIONS)


def _first_point(bilevel: BilevelModel, program: "Program", run: Run) -> Floats:
    """The first design with its equilibrium, as far as the evaluator gives it. Other variables start near 0."""
    bilevel.relations.suggest(run.design, run.flows)
    for link, flow in bilevel.model.flow.items():
        flow.set_value(abs(float(run.flows[link])), skip_validation=True)
    values = [variable.value or 0.0 for variable in program.variables]
    return np.clip(values, program.lower, program.upper)
