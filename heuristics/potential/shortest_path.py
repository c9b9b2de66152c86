import numpy as np

from heuristics.potential.paths import best_on_path, level, weights
from heuristics.potential.requirements import require_unbounded
from mpec.bounds.sizing import is_feasible
from mpec.errors import NotApplicableError
from mpec.method import Proposal
from mpec.problems.potential import Potential
from mpec.run import Run


def shortest_path(instance: Potential, run: Run) -> Proposal | None:
    """With no conductance bounds, and only one kind of cost, a shortest path is optimal."""
    require_unbounded(instance)
    has_prices = instance.prices[instance.can_open].any()
    if has_prices and instance.fixed_costs[instance.can_open].any():
        raise NotApplicableError("it allows prices or fixed costs, but the instance has both")
    if not is_feasible(instance, run):
        return None
    lengths = weights(instance) if has_prices else np.where(instance.can_open, instance.fixed_costs, np.inf)
    (path,) = instance.graph.shortest_routes(lengths)
    length = float(lengths[path].sum())
    return Proposal(best_on_path(instance, path), length * level(instance, length) if has_prices else length, 1.0)
