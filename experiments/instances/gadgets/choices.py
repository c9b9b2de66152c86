"""A link with a few conductances to choose from, as a ladder of links that have only a fixed cost.

Parallel links would not do, since several could be built at once. In the ladder, a gate leads on from each choice
to the next, and costs the difference between the two. A free exit leads from each choice to the head:

    tail ──gate── choice 1 ──gate── choice 2 ──gate── choice 3
                     │ exit            │ exit            │ exit
                    head              head              head

The first k gates cost as much as choice k, and the exits are sized so that the whole then has its conductance.
A gate beyond a missing one carries nothing. The ladder is series-parallel, so it keeps that property of a network.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mpec.core.instance import Node


class Choice(NamedTuple):
    conductance: float
    cost: float


def one_of(choices: Iterable[Choice], tail: Node, head: Node, name: str, exponent: float) -> list[dict[str, Any]]:
    """The ladder's links. The node of each choice is named after the link and the conductance."""
    kept = _undominated(choices)
    if not kept:
        return [_link(tail, head, 0, 0)]
    # For each choice still to come, the conductance that the rest of the ladder must have.
    needed = np.array([choice.conductance for choice in kept])
    paid = 0.0
    links = []
    for conductance, cost in kept:
        # Any gate wider than the largest need would do. This one keeps the sizes of a long ladder alike.
        gate = needed[-1] * (len(kept) + 1) ** (1 / exponent)
        beyond = needed / (1 - (needed / gate) ** exponent) ** (1 / exponent)  # In series, resistances add.
        node = f"{name} at {conductance:.12g}"
        links += [_link(tail, node, gate, cost - paid), _link(node, head, beyond[0], 0)]
        needed = beyond[1:] - beyond[0]  # In parallel, conductances add.
        paid = cost
        tail = node
    return links


def _undominated(choices: Iterable[Choice]) -> list[Choice]:
    """Both conductance and cost rise. Conductances that differ only by rounding count as one."""
    kept: list[Choice] = []
    for choice in sorted(choices, key=lambda choice: (choice.cost, -choice.conductance)):
        if choice.conductance > (kept[-1].conductance * (1 + 1e-10) if kept else 0):
            kept.append(choice)
    return kept


def _link(tail: Node, head: Node, conductance: float, cost: float) -> dict[str, Any]:
    return {"from": tail, "to": head, "price": 0, "fixed_cost": cost, "max_conductance": float(conductance)}
