"""Capacity expansion with each link's cost replaced by its convex envelope."""

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.queues.overload import NoFeasibleFlowError
from mpec.expansion.instance import Expansion
from mpec.expansion.routing import LevelTraffic, Routing, envelope_table

# The allowance for rounding in the cost of the shortest routes.
_ROUNDING = 1e-13
_LARGEST_GAP = 1e-7


def dual_bound(instance: Expansion, prices: Floats) -> float:
    """For any link prices, no design costs less than shortest routes, less the most that the links could earn."""
    graph = instance.graph
    lengths = np.where(instance.can_open, prices, np.inf)
    routing_cost = float(graph.demand @ graph.trip_distances(lengths))
    earnings = float(instance.levels.conjugate(prices).sum())
    return routing_cost * (1 - _ROUNDING) - earnings


def give_up(instance: Expansion, run: Run, error: UnroutableError) -> None:
    """Tell the run what follows from a failure to route with the top levels at hand."""
    if isinstance(error, NoFeasibleFlowError):
        run.prove_infeasible(f"even at the top levels, {error}")
    else:
        run.notes.limit = f"the relaxation was not solved: {error}"
        run.offer(instance.levels.top)


def relax(instance: Expansion, run: Run) -> Routing | None:
    """Route under the convex envelopes, and prove their bound. None if the demand does not fit the top levels."""
    try:
        routing = LevelTraffic(instance.graph).route(
            envelope_table(instance.levels),
            gap=min(_LARGEST_GAP, run.settings.tolerance / 10),
            should_stop=lambda: not run.remaining,
        )
    except UnroutableError as error:
        give_up(instance, run, error)
        return None
    run.prove_by_prices(dual_bound(instance, routing.marginal_costs), routing.marginal_costs)
    return routing
