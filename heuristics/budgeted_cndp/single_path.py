from dataclasses import replace

import numpy as np

from mpec.cndp.instance import BudgetedCndp
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.budgeted_cndp.convex_relaxation import convex_relaxation


def single_path(instance: BudgetedCndp, run: Run) -> Proposal | None:
    """On one path travellers have no choice, so the convex relaxation is the problem itself."""
    if any(piece.kind != "link" for piece in instance.series_parallel_tree().members("series")):
        raise NotApplicableError("the OD pair has more than one route")
    if instance.price_power < 1:
        raise NotApplicableError(f"it needs convex prices, but price_power is {instance.price_power:g}")
    proposal = convex_relaxation(instance, run)
    if proposal is None:
        return None
    is_free = instance.is_nearly_free(np.asarray(proposal.design), instance.graph.demand[0], proposal.lower_bound or 0)
    return replace(proposal, guarantee=1.0 if run.remaining and is_free else None)
