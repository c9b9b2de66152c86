from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.core.run import Run
from mpec.heuristics.tolls.ct import ct
from mpec.heuristics.tolls.emcd import emcd
from mpec.heuristics.tolls.mct import mct
from mpec.tolls.instance import Tolls
from mpec.tolls.local_search import LocalSearch, begin
from mpec.tolls.rules import RULES

# The most time for the paper's algorithms, and the share of what is left of that for each.
_OPENING_SHARE = 0.4
_SHARE_OF_EACH = 0.3


def descent(instance: Tolls, run: Run, *, patience: Annotated[int, Field(ge=0)] | None = None) -> None:
    """Grow, polish and swap tolls by their gradients, starting also from the paper's algorithms.

    It stops at the time limit, or once `patience` swaps in a row have failed: by default, one for each link.
    """
    if not begin(instance, run):
        return
    starts = []
    opening = run.share(_OPENING_SHARE)
    for algorithm in (emcd, mct, ct):
        for rule in RULES:
            if opening.remaining and (proposal := algorithm(instance, opening.share(_SHARE_OF_EACH), rule=rule)):
                starts.append(np.asarray(proposal.design))
                run.offer(proposal.design)
    if patience is None:
        patience = len(instance.links)
    if not run.is_over:
        LocalSearch(instance, run).search(starts, patience)
