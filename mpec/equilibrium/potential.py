"""The unit flow from source to sink in which each link's potential drop is sign(f) · |f / y|^r."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from mpec.core.evaluations.tally import counted
from mpec.core.types import Floats, Indices

_CONDUCTANCE_RANGE = 1e-30, 1e30
_LARGEST_DROP = 1e100
_NEGLIGIBLE = 1e-14
_CURVATURE_GROWTH = 1e3
_LENGTH_TOLERANCE = 1e-6
# Newton's method ends at the first of these.
_MOST_STEPS = 300
_LEAST_CHANGE = 1e-12
_LEAST_DECREMENT = 1e-26


class PotentialFlow(NamedTuple):
    resistance: float
    """Infinite if no links with conductance join source and sink."""
    flows: Floats
    """Negative against a link's direction."""
    potentials: Floats
    """0 at the sink, and at nodes that are cut off from it."""
    error: float
    """By duality, the true resistance is no more than this share below the one given."""


@counted
def potential_flow(ends: Indices, conductances: Floats, exponent: float, source: int, sink: int) -> PotentialFlow:
    """Newton's method on the energy Σ |f|^(r+1) / y^r, whose least value is the resistance.

    Each step solves for flows and potentials together. Unlike the Laplacian, that system stays accurate when
    conductances differ by many magnitudes, and when links carry nothing.
    """
    node_count = int(max(ends.max(), source, sink)) + 1
    flows = np.zeros(len(ends))
    potentials = np.zeros(node_count)
    links = np.flatnonzero((conductances > 0) & (ends[:, 0] != ends[:, 1]))
    adjacency = sparse.coo_array((np.ones(len(links)), ends[links].T), (node_count, node_count))
    _, component = csgraph.connected_components(adjacency)
    if component[source] != component[sink]:
        return PotentialFlow(np.inf, flows, potentials, 0.0)

    # Only the sink's component carries flow. The sink itself is left out, which fixes its potential at 0.
    is_connected = component == component[sink]
    links = links[is_connected[ends[links, 0]]]
    nodes = np.flatnonzero(is_connected & (np.arange(node_count) != sink))
    supply = (nodes == source).astype(float)
    system = _FlowSystem(_incidence(ends[links], node_count)[nodes], supply, exponent)

    # In these units the resistance is near 1, so that nothing overflows.
    unit = _bottleneck(ends[links], conductances[links], source, sink, node_count)
    scaled = system.solve(np.clip(conductances[links] / unit, *_CONDUCTANCE_RANGE))
    flows[links] = scaled.flows
    potentials[nodes] = scaled.potentials / unit**exponent
    return PotentialFlow(scaled.resistance / unit**exponent, flows, potentials, scaled.error)


def _incidence(ends: Indices, node_count: int) -> sparse.csr_array:
    """By node and link: 1 at a link's tail, and −1 at its head."""
    signs = np.tile([1.0, -1.0], len(ends))
    columns = np.repeat(np.arange(len(ends)), 2)
    return sparse.csr_array((signs, (ends.ravel(), columns)), (node_count, len(ends)))


def _bottleneck(ends: Indices, conductances: Floats, source: int, sink: int, size: int) -> np.float64:
    """The least conductance on the widest path, by Kruskal's algorithm."""
    leader = list(range(size))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for link in np.argsort(-conductances).tolist():
        leader[find(ends[link, 0])] = find(ends[link, 1])
        if find(source) == find(sink):
            break
    return np.float64(conductances[link])


class _FlowSystem(NamedTuple):
    """Flow conservation, incidence · flows = supply, on one connected component."""

    incidence: sparse.csr_array
    supply: Floats
    exponent: float

    def solve(self, conductances: Floats) -> PotentialFlow:
        r = self.exponent
        nothing = np.zeros(len(conductances))
        flows, potentials = self._step(1 / conductances, nothing, nothing)
        for _ in range(_MOST_STEPS):
            drops = self._drops(flows, conductances)
            energy = float(flows @ drops)
            # A link that carries nothing has no curvature, so it is given that of a negligible drop.
            least_load = (_NEGLIGIBLE * energy) ** (1 / r)
            curvature = r * np.maximum(np.abs(flows / conductances), least_load) ** (r - 1) / conductances
            change, potentials = self._step(curvature, drops, flows)
            differences = self.incidence.T @ potentials
            dual_energy = conductances @ np.abs(differences) ** (1 + 1 / r)
            dual_bound = (self.supply @ potentials) ** (r + 1) / dual_energy**r

            newton_decrement = change @ (curvature * change)
            if np.abs(change).max() < _LEAST_CHANGE or newton_decrement < _LEAST_DECREMENT * energy:
                break
            length = self._step_length(conductances, flows, change, differences)
            if length is None:
                break
            flows = flows + change * length
        return PotentialFlow(energy, flows, potentials, abs(1 - float(dual_bound) / energy))

    def _drops(self, flows: Floats, conductances: Floats) -> Floats:
        largest_load = _LARGEST_DROP ** (1 / self.exponent)
        return np.sign(flows) * np.minimum(np.abs(flows / conductances), largest_load) ** self.exponent

    def _step_length(self, conductances: Floats, flows: Floats, change: Floats, differences: Floats) -> float | None:
        """Where the energy is least along the change. None if it does not fall at all."""

        def slope(length: float) -> float:
            # The differences of potentials add nothing along a circulation, but they cancel most of the rounding.
            return float((self._drops(flows + length * change, conductances) - differences) @ change)

        if not slope(0) < 0:
            return None
        if slope(self.exponent + 1) > 0:
            return brentq(slope, 0, self.exponent + 1, xtol=_LENGTH_TOLERANCE)
        return self.exponent

    def _step(self, curvature: Floats, drops: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """The change of flows that makes the linearised drops differences of potentials, and those potentials."""
        row_scale = 1 / np.maximum(curvature, 1)
        link_rows = [sparse.diags_array(curvature * row_scale), -self.incidence.T * row_scale[:, None]]
        node_rows = [self.incidence, None]
        matrix = sparse.block_array([link_rows, node_rows], format="csc")
        right_side = np.append(-drops * row_scale, self.supply - self.incidence @ flows)
        try:
            factors = splu(matrix)
        except RuntimeError:  # Rounding has left a cycle with no curvature. More of it only shortens the step.
            least_curvature = max(_NEGLIGIBLE, _CURVATURE_GROWTH * curvature.min())
            return self._step(np.maximum(curvature, least_curvature), drops, flows)
        solution = factors.solve(right_side)
        solution += factors.solve(right_side - matrix @ solution)  # One round of iterative refinement.
        return solution[: len(flows)], solution[len(flows) :]
