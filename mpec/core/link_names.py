"""The ways to name a link: by its index in the instance, by the id that its source gave it, or by its ends."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Literal, Protocol

from mpec.core.errors import RejectedDesignError
from mpec.core.nodes import Node, one_spelling

# What a whole number that names a link stands for.
Numbering = Literal["index", "id", "doubtful"]

# Between the ends in a text such as "a->b" or "(1, 2)".
_SEPARATOR = re.compile(r"\s*(?:-+>|→|[-–,;_/:|]|\s)\s*")
_EXPLICIT = re.compile(r"(?P<kind>id|index)\s*=\s*(?P<name>\S.*)")
_LONGEST_NAME = 200
_MOST_LISTED = 10


class _Link(Protocol):
    @property
    def id(self) -> int | str | None: ...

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


def link_name(index: int, link_id: int | str | None) -> str:
    return f"link {index}" if link_id is None else f"link {index} (id {link_id!r:.40})"


class LinkNames:
    """Finds the indices of an instance's links. Raises RejectedDesignError where it cannot.

    Several links may share an id, as the two ways of one road do. The id then names them all.
    """

    def __init__(self, instance: Network) -> None:
        self.ends = [(link.tail, link.head) for link in instance.links]
        self.ids = [link.id for link in instance.links]
        self._is_directed = getattr(instance, "directed", False)
        self._nodes = instance.nodes
        self._by_ends = defaultdict(list)
        self._by_id = defaultdict(list)
        self._by_project = defaultdict(list)
        for index, link in enumerate(instance.links):
            self._by_ends[link.tail, link.head].append(index)
            if link.id is not None:
                self._by_id[link.id].append(index)
            if (project := getattr(link, "project", None)) is not None:
                self._by_project[project].append(index)

    @property
    def has_ids(self) -> bool:
        return bool(self._by_id)

    @property
    def has_projects(self) -> bool:
        return bool(self._by_project)

    def is_id(self, name: object) -> bool:
        return name in self._by_id

    def describe(self, index: int) -> str:
        tail, head = self.ends[index]
        return f"{link_name(index, self.ids[index])}, from {tail!r} to {head!r}"

    def by_index(self, index: int) -> int:
        if not 0 <= index < len(self.ends):
            raise RejectedDesignError(f"there is no link {index}: links are counted from 0 to {len(self.ends) - 1}")
        return index

    def with_id(self, link_id: int | str) -> list[int]:
        if link_id not in self._by_id:
            raise RejectedDesignError(f"no link has the id {link_id!r:.40}")
        return self._by_id[link_id]

    def of_project(self, project: int | str) -> list[int]:
        if project not in self._by_project:
            known = ", ".join(f"{name!r:.40}" for name in list(self._by_project)[:_MOST_LISTED])
            raise RejectedDesignError(f"there is no project {project!r:.40}; the instance has {known}")
        return self._by_project[project]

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

    def by_ends(self, tail: int | str, head: int | str, index: int | None = None) -> int:
        """`index` chooses among parallel links."""
        links = self.between(tail, head)
        if index is None and len(links) > 1:
            indices = ", ".join(map(str, links[:_MOST_LISTED]))
            wanted = "id" if self.ids[links[0]] != self.ids[links[1]] else "number"
            raise RejectedDesignError(
                f"the links {indices} all run from {tail!r} to {head!r}; give the link's {wanted}"
            )
        if index is None:
            return links[0]
        if index not in links:
            named = self.describe(self.by_index(index))
            raise RejectedDesignError(f"the number is that of {named}, but the ends are {tail!r} and {head!r}")
        return index

    def by_ends_and_id(self, tail: int | str, head: int | str, link_id: int | str) -> int:
        named = self.with_id(link_id)
        links = [index for index in self.between(tail, head) if index in named]
        if not links and not self._is_directed:
            links = [index for index in named if self.ends[index] == (head, tail)]
        if not links:
            raise RejectedDesignError(
                f"the id is that of {self.describe(named[0])}, but the ends are {tail!r} and {head!r}"
            )
        return links[0] if len(links) == 1 else self.by_ends(tail, head)

    def numbering(self, keys: Iterable[object]) -> Numbering:
        """Whether the whole numbers among these keys are indices or ids. Doubtful if they can be both, and differ."""
        numbers = _whole_numbers(keys)
        if not any(isinstance(link_id, int) for link_id in self._by_id):
            return "index"
        if not all(0 <= number < len(self.ends) for number in numbers):
            return "id"
        if not all(map(self.is_id, numbers)) or all(self._by_id[number] == [number] for number in numbers):
            return "index"
        return "doubtful"

    def doubt(self, keys: Iterable[object]) -> str:
        """For a doubtful numbering: the first number whose two readings differ."""
        number = next(number for number in _whole_numbers(keys) if self._by_id[number] != [number])
        return f"{number} is the index of {self.describe(number)}, and the id of link {self._by_id[number][0]}"

    def by_key(self, key: object, numbering: Numbering = "index") -> list[int]:
        """The links that a key names. Only an id or a project can name several.

        A key is a number, (from, to), or (from, to, index or id). Or it is a text: an id, a project, a number,
        ends such as "a->b", or one of "id=7" and "index=7".
        """
        match key:
            case (tail, head):
                return [self.by_ends(_name(tail), _name(head))]
            case (tail, head, third):
                return [self._by_triple(_name(tail), _name(head), _name(third))]
        name = _name(key)
        if isinstance(name, int):
            return self.with_id(name) if numbering == "id" else [self.by_index(name)]
        if name in self._by_id:
            return self._by_id[name]
        if name in self._by_project:
            return self._by_project[name]
        if explicit := _EXPLICIT.fullmatch(name):
            return self._by_explicit(explicit["kind"], _name(explicit["name"]))
        return [self.by_ends(*self._ends_in(name))]

    def _by_triple(self, tail: int | str, head: int | str, third: int | str) -> int:
        is_index = isinstance(third, int) and (third in self.between(tail, head) or not self.is_id(third))
        return self.by_ends(tail, head, int(third)) if is_index else self.by_ends_and_id(tail, head, third)

    def _by_explicit(self, kind: str, name: int | str) -> list[int]:
        if kind == "id":
            return self.with_id(name)
        if not isinstance(name, int):
            raise RejectedDesignError(f"an index is a whole number, not {name!r:.40}")
        return [self.by_index(name)]

    def _ends_in(self, text: str) -> tuple[int | str, int | str]:
        """The two nodes in a text such as "a->b". A node's own name may hold a separator, so each cut is tried."""
        bare = text[:_LONGEST_NAME].strip().strip("()[]")
        readings = set()
        for cut in _SEPARATOR.finditer(bare):
            parts = [part.strip(" '\"") for part in (bare[: cut.start()], bare[cut.end() :])]
            if all(part and _name(part) in self._nodes for part in parts):
                readings.add((_name(parts[0]), _name(parts[1])))
        if len(readings) != 1:
            wanted = "id" if self.has_ids else "number"
            raise RejectedDesignError(f"{text!r:.40} names no link; give a link's {wanted}, or its two ends")
        return readings.pop()


def _whole_numbers(keys: Iterable[object]) -> list[int]:
    numbers = []
    for key in keys:
        with suppress(ValueError):
            if isinstance(number := one_spelling(key), int):
                numbers.append(number)
    return numbers


def _name(name: object) -> int | str:
    if isinstance(name, tuple):  # The nodes of a NetworkX grid are imported as text.
        return str(name)
    try:
        return one_spelling(name)
    except ValueError:
        raise RejectedDesignError(f"{name!r:.40} is neither a link's number nor a node") from None
