"""A network as any reader gives it, before a problem is posed on it or its traffic is assigned."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.core.options import check_options, split_options
from mpec.core.types import Floats, Mask
from mpec.formats.columns import Renaming, Selection
from mpec.formats.design_columns import Unread
from mpec.network.graph import Graph

Data = dict[str, Any]
# For "links" and "trips", where each entry stands in its file.
Places = Mapping[str, Sequence[str]]

DROP_HINT = "--option unroutable=drop leaves such OD pairs out"
ADD_HINT = "--option repeated_trips=add adds them up"

_log = logging.getLogger(__name__)


class Trip(NamedTuple):
    """An origin–destination pair, with its demand."""

    source: Node
    sink: Node
    demand: float


def trip_ends(trips: Iterable[Trip]) -> dict[Node, None]:
    """The origins and destinations, in the order in which they first appear."""
    return dict.fromkeys(node for trip in trips for node in (trip.source, trip.sink))


def _split(value: object) -> object:
    return value.split(",") if isinstance(value, str) else value


def _pairs(value: Any) -> object:
    """(KEY, NAME) pairs from a dictionary, from texts such as "from=A", or from one text with commas."""
    if isinstance(value, Mapping):
        return [(key, name if name is None else str(name)) for key, name in value.items()]
    pairs = _split(value)
    if not isinstance(pairs, list | tuple):
        return pairs
    if any(isinstance(pair, str) and "=" not in pair.strip("= ") for pair in pairs):
        raise ValueError("each must be KEY=NAME, such as from=A, or for select NAME=VALUE")
    return [[part.strip() for part in pair.split("=", 1)] if isinstance(pair, str) else pair for pair in pairs]


Words = Annotated[list[str], BeforeValidator(_split)]


@dataclass(kw_only=True)
class Reading:
    """The options that every reader of road networks has."""

    name: str | None = None
    citation: str | None = None
    directed: bool | None = None
    no_through: Annotated[list[Node], BeforeValidator(_split)] | None = None
    first_thru_node: int | None = None
    columns: Annotated[list[tuple[str, str]], BeforeValidator(_pairs)] | None = None
    select: Annotated[list[tuple[str, str]], BeforeValidator(_pairs)] | None = None
    """Columns, each with the value of the rows to keep."""
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    repeated_trips: Literal["refuse", "add"] = "refuse"
    unroutable: Literal["refuse", "drop"] = "refuse"
    matrix_rows: Literal["origins", "destinations"] | None = None
    matrix_first_node: int | None = None
    """For a matrix of trips with no labels: the node of its first row and column. The others follow by number."""

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """From those of the options that are for reading."""
        own, _ = split_options(cls, options)
        return cls(**check_options(cls, "importing", own))

    @cached_property
    def renaming(self) -> Renaming:
        return Renaming(self.columns or ())

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.select or ())

    @property
    def names_zones(self) -> bool:
        return self.no_through is not None or self.first_thru_node is not None


@dataclass(kw_only=True)
class Network:
    """Links are laid out as in an instance file. OD pairs of no demand, and those within a zone, are left out."""

    source: str
    links: list[Data]
    trips_source: str = ""
    trips: list[Trip] = field(default_factory=list)
    zones: list[Node] = field(default_factory=list)
    added_zones: list[Node] = field(default_factory=list)
    """Nodes that a reader has made. No route passes these, even where it may pass zones."""
    keys: Data = field(default_factory=dict)
    """Other keys of an instance file."""
    costs: dict[str, Floats] = field(default_factory=dict)
    """The links' `length` and `toll`, if they were read."""
    places: Places = field(default_factory=dict)
    unread: list[Unread] = field(default_factory=list)
    """The links' columns that were not read."""
    why_closed: str = "having no capacity"
    how: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        self.how.renaming.check_used(self.source)
        self.how.selection.check_used(self.source)
        for key in ("name", "citation", "directed"):
            if (value := getattr(self.how, key)) is not None:
                self.keys[key] = value
        if self.how.names_zones:
            self.zones = self._zones_of_options()

    def _zones_of_options(self) -> list[Node]:
        zones = list(self.how.no_through or ())
        for node in zones:
            if node not in self.nodes:
                raise InputError(f"{self.source}: no_through: unknown node {node!r}: no link touches it")
        if (first := self.how.first_thru_node) is not None:
            zones += sorted(node for node in self.nodes if isinstance(node, int) and node < first)
        return list(dict.fromkeys(zones))

    @cached_property
    def ends(self) -> list[tuple[Node, Node]]:
        return [(link["from"], link["to"]) for link in self.links]

    @property
    def link_ids(self) -> list[int | str | None] | None:
        """None if no link has one."""
        ids = [link.get("id") for link in self.links]
        return ids if any(link_id is not None for link_id in ids) else None

    @cached_property
    def nodes(self) -> dict[Node, None]:
        return dict.fromkeys(node for ends in self.ends for node in ends)

    def links_with_costs(self) -> list[Data]:
        """The links, with a `cost` on each that is only a candidate."""
        return self.links

    def no_through(self, through_zones: bool) -> list[Node]:
        return list(dict.fromkeys(self.added_zones + ([] if through_zones else self.zones)))

    def graph(self, *, through_zones: bool = False) -> Graph:
        return Graph(
            self.ends, self.trips, directed=self.keys.get("directed", True), zones=self.no_through(through_zones)
        )

    def passable_count(self, zones: Collection[Node]) -> int:
        """How many of these nodes a route could pass through, entering from one neighbour and leaving for another."""
        before = defaultdict(set)
        after = defaultdict(set)
        for tail, head in self.ends:
            before[head].add(tail)
            after[tail].add(head)
        return sum(bool(before[zone] and after[zone]) and len(before[zone] | after[zone]) > 1 for zone in zones)

    def warn_of_open_zones(self, cause: str, idle: Collection[Node] = ()) -> None:
        """Warn that a file has zones, but does not say if routes may pass them. `idle` zones may have no demand."""
        if self.zones or self.how.names_zones:
            return
        zones = trip_ends(self.trips).keys()
        if self.nodes.keys() - zones and self.passable_count({*zones, *idle} - set(self.added_zones)):
            remedy = "--option first_thru_node=N closes the nodes below N"
            _log.warning("%s: %s, so routes may pass through zones; %s", self.source, cause, remedy)

    def require_routes(self, is_open: Mask, through_zones: bool) -> None:
        """Refuse the OD pairs that have no route over these links, or leave them out, as the user has chosen."""
        every = self.trips
        self.trips = [trip for trip in every if trip.source in self.nodes and trip.sink in self.nodes]
        stranded = self._stranded(is_open, through_zones)
        routable = {(trip.source, trip.sink) for trip in self.trips} - stranded
        is_kept = [(trip.source, trip.sink) in routable for trip in every]
        lost = [trip for trip, kept in zip(every, is_kept, strict=True) if not kept]
        if not lost:
            return

        places = self.places.get("trips")
        place = places[is_kept.index(False)] if places else self.trips_source
        facts = "; ".join([self._no_route(lost, len(every)), *self._obstacles(stranded, is_open, through_zones)])
        if not routable:
            raise InputError(f"{place}: {facts}")
        if self.how.unroutable == "refuse":
            raise InputError(f"{place}: {facts}; {DROP_HINT}")
        lost_share = sum(trip.demand for trip in lost) / sum(trip.demand for trip in every)
        _log.warning("%s: %s; these are left out, with %.3g%% of the demand", place, facts, 100 * lost_share)
        self.trips = list(compress(every, is_kept))
        if places:
            self.places = {**self.places, "trips": list(compress(places, is_kept))}

    def _stranded(self, is_open: Mask, through_zones: bool) -> set[tuple[Node, Node]]:
        """The OD pairs that have no route over the open links."""
        graph = self.graph(through_zones=through_zones)
        trips = graph.stranded_trips(is_open)
        return {(graph.labels[graph.source[trip]], graph.labels[graph.sink[trip]]) for trip in trips}

    def _no_route(self, lost: list[Trip], trip_count: int) -> str:
        text = f"there is no route from {lost[0].source!r} to {lost[0].sink!r}"
        if self.source != self.trips_source:
            text += f" in {self.source}"
        verb = "has" if len(lost) == 1 else "have"
        return f"{text} ({len(lost):,} of {trip_count:,} OD pairs {verb} none)"

    def _obstacles(self, stranded: Collection[object], is_open: Mask, through_zones: bool) -> list[str]:
        """Why OD pairs have no route: closed links or zones, if some pair would have a route without them."""
        obstacles = []
        if len(self._stranded(np.ones_like(is_open), through_zones)) < len(stranded):
            closed = int((~is_open).sum())
            links_are = "link is" if closed == 1 else "links are"
            obstacles.append(f"{closed:,} {links_are} closed for {self.why_closed}")
        if self.zones and not through_zones and len(self._stranded(is_open, through_zones=True)) < len(stranded):
            obstacles.append("routes may not pass zones without --through-zones")
        return obstacles
