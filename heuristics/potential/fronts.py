"""The dynamic program on a series-parallel tree. Each piece keeps only its undominated (cost, conductance) pairs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.instance import TOLERANCE
from mpec.core.run import Run
from mpec.core.types import Floats, Indices
from mpec.network.series_parallel import Piece
from mpec.potential.instance import Potential

# Beyond this many pairs in all, memory is at risk.
_MOST_PAIRS = 15_000_000


class Front(NamedTuple):
    """Both columns rise. For a join, `sources` names the pair of each part that an entry is made of."""

    costs: Floats
    conductances: Floats
    sources: Indices | None = None


class Cheapest(NamedTuple):
    cost: float
    design: Floats


class _Entries(NamedTuple):
    """A front that is being joined. Its values add up over the two parts, and more is better."""

    costs: Floats
    values: Floats
    sources: Indices


def front_of_options(instance: Potential, link: int) -> Front:
    """A link's useful options, each at its fixed cost and its full conductance."""
    options = instance.options
    is_useful = options.is_useful[link]
    conductances = np.minimum(options.limits[link, is_useful], instance.fully_built[link])
    return Front(options.fixed_costs[link, is_useful], conductances)


def cheapest(
    instance: Potential, tree: Piece, options: Callable[[int], Front], cost_limit: float, run: Run
) -> Cheapest | None:
    """The least cost of meeting the bound when each link takes one of its options, and the design.

    None if nothing within the limit does, or if time or memory runs out.
    """
    r = instance.exponent
    fronts: dict[Piece, Front] = {}
    pairs = 0
    for piece in tree.bottom_up():
        front = _join(piece, fronts, r, cost_limit, run) if piece.parts else options(piece.link)
        if front is None or pairs + len(front.costs) > _MOST_PAIRS:
            if run.remaining:
                run.notes.limit = "the dynamic program's tables outgrew their limit on memory"
            return None
        fronts[piece] = front
        pairs += len(front.costs)
    needed = (instance.max_resistance * (1 + TOLERANCE / 2)) ** (-1 / r)
    entry = int(np.searchsorted(fronts[tree].conductances, needed))
    if entry == len(fronts[tree].costs):
        return None
    return Cheapest(float(fronts[tree].costs[entry]), _design(tree, entry, fronts, len(instance.links)))


def _design(tree: Piece, entry: int, fronts: dict[Piece, Front], link_count: int) -> Floats:
    """Follow an entry of the whole network's front down to the links."""
    design = np.zeros(link_count)
    stack = [(tree, entry)]
    while stack:
        piece, index = stack.pop()
        front = fronts[piece]
        if front.sources is None:
            design[piece.link] = front.conductances[index]
        else:
            stack += zip(piece.parts, front.sources[index], strict=True)
    return design


def _join(piece: Piece, fronts: dict[Piece, Front], r: float, cost_limit: float, run: Run) -> Front | None:
    """In parallel, conductances add. In series, resistances do (Lemma 4.3), so the values are their negatives."""
    first, second = (fronts[part] for part in piece.parts)
    in_series = piece.kind == "series"
    with np.errstate(divide="ignore", over="ignore"):
        first_values = -(first.conductances**-r) if in_series else first.conductances
        second_values = -(second.conductances**-r) if in_series else second.conductances
        joined = _Entries(np.empty(0), np.empty(0), np.empty((0, 2), np.int32))
        for index, (cost, value) in enumerate(zip(first.costs, first_values, strict=True)):
            if not run.remaining or len(joined.costs) > _MOST_PAIRS / 4:
                return None
            joined = _Entries(*_merge(*joined, cost + second.costs, value + second_values, index, cost_limit))
        conductances = np.abs(joined.values) ** (-1 / r) if in_series else joined.values
    return Front(joined.costs, conductances, joined.sources)


@kernel
def _merge(
    costs: Floats,
    values: Floats,
    sources: Indices,
    new_costs: Floats,
    new_values: Floats,
    index: int,
    cost_limit: float,
) -> tuple[Floats, Floats, Indices]:
    """The undominated entries of two lists that are sorted by cost.

    The new ones are the first part's entry `index`, joined with each entry of the second part.
    """
    most_entries = len(costs) + len(new_costs)
    kept_costs = np.empty(most_entries)
    kept_values = np.empty(most_entries)
    kept_sources = np.empty((most_entries, 2), np.int32)
    old = 0
    new = 0
    size = 0
    while old < len(costs) or new < len(new_costs):
        if new == len(new_costs) or (old < len(costs) and costs[old] <= new_costs[new]):
            cost = costs[old]
            value = values[old]
            first_source = sources[old, 0]
            second_source = sources[old, 1]
            old += 1
        else:
            cost = new_costs[new]
            value = new_values[new]
            first_source = index
            second_source = new
            new += 1
        if cost > cost_limit:
            break
        if size == 0 or value > kept_values[size - 1]:
            if size > 0 and cost == kept_costs[size - 1]:  # It replaces the last entry.
                size -= 1
            kept_costs[size] = cost
            kept_values[size] = value
            kept_sources[size, 0] = first_source
            kept_sources[size, 1] = second_source
            size += 1
    return kept_costs[:size], kept_values[:size], kept_sources[:size]
