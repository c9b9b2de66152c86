"""The writer of a search with the Lagrangian bound on road networks. Its file says "strong-duality"."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import DECISION, RECESSION, SPLIT, STEP
from mpec.certificates.untrusted.recording import Renumbering, TreeWriter
from mpec.certificates.untrusted.route_book import ROUTE_TYPES, ListedFlow, RouteBook


class Cuts(NamedTuple):
    """The links whose ranges a step narrows, with the ends that they keep."""

    links: Array
    low: Array
    high: Array


_NO_CUTS = Cuts(np.empty(0), np.empty(0), np.empty(0))


class StrongDualityWriter(TreeWriter):
    """A list of events, each a step of the bound on a node or a branching of it."""

    kind = "strong-duality"
    link_rows = ("prices",)
    types: ClassVar = {
        "event_kind": np.int32,
        "event_node": np.int32,
        "event_link": np.int32,
        "event_value": np.float64,
        "theta": np.float64,
        "money": np.float64,  # The multiplier on the budget.
        "prices": np.float64,
        "cut_count": np.int32,
        "cut_link": np.int32,
        "cut_low": np.float64,
        "cut_high": np.float64,
        **ROUTE_TYPES,
    }

    def clear(self) -> None:
        super().clear()
        self._route_book = RouteBook(self)

    def step(
        self,
        prices: Array,
        budget_multiplier: float = 0.0,
        *,
        node: int = 0,
        theta: float = 0.0,
        cuts: Cuts = _NO_CUTS,
        test_flow: ListedFlow | None = None,
    ) -> None:
        """One step of the bound. With the defaults, it is the relaxation at the root."""
        if self.is_full:
            return
        self.add(event_kind=STEP, event_node=node, event_link=0, event_value=0.0)
        self.add(theta=theta, money=budget_multiplier, prices=np.where(prices < np.inf, prices, 0.0))
        self.add(cut_count=len(cuts.links), cut_link=cuts.links, cut_low=cuts.low, cut_high=cuts.high)
        self._route_book.write(test_flow)

    def branch(self, node: int, link: int, value: float | None) -> tuple[int, int]:
        """Split a range at a value, or else decide whether the link is tolled. Returns the children's numbers."""
        if value is None:
            return self._add_branching(DECISION, node, link, 0.0)
        return self._add_branching(SPLIT, node, link, value)

    def branch_on_recession(self, node: int, first_link: int, second_link: int) -> tuple[int, int]:
        """Let two tolls rise together. Returns the children that hold the first, and the second, at its low end."""
        return self._add_branching(RECESSION, node, first_link, second_link)

    def _add_branching(self, kind: int, node: int, link: int, value: float) -> tuple[int, int]:
        if not self.is_full:
            self.add(event_kind=kind, event_node=node, event_link=link, event_value=value)
        return self._number_children()

    def _append_part(self, arrays: dict[str, Array], renumbering: Renumbering) -> None:
        arrays["event_node"] = renumbering.apply(arrays["event_node"])
        self.add(**{name: array for name, array in arrays.items() if name not in ROUTE_TYPES})
        self._route_book.append(arrays)

    def _index(self, arrays: Mapping[str, Array]) -> None:
        self._route_book.recall(arrays)
