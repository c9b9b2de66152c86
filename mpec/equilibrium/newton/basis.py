"""A basis of the route pairs, kept as the revised simplex method keeps its own.

Write each route pair as a column with +1 on the links that gain flow and −1 on those that lose it. Thousands of such
columns span a space of only a few hundred dimensions, since many OD pairs face the same choices. So a Newton step needs
to move only a basis B of them, whose columns are called *members*.

B has more rows (links) than columns. Gaussian elimination picks one *pivot* link for each member, so that the square
matrix M of B's pivot rows can be inverted. A pair d in the span is then d = B · s, with s = M⁻¹ · d[pivots].
M⁻¹ is stored whole. It is bordered when a member joins, and gets a rank-one update when one is exchanged.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.route_pairs import RoutePairs, difference, push

# The work grows with the cube of a basis's size. Pairs beyond it are left to the sweeps.
_LARGEST_BASIS = 1000
_SMALLEST_PIVOT = 1e-6
# B's entries are 0 and ±1, so anything below this is rounding.
ROUNDING = 1e-9
NO_PIVOT = -1


class Basis(NamedTuple):
    pairs: Indices
    """The members."""
    pivots: Indices
    """As many links, whose flows fix those of all others."""
    pivot_row: Indices
    """Each link's position among the pivots, or NO_PIVOT."""
    inverse: Floats
    """M⁻¹, transposed. Row p holds the members' shifts that add one unit to pivot p, and none to the other pivots."""
    spare: Indices
    """The other pairs within the span, those that can move the most flow first."""
    signs: Indices
    """B as it was first found, by link and member. An exchange leaves it as it is."""


@kernel
def find_basis(pairs: RoutePairs, route_flow: Floats, link_count: int) -> Basis:
    """Gaussian elimination, which prefers the pairs that can move furthest both ways."""
    start = pairs.start
    links = pairs.links
    movable = _movable_both_ways(pairs, route_flow)
    most = min(min(len(movable), link_count), _LARGEST_BASIS)
    basis = _empty_basis(most, len(movable), link_count)
    shifts = np.empty(most)
    residual = np.zeros(link_count)
    # The probe is irregular and is kept orthogonal to the members, so one product tells if a pair is in their span.
    probe = np.empty(link_count)
    for link in range(link_count):
        probe[link] = np.sin(1.0 + link * link)

    size = 0
    spare_count = 0
    for pair in _largest_first(movable):
        outside_span = difference(start, links, pair, probe)
        if abs(outside_span) < ROUNDING:
            basis.spare[spare_count] = pair
            spare_count += 1
            continue
        if movable[pair] <= 0.0 or size == most:
            continue

        express(start, links, pair, basis.pivot_row, basis.inverse, shifts, size)
        basis.pairs[size] = pair
        shifts[size] = -1.0
        pivot, pivot_value = _largest_residual(pairs, basis.pairs, shifts, size + 1, residual)
        if abs(pivot_value) < _SMALLEST_PIVOT:
            continue

        basis.pivots[size] = pivot
        basis.pivot_row[pivot] = size
        _write_column(pairs, pair, basis.signs, size)
        _border_inverse(basis.inverse, size, basis.signs[pivot], shifts, pivot_value)
        # The inverse's new column weighs the pivots so that the new member reads 1, and the others 0.
        for row in range(size + 1):
            probe[basis.pivots[row]] -= outside_span * basis.inverse[row, size]
        size += 1
    members = basis.pairs[:size]
    return Basis(members, basis.pivots[:size], basis.pivot_row, basis.inverse, basis.spare[:spare_count], basis.signs)


@inlined
def express(
    start: Indices, links: Indices, pair: int, pivot_row: Indices, inverse: Floats, shifts: Floats, size: int
) -> None:
    """Fill `shifts` with s = M⁻¹ · d[pivots]: what the members must do to match one unit on the pair d."""
    for member in range(size):
        shifts[member] = 0.0
    first_loser = start[2 * pair + 1]
    for position in range(start[2 * pair], start[2 * pair + 2]):
        row = pivot_row[links[position]]
        if row != NO_PIVOT:
            sign = 1.0 if position < first_loser else -1.0
            for member in range(size):
                shifts[member] += sign * inverse[row, member]


@inlined
def read_member(pivots: Indices, inverse: Floats, member: int, weights: Floats) -> None:
    """Weigh the pivot links so that `difference` gives this member's entry of s, for any pair in the span."""
    for row in range(len(pivots)):
        weights[pivots[row]] = inverse[row, member]


@kernel
def exchange(basis: Basis, leaving: int, entering: int, shifts: Floats, pivot_value: float) -> None:
    """Put a pair in the place of the member `leaving`. This is the product-form update of the simplex method.

    With s the pair's expression in the old basis, `shifts` is s − e and `pivot_value` is s[leaving], where e is
    the unit vector of `leaving`. The new inverse is  M⁻¹ − (s − e) · (row `leaving` of M⁻¹) / s[leaving].
    """
    inverse = basis.inverse
    basis.pairs[leaving] = entering
    for row in range(len(shifts)):
        share = inverse[row, leaving] / pivot_value
        if share != 0.0:
            for member in range(len(shifts)):
                inverse[row, member] -= share * shifts[member]


@kernel
def _movable_both_ways(pairs: RoutePairs, route_flow: Floats) -> Floats:
    movable = np.empty(len(pairs.route))
    for pair in range(len(movable)):
        movable[pair] = min(route_flow[pairs.route[pair]], route_flow[pairs.base[pair]])
    return movable


@kernel
def _largest_first(values: Floats) -> Indices:
    return np.argsort(-values)


@kernel
def _empty_basis(most_members: int, pair_count: int, link_count: int) -> Basis:
    pivot_row = np.empty(link_count, np.int64)
    for link in range(link_count):
        pivot_row[link] = NO_PIVOT
    return Basis(
        pairs=np.empty(most_members, np.int64),
        pivots=np.empty(most_members, np.int64),
        pivot_row=pivot_row,
        inverse=np.empty((most_members, most_members)),
        spare=np.empty(pair_count, np.int64),
        signs=np.zeros((link_count, most_members), np.int8),
    )


@kernel
def _largest_residual(
    pairs: RoutePairs, members: Indices, shifts: Floats, count: int, residual: Floats
) -> tuple[int, float]:
    """The link on which d − B · s is largest in size, and its value there. That is partial pivoting.

    The new pair d is the last member, with a shift of −1. `residual` is all zeros, before and after.
    """
    start = pairs.start
    links = pairs.links
    for member in range(count):
        if shifts[member] != 0.0:
            push(start, links, members[member], -shifts[member], residual)
    pivot = 0
    pivot_value = 0.0
    for member in range(count):
        if shifts[member] == 0.0:
            continue
        pair = members[member]
        for position in range(start[2 * pair], start[2 * pair + 2]):
            link = links[position]
            if abs(residual[link]) > abs(pivot_value):
                pivot = int(link)
                pivot_value = residual[link]
            residual[link] = 0.0
    return pivot, pivot_value


@kernel
def _write_column(pairs: RoutePairs, pair: int, signs: Indices, member: int) -> None:
    start = pairs.start
    for position in range(start[2 * pair], start[2 * pair + 1]):
        signs[pairs.links[position], member] = 1
    for position in range(start[2 * pair + 1], start[2 * pair + 2]):
        signs[pairs.links[position], member] = -1


@kernel
def _border_inverse(inverse: Floats, size: int, new_row: Indices, shifts: Floats, pivot_value: float) -> None:
    """Grow M⁻¹ by a row and a column, by the formula for the inverse of a block matrix.

    M gains the row b of the new pivot, and the column of the new pair. With its shifts s, the Schur complement
    σ = `pivot_value`, and t = −b · M⁻¹ / σ, the new inverse is

        ⎡ M⁻¹ − s · t   −s / σ ⎤
        ⎣ t              1 / σ ⎦
    """
    for member in range(size + 1):
        inverse[size, member] = 0.0
        inverse[member, size] = 0.0
    inverse[size, size] = 1.0 / pivot_value
    for member in range(size):
        if new_row[member]:
            for row in range(size):
                inverse[row, size] -= new_row[member] * inverse[row, member] / pivot_value
    for row in range(size + 1):
        share = inverse[row, size]
        if share != 0.0:
            for member in range(size):
                inverse[row, member] -= share * shifts[member]
