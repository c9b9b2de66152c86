"""A pipe's sizes in a link table: side by side in its row, or in a row each."""

from collections.abc import Iterable

from mpec.core.instance import Node
from mpec.formats.columns import Aliases
from mpec.formats.roads.network import Data
from mpec.formats.tables.reading.table import Entry

_MOST_SIZES = 50
_KEYS = ("conductance", "cost")
_SIDE_BY_SIDE = {f"{key}_{size}": Aliases() for size in range(_MOST_SIZES) for key in _KEYS}
_PRICED_KEYS = ("price", "fixed_cost", "max_conductance")

SIZES = _SIDE_BY_SIDE | {"conductance": Aliases(), "cost": Aliases()}


class SizeReader:
    """Gives links their sizes. With `alternatives`, each row of a priced link is one size too: that link when full."""

    def __init__(self, alternatives: bool) -> None:
        self._alternatives = alternatives
        self._sizes_by_ends: dict[tuple[Node, Node], list[Data]] = {}

    def is_new_link(self, link: Data, entry: Entry) -> bool:
        """Put the row's sizes in its link. False if the row is only a further size of an earlier link."""
        side_by_side = _side_by_side(entry)
        size = self._only_size(link, entry)
        link.pop("cost", None)  # In this problem it is the size's, and not the link's.
        if side_by_side and size:
            raise entry.error("give either conductance and cost, or conductance_0, cost_0 and so on")
        if side_by_side:
            link["sizes"] = side_by_side
        if size is None:
            return True
        sizes = self._sizes_by_ends.setdefault((link["from"], link["to"]), [])
        sizes.append(size)
        link["sizes"] = sizes
        return len(sizes) == 1

    def _only_size(self, link: Data, entry: Entry) -> Data | None:
        if entry.text("conductance") or entry.text("cost"):
            if any(link.get(key) for key in _PRICED_KEYS):
                raise entry.error("give either conductance and cost, or price, fixed_cost and max_conductance")
            size = {key: entry.required(key) for key in _KEYS}
        elif self._alternatives and "max_conductance" in link:
            conductance = link["max_conductance"]
            size = {"conductance": conductance, "cost": link.get("fixed_cost", 0) + link.get("price", 0) * conductance}
        else:
            return None
        if not size["conductance"]:
            raise entry.error("a size's conductance must be above 0; to build nothing is always a choice")
        for key in _PRICED_KEYS:
            link.pop(key, None)
        return size


def _side_by_side(entry: Entry) -> list[Data]:
    filled = [key for key in entry.cells if key in _SIDE_BY_SIDE and entry.text(key)]
    numbers = sorted({int(key.partition("_")[2]) for key in filled})
    return [{key: entry.required(f"{key}_{number}") for key in _KEYS} for number in numbers]


def looks_like_catalogue(links: Iterable[Data]) -> bool:
    """Whether three links with no price, but of different limits, have the same ends."""
    limits: dict[tuple[Node, Node], set[float]] = {}
    for link in links:
        if link.get("max_conductance") and not link.get("price"):
            limits.setdefault((link["from"], link["to"]), set()).add(link["max_conductance"])
    return any(len(own) >= 3 for own in limits.values())
