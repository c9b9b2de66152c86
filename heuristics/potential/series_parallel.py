import math
from functools import partial

import numpy as np

from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.potential.fronts import Front, cheapest, front_of_options
from mpec.potential.instance import Potential
from mpec.potential.relaxation import is_feasible

_MOST_STEPS = 2_000_000


def series_parallel(instance: Potential, run: Run) -> Proposal | None:
    """The approximation scheme for series-parallel graphs: the dynamic program, with costs rounded up to whole steps.

    Rounding loses less than a step on each of the m links. So a coarse pass brackets the optimum within a factor
    of 2, and a step of ε / m times the lower end finishes. A link is offered the most conductance that each
    number of steps buys, which does the work of the paper's geometric grid, and needs no positive price.
    A link with sizes is offered those, as in the paper's sections 4.2 and 4.3.
    """
    if not is_feasible(instance, run):
        return None
    tree = instance.series_parallel_tree()
    epsilon = run.settings.epsilon
    links = len(tree.links)
    if 2 * links / epsilon > _MOST_STEPS:
        raise NotApplicableError(
            f"ε = {epsilon:g} needs too much memory; ε = {2.1 * links / _MOST_STEPS:.2g} would fit"
        )
    run.offer(instance.fully_built)
    while run.objective > (1 + epsilon) * run.lower_bound:
        is_bracketed = run.objective <= 2 * run.lower_bound
        most_loss = 0.999 * epsilon * run.lower_bound if is_bracketed else run.objective / 4
        step = most_loss / links
        most_steps = math.ceil(run.objective / step) + links
        found = cheapest(instance, tree, partial(_options, instance, step, most_steps), most_steps, run)
        if found is None:
            return None
        run.offer(found.design)
        run.prove((found.cost - links) * step)
    return Proposal(run.design, run.lower_bound, guarantee=1 + epsilon)


def _options(instance: Potential, step: float, most_steps: int, link: int) -> Front:
    """What a link offers, with its costs in whole steps."""

    def in_steps(cost: float) -> int:
        return math.ceil(min(cost / step, most_steps + 1))

    if instance.has_sizes[link]:
        sizes = front_of_options(instance, link)
        return Front(np.array([in_steps(cost) for cost in sizes.costs], float), sizes.conductances)
    price = instance.prices[link]
    fixed_cost = instance.fixed_costs[link]
    most = instance.fully_built[link]
    last = min(in_steps(fixed_cost + price * most), most_steps)
    steps = np.arange(in_steps(fixed_cost), last + 1, dtype=float)
    conductances = np.clip((steps * step - fixed_cost) / price, 0, most) if price else np.full(len(steps), most)
    return Front(np.append(0.0, steps), np.append(0.0, conductances))
