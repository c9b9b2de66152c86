"""The zones of a GMNS network.

Demand is between zones, and a zone is a set of nodes. Its trips start and end at its centroid, which no route may pass.
The specification marks a centroid in node.csv, but many programs do not, and then we guess and say so.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Collection

from mpec.core.instance import Node
from mpec.formats.columns import Aliases
from mpec.formats.roads.network import Data, Network, Reading, Trip, trip_ends
from mpec.formats.tables.nodes import Nodes, read_nodes
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import InputTable, header_index
from mpec.network.latency import Power

_ZONE_COLUMNS = {
    "zone": Aliases("zone_id"),
    "nodes": Aliases("activity_nodes access_node_vector"),
    "node": Aliases("centroid_node_id centroid_id centroid node_id"),
}
# What programs write as the zone_id of a node that is in no zone.
_NO_ZONE = None, 0, -1
_NEARLY_ALL = 0.9
_FREE_CONNECTOR = {"latency": Power(free=0, scale=0, power=0), "capacity": 1.0}

_log = logging.getLogger(__name__)


class Zones:
    """The zones among the nodes that links touch. `find` gives a table of the network by its name."""

    def __init__(self, touched: Collection[Node], find: Callable[[str], Sheet | None], how: Reading) -> None:
        self._touched = touched
        self._node_sheet = find("nodes")
        self.nodes = Nodes({}, [], False, {}, set())
        if self._node_sheet:
            self.nodes = read_nodes(self._node_sheet, touched, how, is_gmns=True)

        self.members = _members_by_zone_id(self.nodes)
        """The nodes of each zone. Empty if the network has no zones."""
        self.centroids = list(self.nodes.centroids)
        """Those that the files mark."""
        self._read_zone_table(find("zone"))
        self._place_lone_centroids()
        self.guessed_centroids = self._guess_from_numbers()
        self.added_centroids: list[Node] = []
        self.connectors: list[Data] = []
        """The links between each added centroid and the nodes of its zone."""

    def _read_zone_table(self, sheet: Sheet | None) -> None:
        """Some programs list a zone's centroid, or its nodes, in zone.csv. That comes before node.csv."""
        if sheet is None or len(sheet.rows) < 2 or header_index(sheet, _ZONE_COLUMNS, ["zone"]) is None:
            return
        for entry in InputTable(sheet, _ZONE_COLUMNS, ["zone"], None, is_strict=False):
            centroid = entry.text("node")
            words = re.findall(r"[^\s;,]+", centroid or entry.text("nodes"))
            listed = [entry.changed({"node": word}).node("node") for word in words]
            linked = [node for node in listed if node in self._touched]
            if linked:
                self.members[entry.node("zone")] = linked
            if centroid:
                self.centroids += linked
        self.centroids = list(dict.fromkeys(self.centroids))

    def _place_lone_centroids(self) -> None:
        """A centroid with no zone_id is the zone of its own number."""
        if not self.members:
            return
        placed = {node for zone, own in self.members.items() if zone not in _NO_ZONE for node in own}
        for node in self.centroids:
            if node not in placed:
                self.members.setdefault(node, [node])

    def _guess_from_numbers(self) -> list[Node]:
        """GMNS Plus and DTALite mark a centroid only by giving it its zone's number, where other nodes have no zone."""
        if self.centroids or self.nodes.has_marks:
            return []
        zone_of = self.nodes.zone_of
        self_numbered = [zone for zone in self.members if zone_of.get(zone) == zone]
        zone_count = sum(zone not in _NO_ZONE for zone in self.members)
        has_plain_nodes = any(zone_of.get(node) in _NO_ZONE and zone_of.get(node) != node for node in self._touched)
        if has_plain_nodes and len(self_numbered) > zone_count / 2:
            return self_numbered
        return []

    def guess_from_trips(self, trips: list[Trip]) -> None:
        """Where nearly all OD pairs join centroids, the other ends are centroids too, under another zone's number."""
        ends = trip_ends(trips)
        if len(ends.keys() & self.guessed_centroids) > _NEARLY_ALL * len(ends):
            linked_ends = [node for node in ends if node in self._touched]
            self.guessed_centroids = list(dict.fromkeys(self.guessed_centroids + linked_ends))

    def between_nodes(self, trips: list[Trip]) -> list[Trip]:
        """OD pairs of zones, as OD pairs of their centroids. This adds the centroids that are missing."""
        known = {*self.centroids, *self.guessed_centroids}
        centroid_of = {zone: self._centroid(zone, known) for zone in trip_ends(trips)}
        return [Trip(centroid_of[trip.source], centroid_of[trip.sink], trip.demand) for trip in trips]

    def _centroid(self, zone: Node, known: set[Node]) -> Node:
        """A zone of several nodes gets a new one, which is joined to them at no cost."""
        members = self.members.get(zone, [])
        access_nodes = [node for node in members if node in known] or members
        if len(access_nodes) == 1:
            return access_nodes[0]
        centroid = f"zone {zone}"
        for node in access_nodes:
            self.connectors.append({"from": centroid, "to": node, **_FREE_CONNECTOR})
            self.connectors.append({"from": node, "to": centroid, **_FREE_CONNECTOR})
        if access_nodes and centroid not in self._touched:
            self.added_centroids.append(centroid)
        return centroid

    def why_unknown(self, zone: Node) -> str:
        """The message for an origin or a destination that is no zone."""
        if zone in self.nodes.unlinked_zones:
            return f"no link touches a node of zone {zone!r:.40}"
        node_file = self._node_sheet.source if self._node_sheet else "node.csv"
        cause = f"unknown zone {zone!r:.40}: no node in {node_file} has this zone_id"
        if zone in self._touched:
            cause += "; if trips join nodes, give --option trip_ends=nodes"
        return cause

    def warn_of_guesses(self, network: Network, *, trips_join_zones: bool) -> None:
        """Warn of each guess about zones that can change a route."""
        if not network.how.names_zones and network.passable_count(self.guessed_centroids):
            source = self._node_sheet.source if self._node_sheet else network.source
            guess = f"{len(self.guessed_centroids):,} nodes are taken as centroids, by node_id = zone_id"
            _log.warning("%s: %s; routes do not pass them without --through-zones", source, guess)
        if trips_join_zones and not self.members:
            guess = "each zone is taken to be the node of its number"
            _log.warning("%s: no node has a zone_id, so %s", network.trips_source, guess)
        if not self.nodes.has_marks:
            lone_nodes = [own[0] for zone, own in self.members.items() if len(own) == 1 and zone not in _NO_ZONE]
            if len(lone_nodes) >= len(self._touched):  # A zone for every node singles out none.
                lone_nodes = []
            cause = "no node_type is centroid" if self._node_sheet else "there is no node.csv"
            network.warn_of_open_zones(cause, lone_nodes)


def _members_by_zone_id(nodes: Nodes) -> dict[Node, list[Node]]:
    members = defaultdict(list)
    for node, zone in nodes.zone_of.items():
        members[zone].append(node)
    # 0 is a true zone if the node 0 alone is in it.
    has_zones = any(zone not in _NO_ZONE or own == [zone] for zone, own in members.items())
    return dict(members) if has_zones else {}
