"""Node tables: where the nodes lie, which are centroids, and to which zone each belongs."""

import re
from collections.abc import Collection
from typing import NamedTuple

from mpec.core.instance import Node
from mpec.formats.columns import Aliases, plain_name
from mpec.formats.roads.network import Reading
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import InputTable
from mpec.formats.unmodelled import PIPE_NODES

NODE_COLUMNS = {
    "node": Aliases("node_id", likely="id n"),
    "x": Aliases(likely="x_coord", possible="lon longitude"),
    "y": Aliases(likely="y_coord", possible="lat latitude"),
    "no_through": Aliases(likely="is_centroid", possible="centroid is_zone"),
    "node_type": Aliases(likely="type"),
}

_ZONE = {"zone": Aliases("zone_id", likely="taz taz_id")}
# Names of columns that may say something about zones.
_ZONE_LIKE = re.compile(r"^(?!activity).*(zone|taz)|centroid|thr(ough|u)")
_CENTROID = re.compile(r"(zone_|taz_|external_)?centroid(_node)?|zone|taz")


class Nodes(NamedTuple):
    """Of the nodes that some link touches."""

    coordinates: dict[Node, list[float]]
    centroids: list[Node]
    has_marks: bool
    """Whether the table says which nodes are centroids, even if it says that none is."""
    zone_of: dict[Node, Node]
    unlinked_zones: set[Node]
    """The zones of the other nodes."""


def read_nodes(
    sheet: Sheet, touched: Collection[Node], how: Reading, *, is_gmns: bool = False, is_pipes: bool = False
) -> Nodes:
    columns = NODE_COLUMNS | (_ZONE if is_gmns else {})
    table = InputTable(
        sheet,
        columns,
        ["node"],
        how.decimal,
        is_strict=not is_gmns,
        renaming=how.renaming,
        unmodelled=PIPE_NODES if is_pipes else (),
    )
    coordinates = {}
    centroids = []
    zones = {}
    seen = set()
    for entry in table:
        node = entry.node("node")
        if node in seen:
            raise entry.error(f"the node {node!r} is given twice")
        seen.add(node)
        if entry.text("zone"):
            zones[node] = entry.node("zone")
        if node not in touched:
            continue
        if entry.text("x") and entry.text("y"):
            coordinates[node] = [entry.required(axis, signed=True) for axis in "xy"]
        if entry.truth("no_through") or _CENTROID.fullmatch(plain_name(entry.text("node_type"))):
            centroids.append(node)
    if is_gmns:
        table.warn_of([place for place in table.unread if _ZONE_LIKE.search(plain_name(table.names[place]))])
    return Nodes(
        coordinates=coordinates,
        centroids=centroids,
        has_marks=bool(centroids) or "no_through" in table.positions,
        zone_of={node: zone for node, zone in zones.items() if node in touched},
        unlinked_zones={zone for node, zone in zones.items() if node not in touched},
    )
