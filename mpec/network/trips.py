"""What the problems with traffic have in common: OD pairs, zones, and the graph that they make."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from mpec.core.instance import Instance, Node
from mpec.core.types import Floats, Mask, NonNegative, Record
from mpec.network.graph import Graph


class Trip(Record):
    """An origin–destination pair, with its demand."""

    source: Node = Field(alias="from")
    sink: Node = Field(alias="to")
    demand: NonNegative


class TripInstance(Instance):
    """An instance with traffic. A route may start or end at a node in `no_through`, but not pass it."""

    trips: tuple[Trip, ...]
    directed: StrictBool = True
    no_through: tuple[Node, ...] = ()

    @model_validator(mode="after")
    def _check_trips(self) -> Self:
        for index, node in enumerate(self.no_through):
            self._require_node(node, f"no_through[{index}]")
        for index, trip in enumerate(self.trips):
            self._require_node(trip.source, f"trips[{index}].from")
            self._require_node(trip.sink, f"trips[{index}].to")
        graph = self.graph
        if not len(graph.demand):
            raise ValueError("trips: there must be some demand between two different nodes")
        stranded = graph.stranded_trips(self.can_open)
        if len(stranded):
            raise ValueError(self._describe_stranded(int(stranded[0])))
        return self

    def _describe_stranded(self, stranded: int) -> str:
        graph = self.graph
        ends = graph.labels[graph.source[stranded]], graph.labels[graph.sink[stranded]]
        index = [(trip.source, trip.sink) for trip in self.trips].index(ends)
        message = f"trips[{index}]: there is no route {graph.describe_trip(stranded)}"
        if not self.can_open.all():
            message += " over the links that can have capacity"
        if self.no_through:
            message += " that avoids the no_through nodes"
        return message

    @cached_property
    def graph(self) -> Graph:
        """The links and OD pairs as arrays."""
        ends = [(link.tail, link.head) for link in self.links]
        trips = [(trip.source, trip.sink, trip.demand) for trip in self.trips]
        return Graph(ends, trips, directed=self.directed, zones=self.no_through)

    def od_costs(self, link_costs: Floats) -> dict[tuple[Node, Node], float]:
        """The cost of each OD pair's cheapest route, by its two nodes. A closed link must have an infinite cost."""
        graph = self.graph
        costs = graph.trip_distances(np.asarray(link_costs, float)).tolist()
        pairs = zip(graph.source.tolist(), graph.sink.tolist(), costs, strict=True)
        return {(graph.labels[source], graph.labels[sink]): cost for source, sink, cost in pairs}

    @property
    def can_open(self) -> Mask:
        """The links that are open under some design."""
        raise NotImplementedError


def listed_positions(instance: TripInstance) -> list[int]:
    """For each of the graph's merged and sorted OD pairs, the position in the file of one with the same ends."""
    graph = instance.graph
    position = {(trip.source, trip.sink): index for index, trip in enumerate(instance.trips)}
    ends = zip(graph.source.tolist(), graph.sink.tolist(), strict=True)
    return [position[graph.labels[source], graph.labels[sink]] for source, sink in ends]
