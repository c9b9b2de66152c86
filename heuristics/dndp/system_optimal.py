from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.dndp.instance import Dndp
from mpec.dndp.system_design import design_for_system
from mpec.heuristics.dndp.guarantees import price_of_anarchy


def system_optimal(instance: Dndp, run: Run) -> Proposal | None:
    """Build what would be best if travellers could be told their routes.

    Selfish routing raises its travel time by at most the price of anarchy, and no design beats it even when routed
    at its best. If the search for it stops early, the guarantee grows by that search's own gap.
    """
    system = design_for_system(instance, run)
    if system is None:
        return None
    return Proposal(system.design, system.lower_bound, price_of_anarchy(instance) * system.excess)
