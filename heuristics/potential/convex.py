from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.potential.instance import Potential
from mpec.potential.relaxation import investment_bound, is_feasible
from mpec.potential.sizing import Sizer

_SOLVED_GAP = 1e-6


def convex(instance: Potential, run: Run) -> Proposal | None:
    """With no fixed costs the problem is convex. Solve it to rounding."""
    instance.require_no("fixed_cost")
    if not is_feasible(instance, run):
        return None
    sized = Sizer(instance, run).solve(instance.prices, instance.fully_built * instance.can_open)
    if sized is None:  # Out of time, or only the whole network will do.
        return Proposal(instance.fully_built)
    bound = investment_bound(instance, sized)
    # Where full links use up the whole bound, no multiplier balances it, and the design is not proven.
    strict_bound = investment_bound(instance, sized, is_strict=True)
    is_solved = instance.cost(sized.design) <= max(strict_bound, 0.0) * (1 + _SOLVED_GAP)
    return Proposal(sized.design, bound, guarantee=1.0 if is_solved else None)
