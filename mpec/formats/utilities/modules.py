"""The levels of a link on which modules of capacity can be installed, in any numbers."""

from typing import NamedTuple

import numpy as np

from mpec.core.errors import InputError

_MOST_LEVELS = 1000
# Capacities or costs that differ by less than this share differ only by rounding.
_ROUNDING = 1e-9


class Module(NamedTuple):
    capacity: float
    cost: float


def module_levels(
    installed: Module, setup_cost: float, modules: list[Module], spacing: float, most_flow: float
) -> list[Module]:
    """What is installed, and then the cheapest combination that is at least `spacing` larger, again and again.

    The setup cost is paid with the first module. The last level has delay(most_flow) ≤ the cheapest module's cost,
    so a larger one cannot pay. With a spacing of 0, every combination that is left out is dominated by a level.
    """
    levels = [installed]
    if not modules:
        return levels
    if not all(module.cost for module in modules):
        raise InputError("a module costs nothing, so there is no best number of them")
    # Each combination is an earlier one, and some modules of one kind.
    bases = [Module(installed.capacity, installed.cost + setup_cost)]
    while not _is_ample(levels[-1].capacity, most_flow, modules):
        if len(levels) == _MOST_LEVELS:
            raise InputError(f"its modules make more than {_MOST_LEVELS} levels; raise the option spacing")
        level = _cheapest_with(levels[-1].capacity * (1 + max(spacing, _ROUNDING)), bases, modules)
        levels.append(level)
        bases.append(level)
    return levels


def _is_ample(capacity: float, flow: float, modules: list[Module]) -> bool:
    """Whether more capacity cannot pay: the cheapest module costs more than all the delay there is."""
    return capacity > flow and flow / (capacity - flow) <= min(module.cost for module in modules)


def _cheapest_with(needed: float, bases: list[Module], modules: list[Module]) -> Module:
    """Of equally cheap combinations with this capacity, the largest."""
    base_capacities, base_costs = np.array(bases).T[:, :, None]
    module_capacities, module_costs = np.array(modules).T
    counts = np.maximum(np.ceil((needed - base_capacities) / module_capacities), 1)
    capacities = (base_capacities + counts * module_capacities).ravel()
    costs = (base_costs + counts * module_costs).ravel()
    is_cheapest = costs <= costs.min() * (1 + _ROUNDING)
    best = np.where(is_cheapest, capacities, 0.0).argmax()
    return Module(float(capacities[best]), float(costs[best]))
