"""The tree of a search in which each link takes one of a few options. A node is a mask, by link and option."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import SPLIT, STEP, Certificate, InvalidError


class Choices(NamedTuple):
    """Pairs of a link and one of its options. As an index, it picks their entries of a table."""

    links: Array
    options: Array


class StepBounds(NamedTuple):
    """Lower bounds on the designs of a step's node, and on those that take each option that it rules out."""

    whole: float
    ruled_out: Array


class _Leaf(NamedTuple):
    is_allowed: Array
    bound: float


# From a step's number, its node, and the options that it rules out.
BoundStep = Callable[[int, Array, Choices], StepBounds]


class OptionTree:
    """A list of events, each a step of the bound on a node or a split of it. The k-th split makes 2k − 1 and 2k."""

    def __init__(self, certificate: Certificate, root: Array) -> None:
        self._root = root
        self._kinds = certificate.integers("event_kind")
        self._nodes = certificate.integers("event_node", len(self._kinds))
        self.step_count = int((self._kinds == STEP).sum())
        split_count = int((self._kinds == SPLIT).sum())
        if self.step_count + split_count < len(self._kinds):
            raise InvalidError("an event has an unknown kind")
        if (self._nodes > 2 * split_count).any():
            raise InvalidError("an event names no node")
        self._last_event_of = np.full(1 + 2 * split_count, -1, np.int32)
        np.maximum.at(self._last_event_of, self._nodes, np.arange(len(self._nodes), dtype=np.int32))
        self._splits = self._choices(certificate, "split", split_count)
        self._ruled_counts = certificate.integers("ruled_count", self.step_count)
        self._ruled = self._choices(certificate, "ruled", int(self._ruled_counts.sum(dtype=np.int64)))

    def least_bound(self, bound_step: BoundStep) -> float:
        """(Cover) The least bound of any leaf that holds a design, or of any option that was ruled out.

        A bound on a node holds for all that comes of it later.
        """
        steps = enumerate(self._ruled_by_step())
        splits = enumerate(zip(*self._splits, strict=True), start=1)
        leaves = {0: _Leaf(self._root, 0.0)}
        least = np.inf
        for index, (kind, node) in enumerate(zip(self._kinds, map(int, self._nodes), strict=True)):
            if node not in leaves:
                raise InvalidError(f"event {index} names no leaf")
            leaf = leaves.pop(node)
            if kind == STEP:
                kept, least_ruled_out = _after_step(leaf, *next(steps), bound_step)
                least = min(least, least_ruled_out)
                children = {node: kept}
            else:
                count, (link, last) = next(splits)
                children = dict(enumerate(_split(leaf, link, last), start=2 * count - 1))
            # A leaf that no later event names is final, so it need not be kept.
            for number, child in children.items():
                if self._last_event_of[number] > index:
                    leaves[number] = child
                elif _holds_a_design(child.is_allowed):
                    least = min(least, child.bound)
        return least if len(self._kinds) else 0.0

    def _choices(self, certificate: Certificate, name: str, length: int) -> Choices:
        links = certificate.integers(f"{name}_link", length)
        options = certificate.integers(f"{name}_option", length)
        link_count, option_count = self._root.shape
        if (links >= link_count).any() or (options >= option_count).any():
            raise InvalidError("it names a link or an option that the instance does not have")
        return Choices(links, options)

    def _ruled_by_step(self) -> Iterator[Choices]:
        start = 0
        for count in map(int, self._ruled_counts):
            yield Choices(self._ruled.links[start : start + count], self._ruled.options[start : start + count])
            start += count


def _holds_a_design(is_allowed: Array) -> bool:
    return bool(is_allowed.any(axis=1).all())


def _after_step(leaf: _Leaf, step: int, named: Choices, bound_step: BoundStep) -> tuple[_Leaf, float]:
    """What a step keeps of a leaf, and a bound on the designs that it does not keep."""
    if not _holds_a_design(leaf.is_allowed):
        return leaf, np.inf
    is_new = leaf.is_allowed[named]
    ruled_out = Choices(named.links[is_new], named.options[is_new])
    bounds = bound_step(step, leaf.is_allowed, ruled_out)
    bound = max(leaf.bound, bounds.whole)
    is_allowed = leaf.is_allowed.copy()
    is_allowed[ruled_out] = False
    return _Leaf(is_allowed, bound), max(bound, bounds.ruled_out.min(initial=np.inf))


def _split(leaf: _Leaf, link: int, last: int) -> tuple[_Leaf, _Leaf]:
    """The first child keeps the link's options up to the last, and the second keeps the rest."""
    lower = leaf.is_allowed.copy()
    lower[link, last + 1 :] = False
    upper = leaf.is_allowed.copy()
    upper[link, : last + 1] = False
    return _Leaf(lower, leaf.bound), _Leaf(upper, leaf.bound)
