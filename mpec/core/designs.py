"""Designs as people give them: a number for each link in order, or values for the links that they name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mpec.core.errors import RejectedDesignError
from mpec.core.nodes import Node, one_spelling
from mpec.core.types import Floats

Design: TypeAlias = ArrayLike | Mapping[Any, float]

# A value within this share of a design's largest, or of 1, is a solver's way of writing 0.
NOISE = 1e-7
# Solvers call a value whole if it is this near to a whole number.
_INTEGRALITY = 1e-5
# Between the ends in a text such as "a->b" or "(1, 2)".
_SEPARATOR = re.compile(r"\s*(?:-+>|→|[-–,;_/:|]|\s)\s*")
_LONGEST_NAME = 200


class _Link(Protocol):
    @property
    def tail(self) -> Node: ...

    @property
    def head(self) -> Node: ...


class Network(Protocol):
    """As much of an instance as it takes to name its links."""

    @property
    def links(self) -> Sequence[_Link]: ...

    @property
    def nodes(self) -> Collection[Node]: ...


class LinkNames:
    """Finds an instance's links by their numbers or their ends. Raises RejectedDesignError where it cannot."""

    def __init__(self, instance: Network) -> None:
        self.ends = [(link.tail, link.head) for link in instance.links]
        self._is_directed = getattr(instance, "directed", False)
        self._nodes = instance.nodes
        self._by_ends = defaultdict(list)
        for number, ends in enumerate(self.ends):
            self._by_ends[ends].append(number)

    def describe(self, number: int) -> str:
        tail, head = self.ends[number]
        return f"link {number}, from {tail!r} to {head!r}"

    def by_number(self, number: int) -> int:
        if not 0 <= number < len(self.ends):
            raise RejectedDesignError(f"there is no link {number}: links are counted from 0 to {len(self.ends) - 1}")
        return number

    def between(self, tail: int | str, head: int | str) -> list[int]:
        """The links with these ends. Where links have no direction, the ends may be given in either order."""
        backward = self._by_ends.get((head, tail), [])
        if forward := self._by_ends.get((tail, head)):
            return forward
        if backward and not self._is_directed:
            return backward
        cause = f"there is no link from {tail!r:.40} to {head!r:.40}"
        if backward:
            cause += ", only one the other way"
        elif strangers := [node for node in (tail, head) if node not in self._nodes]:
            cause += f": the instance has no node {strangers[0]!r:.40}"
        raise RejectedDesignError(cause)

    def by_ends(self, tail: int | str, head: int | str, number: int | None = None) -> int:
        """`number` chooses among parallel links."""
        links = self.between(tail, head)
        if number is None and len(links) > 1:
            numbers = ", ".join(map(str, links[:10]))
            raise RejectedDesignError(f"the links {numbers} all run from {tail!r} to {head!r}; give the link's number")
        if number is None:
            return links[0]
        if number not in links:
            named = self.describe(self.by_number(number))
            raise RejectedDesignError(f"the number is that of {named}, but the ends are {tail!r} and {head!r}")
        return number

    def by_key(self, key: object) -> int:
        """A number, (from, to), (from, to, number), or one of the first two as text."""
        match key:
            case (tail, head):
                return self.by_ends(_node(tail), _node(head))
            case (tail, head, number) if isinstance(_node(number), int):
                return self.by_ends(_node(tail), _node(head), int(_node(number)))
        name = _node(key)
        if isinstance(name, int):
            return self.by_number(name)
        return self.by_ends(*self.ends_in(name))

    def ends_in(self, text: str) -> tuple[int | str, int | str]:
        """The two nodes in a text such as "a->b". A node's own name may hold a separator, so each cut is tried."""
        bare = text[:_LONGEST_NAME].strip().strip("()[]")
        readings = set()
        for cut in _SEPARATOR.finditer(bare):
            parts = [part.strip(" '\"") for part in (bare[: cut.start()], bare[cut.end() :])]
            if all(part and _node(part) in self._nodes for part in parts):
                readings.add((_node(parts[0]), _node(parts[1])))
        if len(readings) != 1:
            raise RejectedDesignError(f"{text!r:.40} names no link; give a link's number, or its two ends")
        return readings.pop()


def _node(name: object) -> int | str:
    if isinstance(name, tuple):  # The nodes of a NetworkX grid are imported as text.
        return str(name)
    try:
        return one_spelling(name)
    except ValueError:
        raise RejectedDesignError(f"{name!r:.40} is neither a link's number nor a node") from None


def as_numbers(instance: Network, design: Design) -> Floats:
    """One finite number for each link, of which none is negative. Raises RejectedDesignError with the cause."""
    link_count = len(instance.links)
    values = in_link_order(instance, design)
    if values.shape != (link_count,):
        found = len(values) if values.ndim == 1 else f"an array of shape {values.shape}"
        raise RejectedDesignError(f"a design needs {link_count} numbers, one for each link, not {found}")
    is_finite = np.isfinite(values)
    if is_finite.all() and values.min() >= 0:
        return values
    for link in np.flatnonzero(~is_finite | (values < -_noise_level(values[is_finite]))):
        raise RejectedDesignError(f"design[{link}] is {values[link]:g}, but must be finite and not negative")
    return np.maximum(values, 0.0)


def in_link_order(instance: Network, design: Any) -> Floats:
    """A copy as an array, which is not yet checked. A link that a dictionary leaves out gets 0."""
    if isinstance(design, Mapping) or _is_indexed_by_link(design, len(instance.links)):
        return _from_pairs(LinkNames(instance), design.items())
    try:
        return np.array(design, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RejectedDesignError("a design must be a list of numbers, one for each link, or a dictionary") from None


def _is_indexed_by_link(design: Any, link_count: int) -> bool:
    """Whether it is a pandas Series whose index names links. A full one with other labels is read in its order."""
    if not hasattr(design, "items") or getattr(design, "ndim", None) != 1:
        return False
    labels = list(design.index)
    if labels == list(range(len(labels))):  # Such an index may be no one's choice, so a short Series is refused.
        return False
    has_ends = all(isinstance(label, tuple) for label in labels)
    return has_ends or len(labels) != link_count or set(labels) == set(range(link_count))


def _from_pairs(names: LinkNames, pairs: Iterable[tuple[object, Any]]) -> Floats:
    values = np.zeros(len(names.ends))
    seen = set()
    for key, value in pairs:
        link = names.by_key(key)
        if link in seen:
            raise RejectedDesignError(f"{names.describe(link)}, is given twice")
        seen.add(link)
        try:
            values[link] = float(value)
        except (TypeError, ValueError, OverflowError):
            cause = f"must be a number, not {value!r:.40}"
            raise RejectedDesignError(f"the value for {names.describe(link)}, {cause}") from None
    return values


def without_noise(values: Floats, *, is_whole: bool) -> Floats:
    """With what is nearly 0 made 0, or in a design of whole numbers, what is nearly whole made whole."""
    if is_whole:
        return np.where(np.abs(values - values.round()) <= _INTEGRALITY, values.round(), values)
    return np.where(values <= _noise_level(values), 0.0, values)


def _noise_level(values: Floats) -> float:
    return NOISE * values.max(initial=1.0)
