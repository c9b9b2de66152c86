from mpec.core.run import Run
from mpec.dndp.first_design import find_first_design
from mpec.dndp.instance import Dndp
from mpec.dndp.local_search import LocalSearch


def greedy(instance: Dndp, run: Run) -> None:
    """Add the project that saves the most travel time for its cost, until none that is affordable saves any.

    Every benefit is worked out anew after each addition. Where doing nothing strands an OD pair, it starts from the
    first feasible design that a search finds.
    """
    if find_first_design(instance, run):
        start = instance.projects.chosen_in(run.design)
        run.offer(instance.design_of(LocalSearch(instance, run).add_greedily(start)))
