from collections.abc import Iterator

import numpy as np

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.potential.paths import best_on_path, level, weights
from mpec.heuristics.potential.restricted_path import cheapest_short_path
from mpec.potential.instance import Potential
from mpec.potential.relaxation import is_feasible


def path_fptas(instance: Potential, run: Run) -> Proposal | None:
    """The approximation scheme without conductance bounds: a restricted shortest path for each λ of a grid.

    λ enters as θ = (λr)^(1/(r+1)). Then a link costs θ · weight + fixed cost, and the bound on the resistance
    is Σ weight ≤ B · θ^r. Costs are rounded relative to the best design, so a pass is repeated if that falls far.
    """
    instance.require_no("max_conductance")
    if not is_feasible(instance, run):
        return None
    epsilon = run.settings.epsilon
    growth = (1 + epsilon) ** (1 / 3)
    (lightest_path,) = instance.graph.shortest_routes(weights(instance))
    run.offer(best_on_path(instance, lightest_path))
    while run.objective > (1 + epsilon) * run.lower_bound:
        least = run.objective
        for theta in _levels(instance, growth, run):
            if not run.remaining:
                return None
            least = min(least, _try_level(instance, run, theta, growth, cost_limit=least))
        # The optimum's θ is less than one step below some level, at which its path is allowed.
        run.prove(least / growth)
    return Proposal(run.design, run.lower_bound, guarantee=1 + epsilon)


def _try_level(instance: Potential, run: Run, theta: float, growth: float, cost_limit: float) -> float:
    """Offer a nearly cheapest path that is allowed at θ. Returns a lower bound on the costs of all such paths."""
    step = (1 - 1 / growth) * run.objective / instance.graph.node_count
    if not step:
        return cost_limit
    lengths = weights(instance)
    variable_costs = theta * np.nan_to_num(lengths, posinf=0)
    costs = np.where(instance.can_open, variable_costs + instance.fixed_costs, np.inf)
    longest = instance.max_resistance * theta**instance.exponent * (1 + 1e-12)
    bound, path = cheapest_short_path(
        instance.graph, costs, lengths, longest, step, cost_limit, lambda: not run.remaining
    )
    if path:
        design = best_on_path(instance, path)
        if instance.cost(design) < run.objective:
            run.offer(design)
    return bound


def _levels(instance: Potential, growth: float, run: Run) -> Iterator[float]:
    """θ from that of the lightest path, until the variable cost alone is beyond the best design's."""
    lengths = weights(instance)
    lightest = float(instance.graph.trip_distances(lengths)[0])
    if not lightest:
        yield 0.0
        lightest = lengths[lengths > 0].min(initial=np.inf)
    theta = level(instance, lightest)
    highest = level(instance, lengths[lengths < np.inf].sum())
    while theta <= highest * growth:
        least_variable_cost = instance.max_resistance * (theta / growth) ** (instance.exponent + 1)
        if least_variable_cost > run.objective:
            return
        yield theta
        theta *= growth
