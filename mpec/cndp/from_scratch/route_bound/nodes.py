"""A node of the route bound, and its form in a checkpoint."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpec.cndp.from_scratch.route_bound.bound import Cut, Dual
from mpec.cndp.from_scratch.route_bound.subpaths import Decision
from mpec.core.instance import Units
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Indices


@dataclass(slots=True)
class Node:
    """The designs below `limit` whose routes obey the decisions."""

    bound: float
    limit: float
    decisions: tuple[Decision, ...]
    dual: Dual
    """The parent's."""
    number: int = 0
    """In the certificate."""


def pack(node: Node, units: Units) -> dict[str, Any]:
    cuts = node.dual.cuts
    return {
        "limit": node.limit * units.cost,
        "decisions": np.array(node.decisions, np.int32),
        "excess": node.dual.excess * units.cost,
        "multipliers": node.dual.multipliers * units.flow,
        "cuts": np.array([(cut.trip, len(cut.stretch), len(cut.shorter_path)) for cut in cuts], np.int32),
        "cut_arcs": np.array([arc for cut in cuts for arc in cut.stretch + cut.shorter_path], np.int32),
    }


def unpack(fields: Arrays, bound: float, number: int, units: Units, link_of_arc: Indices) -> Node:
    arcs = tuple(fields["cut_arcs"].tolist())
    cuts = []
    end = 0
    for trip, stretch_length, shorter_length in fields["cuts"].reshape(-1, 3).tolist():
        start = end
        middle = start + stretch_length
        end = middle + shorter_length
        cuts.append(Cut.of(trip, arcs[start:middle], arcs[middle:end], link_of_arc))
    dual = Dual(cuts, fields["multipliers"] / units.flow, fields["excess"].item() / units.cost)
    rows = fields["decisions"].reshape(-1, len(Decision._fields)).tolist()
    decisions = tuple(Decision(trip, position, arc, bool(takes)) for trip, position, arc, takes in rows)
    return Node(bound, fields["limit"].item() / units.cost, decisions, dual, number)
