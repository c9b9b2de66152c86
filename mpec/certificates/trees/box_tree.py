"""The tree of a search over boxes, as a list of events. Its leaves and the parts that it cuts off cover all designs."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import DECISION, RECESSION, SPLIT, STEP, Certificate, InvalidError
from mpec.certificates.trees.boxes import Box


class Space(Protocol):
    """A problem's designs. The two children of each kind of branching must hold all designs of the box."""

    controls: Array
    root: Box

    def within_limits(self, box: Box) -> Box | None: ...

    def split(self, box: Box, control: int, value: float) -> tuple[Box, Box]: ...

    def decide(self, box: Box, control: int) -> tuple[Box, Box]: ...

    def branch_on_recession(self, box: Box, first: int, second: int) -> tuple[Box, Box]: ...


class Event(NamedTuple):
    """A step of the bound on a node, or a branching of it. The k-th branching makes the nodes 2k − 1 and 2k."""

    kind: int
    node: int
    link: int
    value: float


class StepBoxes(NamedTuple):
    """The box that a step bounds, and the part of it that the node keeps."""

    whole: Box
    kept: Box


class StepBounds(NamedTuple):
    """Lower bounds on the designs of a step's box, and on those that it does not keep."""

    whole: float
    cut_off: float


class BoxTree:
    """Go through `steps`, bound each, and give the bounds to `least_bound`."""

    def __init__(self, certificate: Certificate, space: Space) -> None:
        self._space = space
        self._control_of: dict[float, int] = {link: control for control, link in enumerate(space.controls.tolist())}
        self._empty_nodes: list[int] = []
        self._is_replayed = False

        kinds = certificate.integers("event_kind")
        nodes = certificate.integers("event_node", len(kinds))
        links = certificate.integers("event_link", len(kinds))
        values = certificate.reals("event_value", len(kinds))
        self._columns = (kinds, nodes, links, values)
        self._last_event_of = np.full(1 + 2 * int((kinds != STEP).sum()), -1, np.int32)
        if (nodes >= len(self._last_event_of)).any():
            raise InvalidError("an event names no node")
        np.maximum.at(self._last_event_of, nodes, np.arange(len(nodes), dtype=np.int32))
        self.step_count = int((kinds == STEP).sum())

        cut_counts = certificate.integers("cut_count", self.step_count)
        cut_links = certificate.integers("cut_link", int(cut_counts.sum(dtype=np.int64)))
        cut_lows = certificate.reals("cut_low", len(cut_links))
        cut_highs = certificate.reals("cut_high", len(cut_links))
        self._cut_counts = map(int, cut_counts)
        self._cuts = zip(map(int, cut_links), map(float, cut_lows), map(float, cut_highs), strict=True)

    def steps(self) -> Iterator[StepBoxes]:
        """Replay the events, and give the boxes of each step."""
        leaves = {0: self._space.root}
        node_count = 1
        for index, event in enumerate(self._events()):
            if event.node not in leaves:
                raise InvalidError(f"event {index} names no leaf")
            box = leaves.pop(event.node)
            if event.kind == STEP:
                kept = self._after_cuts(box)
                yield StepBoxes(box, kept)
                children = {event.node: kept}
            else:
                children = dict(enumerate(self._branch(box, event), start=node_count))
                node_count += 2
            for node, child in children.items():
                allowed = self._space.within_limits(child)
                if allowed is None:
                    self._empty_nodes.append(node)
                if self._last_event_of[node] > index:
                    leaves[node] = allowed or child  # The prover may not have seen that it is empty.
        self._is_replayed = True

    def least_bound(self, steps: list[StepBounds]) -> float:
        """(Cover) The least bound of any leaf that holds a design, or of any part that was cut off.

        A bound on a node holds for all that comes of it later.
        """
        assert self._is_replayed, "only `steps` sees that the events make a tree"
        node_bounds = [0.0]
        least_cut_off = np.inf
        remaining_steps = iter(steps)
        for event in self._events():
            if event.kind == STEP:
                step = next(remaining_steps)
                node_bounds[event.node] = max(node_bounds[event.node], step.whole)
                least_cut_off = min(least_cut_off, max(node_bounds[event.node], step.cut_off))
            else:
                node_bounds += [node_bounds[event.node]] * 2
                node_bounds[event.node] = np.inf  # It is a leaf no more.
        for node in self._empty_nodes:
            node_bounds[node] = np.inf
        return min(least_cut_off, min(node_bounds))

    def _events(self) -> Iterator[Event]:
        for kind, node, link, value in zip(*self._columns, strict=True):
            yield Event(int(kind), int(node), int(link), float(value))

    def _after_cuts(self, box: Box) -> Box:
        kept = box._replace(low=box.low.copy(), high=box.high.copy())
        for link, low, high in islice(self._cuts, next(self._cut_counts)):
            control = self._control(link)
            if low > high:
                raise InvalidError(f"a cut leaves link {link} no range")
            kept.low[control] = min(max(low, box.low[control]), box.high[control])
            kept.high[control] = min(max(high, box.low[control]), box.high[control])
        return kept

    def _branch(self, box: Box, event: Event) -> tuple[Box, Box]:
        if event.kind == SPLIT:
            return self._space.split(box, self._control(event.link), event.value)
        if event.kind == DECISION:
            return self._space.decide(box, self._control(event.link))
        if event.kind == RECESSION:
            return self._space.branch_on_recession(box, self._control(event.link), self._control(event.value))
        raise InvalidError(f"an event has the unknown kind {event.kind}")

    def _control(self, link: float) -> int:
        if link not in self._control_of:
            raise InvalidError(f"it narrows link {link}, on which no design makes a difference")
        return self._control_of[link]
