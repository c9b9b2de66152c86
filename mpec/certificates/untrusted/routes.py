"""The writers of a route-bound search."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import BRANCH, LEAF, STEP
from mpec.certificates.untrusted.recording import ProofWriter, Renumbering, TreeWriter

# The OD pair, and the arcs of the stretch and of the shorter path.
CutKey = tuple[int, tuple[int, ...], tuple[int, ...]]

_COMMON_TYPES = {
    "branch_trip": np.int32,
    "branch_leg": np.int32,  # The position of the subpath.
    "branch_arc": np.int32,
    "excess": np.float64,
    "multiplier_count": np.int32,
    "multiplier_cut": np.int32,
    "multiplier": np.float64,
    "cut_trip": np.int32,
    "cut_stretch_length": np.int32,
    "cut_rival_length": np.int32,  # That of the shorter path.
    "cut_arcs": np.int32,
}


class RoutePass(ProofWriter):
    """One search under one cutoff. It proves nothing until it is complete."""

    kind = "routes"
    types: ClassVar = {"cutoff": np.float64, "trips": np.int32, "event_kind": np.int32, **_COMMON_TYPES}


class RouteWriter(RoutePass):
    """Its proof is the complete pass with the highest bound."""

    def keep(self, complete: RoutePass) -> None:
        if complete.bound > self.bound:
            self.bound = complete.bound
            self.proven = complete.proven


class RouteLog(TreeWriter):
    """The steps and branchings of a pass under way. Each names its node, so they may come in any order.

    Arcs are the graph's. The first child of a branching takes the arc, and the second avoids it.
    """

    kind = "route-log"
    types: ClassVar = {"step_node": np.int32, "branch_node": np.int32, **_COMMON_TYPES}

    def clear(self) -> None:
        super().clear()
        self._number_of: dict[CutKey, int] = {}

    def step(self, node: int, excess: float, cuts: list[CutKey], multipliers: Array) -> None:
        if not self.is_full:
            self.add(step_node=node, excess=excess, multiplier_count=len(cuts))
            self.add(multiplier_cut=[self._number(cut) for cut in cuts], multiplier=multipliers)

    def branch(self, node: int, trip: int, position: int, arc: int) -> tuple[int, int]:
        if not self.is_full:
            self.add(branch_node=node, branch_trip=trip, branch_leg=position, branch_arc=arc)
        return self._number_children()

    def as_pass(self, bound: float, trips: Array, arc_names: Array) -> RoutePass:
        """The complete search in the checker's order, which is depth first.

        A proof under a cutoff holds for any lower one, so its bound is written as its cutoff.
        """
        arrays = self.written().arrays()
        branching_of = np.full(1 + 2 * self.branchings, -1)
        branching_of[arrays["branch_node"]] = np.arange(self.branchings)
        nodes = np.fromiter(_depth_first(branching_of), int, len(branching_of))
        complete = RoutePass(self.link_count)
        complete.add(cutoff=bound, trips=trips)

        # Each node has its steps, and then one event that says whether it is a leaf.
        step_counts = np.bincount(arrays["step_node"], minlength=len(nodes))[nodes]
        kinds = np.full(step_counts.sum() + len(nodes), STEP)
        branchings = branching_of[nodes]
        kinds[np.cumsum(step_counts + 1) - 1] = np.where(branchings >= 0, BRANCH, LEAF)
        branchings = branchings[branchings >= 0]
        complete.add(event_kind=kinds, branch_arc=arc_names[arrays["branch_arc"][branchings]])
        complete.add(**{name: arrays[name][branchings] for name in ("branch_trip", "branch_leg")})

        ranks = np.argsort(nodes).astype(np.int32)[arrays["step_node"]]
        steps = np.argsort(ranks, kind="stable")
        complete.add(**{name: arrays[name][steps] for name in ("excess", "multiplier_count")})
        entries = np.argsort(ranks.repeat(arrays["multiplier_count"]), kind="stable")
        for name in ("multiplier_cut", "multiplier"):
            complete.add(**{name: arrays[name][entries]})

        complete.add(**{name: arrays[name] for name in ("cut_trip", "cut_stretch_length", "cut_rival_length")})
        complete.add(cut_arcs=arc_names[arrays["cut_arcs"]])
        complete.expect(bound)
        return complete

    def _number(self, cut: CutKey) -> int:
        """The checker tests a cut where it is first used. So a node and its descendants must give it one number."""
        if cut not in self._number_of:
            self._number_of[cut] = len(self._number_of)
            trip, stretch, shorter_path = cut
            self.add(cut_trip=trip, cut_stretch_length=len(stretch), cut_rival_length=len(shorter_path))
            self.add(cut_arcs=stretch + shorter_path)
        return self._number_of[cut]

    def _append_part(self, arrays: dict[str, Array], renumbering: Renumbering) -> None:
        numbers = np.array([self._number(cut) for cut in _listed_cuts(arrays)], int)
        arrays["multiplier_cut"] = numbers[arrays["multiplier_cut"]]
        arrays["step_node"] = renumbering.apply(arrays["step_node"])
        arrays["branch_node"] = renumbering.apply(arrays["branch_node"])
        self.add(**{name: array for name, array in arrays.items() if not name.startswith("cut_")})

    def _index(self, arrays: Mapping[str, Array]) -> None:
        self._number_of = {cut: number for number, cut in enumerate(_listed_cuts(arrays))}


def _depth_first(branching_of: Array) -> Iterator[int]:
    """All nodes. `branching_of` gives the place of each node's branching in the log, or −1."""
    stack = [0]
    while stack:
        node = stack.pop()
        yield node
        if (branching := int(branching_of[node])) >= 0:
            stack += [2 * branching + 2, 2 * branching + 1]


def _listed_cuts(arrays: Mapping[str, Array]) -> Iterator[CutKey]:
    arcs = arrays["cut_arcs"].tolist()
    columns = (arrays[name].tolist() for name in ("cut_trip", "cut_stretch_length", "cut_rival_length"))
    end = 0
    for trip, stretch_length, shorter_length in zip(*columns, strict=True):
        start = end
        middle = start + stretch_length
        end = middle + shorter_length
        yield trip, tuple(arcs[start:middle]), tuple(arcs[middle:end])
