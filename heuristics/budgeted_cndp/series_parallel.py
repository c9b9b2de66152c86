import math
from typing import Annotated

from pydantic import Field

from mpec.cndp.instance import BudgetedCndp
from mpec.cndp.relaxation import NO_FIT
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.budgeted_cndp.delay_tables import DelayTables, largest_grid
from mpec.network.latency_class import LatencyClass
from mpec.network.series_parallel import Piece

# The first grid's steps, and the factor by which each next grid is finer.
_FIRST_STEPS = 16
_GROWTH = 1.5


def series_parallel(
    instance: BudgetedCndp, run: Run, *, gigabytes: Annotated[float, Field(gt=0)] = 0.7
) -> Proposal | None:
    """The approximation scheme: a dynamic program over grids of flow and budget.

    The grid is refined until the design is within 1 + ε of the program's own lower bound, or until it is as
    fine as the theorem asks. If time or memory ends first, there is no guarantee.
    """
    instance.require_any_links()
    tree = instance.series_parallel_tree()
    epsilon = run.settings.epsilon
    links = len(tree.links)
    degree = LatencyClass.of(instance.latencies[link] for link in tree.links).degree
    finest = _finest_grid(links, degree, epsilon, gigabytes)
    enough = _steps_for_theorem(links, degree, epsilon) if instance.price_power >= 1 else math.inf

    steps = int(min(_FIRST_STEPS, enough, finest))
    while _offer_design(instance, tree, steps, run):
        if steps < enough and (optimistic := DelayTables.fill(instance, tree, steps, run, is_optimistic=True)):
            if optimistic.delay == math.inf:
                run.prove_infeasible(NO_FIT)
                return None
            run.prove(float(instance.graph.demand[0]) * optimistic.delay)
        if run.objective <= (1 + epsilon) * run.lower_bound:
            return Proposal(run.design, guarantee=1 + epsilon)
        if steps >= enough and run.objective < math.inf:
            is_proven = instance.is_nearly_free(run.design, run.flows, run.objective)
            return Proposal(run.design, guarantee=1 + epsilon if is_proven else None)
        if steps >= min(finest, enough):
            break
        steps = int(min(_GROWTH * steps, enough, finest))
    if run.objective == math.inf:  # No grid was fine enough for the M/M/1 links.
        run.offer(instance.ample)
    return None


def _offer_design(instance: BudgetedCndp, tree: Piece, steps: int, run: Run) -> bool:
    """Offer the best design on a grid, if any fits. False if the time runs out."""
    tables = DelayTables.fill(instance, tree, steps, run, is_optimistic=False)
    if tables is None:
        return False
    run.details["grid_steps"] = steps
    if tables.delay < math.inf:
        run.offer(tables.design())
    return True


def _finest_grid(links: int, degree: float, epsilon: float, gigabytes: float) -> int:
    """The most steps that fit in memory. Raises NotApplicableError if they are too few for this ε."""
    finest = largest_grid(links, gigabytes)
    # Rounding loses about one step a link, raised to the degree.
    least_epsilon = links * (degree if degree < math.inf else 1) / finest
    if epsilon < least_epsilon:
        needed = finest * least_epsilon / epsilon
        raise NotApplicableError(
            f"ε = {epsilon:g} needs a grid of about {needed:,.0f} steps, but {gigabytes:g} GB hold {finest:,}; "
            f"ε = {1.06 * least_epsilon:.2g} would fit"
        )
    return finest


def _steps_for_theorem(links: int, degree: float, epsilon: float) -> float:
    """The least K with ((1 + m²/K) / (1 − m/K))^Δ ≤ 1 + ε."""
    if degree == 0:
        return links + 1
    if degree == math.inf:
        return math.inf
    ratio = math.exp(min(math.log1p(epsilon) / degree, 30))
    return max(math.ceil((links**2 + ratio * links) / (ratio - 1)), links + 1)
