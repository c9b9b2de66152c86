import numpy as np

from mpec.core.errors import NotApplicableError, UnroutableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.dndp.instance import Dndp
from mpec.heuristics.dndp.guarantees import price_of_anarchy


def build_all(instance: Dndp, run: Run) -> Proposal:
    """Build every candidate, if the budget allows.

    No design has a better system optimum, so the equilibrium is within the price of anarchy of the best design.
    For affine latencies that is 4/3, and no polynomial method does better unless P = NP (Roughgarden).
    """
    everything = np.ones(len(instance.projects.costs), bool)
    if not instance.can_afford(everything):
        cost = instance.investment(everything)
        raise NotApplicableError(f"all candidates cost {cost:.9g}, but the budget is {instance.budget:.9g}")
    try:
        system = instance.traffic(system_optimum=True).solve(
            capacities=instance.built_capacities, should_stop=lambda: not run.remaining
        )
    except UnroutableError as error:
        raise NotApplicableError(f"with everything built, {error}") from None
    return Proposal(instance.design_of(everything), system.lower_bound, price_of_anarchy(instance))
