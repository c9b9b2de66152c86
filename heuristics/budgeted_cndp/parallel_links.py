import numpy as np

from mpec.cndp.instance import BudgetedCndp
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.heuristics.budgeted_cndp.affine_paths import affine_paths, delay, propose


def parallel_links(instance: BudgetedCndp) -> Proposal:
    """Give the whole budget to the one link where it does most good, which is optimal."""
    links = affine_paths(instance)
    demand = float(instance.graph.demand[0])
    if any(len(link.all_links) > 1 for link in links):
        raise NotApplicableError("the network is not made of parallel links")
    nothing = [link.spending_at(0.0) for link in links]
    choices = []
    for index, link in enumerate(links):
        choice = nothing.copy()
        choice[index] = link.spending_for(np.inf)
        choices.append(choice)
    spending = min(choices, key=lambda spending: delay(links, spending, demand))
    return propose(instance, links, spending, margin=0.0)
