import numpy as np

from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.potential.paths import best_on_path, level, weights
from mpec.potential.instance import Potential
from mpec.potential.relaxation import is_feasible


def shortest_path(instance: Potential, run: Run) -> Proposal | None:
    """With no conductance bounds, and only one kind of cost, a shortest path is optimal."""
    instance.require_no("max_conductance")
    has_prices = instance.prices[instance.can_open].any()
    if has_prices and instance.fixed_costs[instance.can_open].any():
        raise NotApplicableError("it allows prices or fixed costs, but the instance has both")
    if not is_feasible(instance, run):
        return None
    lengths = weights(instance) if has_prices else np.where(instance.can_open, instance.fixed_costs, np.inf)
    (path,) = instance.graph.shortest_routes(lengths)
    length = float(lengths[path].sum())
    optimum = length * level(instance, length) if has_prices else length
    return Proposal(best_on_path(instance, path), lower_bound=optimum, guarantee=1.0)
