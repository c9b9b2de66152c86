from functools import partial

import numpy as np

from mpec.cndp.instance import BudgetedCndp
from mpec.core.method import Proposal
from mpec.core.types import Floats
from mpec.heuristics.budgeted_cndp.affine_paths import AffinePath, affine_paths, delay, propose
from mpec.optimisation.multipliers import find_multiplier


def parallel_paths(instance: BudgetedCndp) -> Proposal:
    """The optimal design for parallel paths of affine links.

    At a trial delay L the paths carry Σ (L − length)⁺ · conductance, which is concave in the spending. Paths no
    shorter than L drop out, so unused paths and equal lengths need no cases of their own. The spending that
    carries most at L has a lower delay unless L is the least. That delay is the next trial.
    """
    paths = affine_paths(instance)
    delay_of = partial(delay, paths, demand=float(instance.graph.demand[0]))
    spending = [path.spending_for(np.inf) / len(paths) for path in paths]
    trial = np.inf
    while delay_of(spending) < trial * (1 - 1e-12) and any(spent.any() for spent in spending):
        trial = delay_of(spending)
        spending = min(spending, _carry_most(paths, trial, instance.spending_limit), key=delay_of)
    return propose(instance, paths, spending, margin=1e-9)


def _carry_most(paths: list[AffinePath], trial: float, budget: float) -> list[Floats]:
    """Spend so that (L − length) · ∂conductance/∂β is the same on all funded paths (equation 15)."""

    def spending(multiplier: float) -> list[Floats]:
        return [path.spending_for((trial - path.length) / multiplier) for path in paths]

    def total(multiplier: float) -> float:
        return float(sum(spent.sum() for spent in spending(multiplier)))

    low, high, share_of_low = find_multiplier(total, budget, 1.0, decades=100)
    pairs = zip(spending(low), spending(high), strict=True)
    return [share_of_low * more + (1 - share_of_low) * less for more, less in pairs]
