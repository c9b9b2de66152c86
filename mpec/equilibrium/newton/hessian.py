"""The inverse H⁻¹ of the Hessian Bᵀ · diag(slope) · B, as a Cholesky factor and a list of rank-one terms.

`updates[k]` is a pair of vectors (u, v), and adds u · vᵀ to the inverse of the factored matrix.
"""

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices

_DAMPING = 1e-8
_STEEPEST = 1e100
_LEFT, _RIGHT = range(2)


@kernel
def factor_hessian(start: Indices, links: Indices, axes: Indices, signs: Indices, slope: Floats) -> Floats:
    """The upper Cholesky factor. A little damping keeps it finite where a pair meets no resistance."""
    size = np.uint64(len(axes))
    factor = np.zeros((len(axes), len(axes)))
    flattest = _STEEPEST
    for row in range(size):
        for position in range(start[2 * axes[row]], start[2 * axes[row] + 2]):
            link = links[position]
            weight = slope[link] * signs[link, row]
            for column in range(row, size):
                factor[row, column] += weight * signs[link, column]
        if factor[row, row] > 0.0:
            flattest = min(flattest, factor[row, row])
    _cholesky(factor, flattest)
    return factor


@kernel
def _cholesky(factor: Floats, flattest: float) -> None:
    """In place, row by row."""
    size = np.uint64(len(factor))
    for row in range(size):
        damping = _DAMPING * (factor[row, row] or flattest)
        for above in range(row):
            weight = factor[above, row]
            if weight != 0.0:
                for column in range(row, size):
                    factor[row, column] -= weight * factor[above, column]
        factor[row, row] = max(factor[row, row], 0.0) + damping
        scale = 1.0 / np.sqrt(factor[row, row])
        for column in range(row, size):
            factor[row, column] *= scale


@kernel
def solve(factor: Floats, updates: Floats, count: int, vector: Floats) -> Floats:
    """H⁻¹ · vector, with the first `count` updates: forward substitution, back substitution, and then those."""
    size = np.uint64(len(vector))
    result = copied(vector)
    for row in range(len(vector)):
        value = result[row] / factor[row, row]
        result[row] = value
        for column in range(np.uint64(row + 1), size):
            result[column] -= value * factor[row, column]
    for row in range(len(vector) - 1, -1, -1):
        value = result[row]
        for column in range(np.uint64(row + 1), size):
            value -= factor[row, column] * result[column]
        result[row] = value / factor[row, row]
    for update in range(count):
        weight = dot(updates[update, _RIGHT], vector)
        for row in range(size):
            result[row] += weight * updates[update, _LEFT, row]
    return result


@kernel
def forbid_direction(factor: Floats, updates: Floats, count: int, normal: Floats) -> bool:
    """Add one update, after which every step is orthogonal to `normal`. False if rounding does not allow it.

    With w = H⁻¹ · normal, the new inverse is  H⁻¹ − w · wᵀ / (normal · w).
    """
    response = solve(factor, updates, count, normal)
    curvature = dot(normal, response)
    if not curvature > 0.0:
        return False
    for member in range(len(normal)):
        updates[count, _LEFT, member] = response[member]
        updates[count, _RIGHT, member] = -response[member] / curvature
    return True


@kernel
def learn_curvature(
    factor: Floats, updates: Floats, count: int, direction: Floats, length: float, gradient_change: Floats
) -> None:
    """Add two updates, which are the BFGS formula for the step length · p that changed the gradient by y.

    With w = H⁻¹ · y and c = p · y, the new inverse is  H⁻¹ + (length + w · y / c) · p · pᵀ / c − (p · wᵀ + w · pᵀ) / c.
    """
    curvature = dot(direction, gradient_change)
    response = solve(factor, updates, count, gradient_change)
    along = (length + dot(response, gradient_change) / curvature) / curvature
    for member in range(len(direction)):
        updates[count, _LEFT, member] = direction[member]
        updates[count, _RIGHT, member] = along * direction[member] - response[member] / curvature
        updates[count + 1, _LEFT, member] = -response[member] / curvature
        updates[count + 1, _RIGHT, member] = direction[member]


@inlined
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def copied(vector: Floats) -> Floats:
    """Numba takes longer to compile its own `copy`."""
    result = np.empty(len(vector))
    for index in range(len(vector)):
        result[index] = vector[index]
    return result
