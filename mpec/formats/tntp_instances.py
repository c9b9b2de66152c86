"""Instances made from TNTP files."""

from pathlib import Path
from typing import Any

from mpec.errors import InputError
from mpec.formats.instances import from_dict
from mpec.formats.tntp import Road, read_coordinates, read_network
from mpec.problems.instance import Instance


def import_tntp(
    net: str | Path,
    trips: str | Path,
    nodes: str | Path | None = None,
    *,
    price: float | None = None,
    through_zones: bool = False,
) -> Instance:
    """CNDP from scratch, with every link at `price`. Links of constant latency stay open and unpriced."""
    if price is None or not 0 <= price < float("inf"):
        raise InputError("a cndp instance needs a price for capacity that is finite and not negative (--price)")
    network = read_network(net, trips)
    data: dict[str, Any] = {
        "problem": "cndp",
        "name": Path(net).stem.removesuffix("_net"),
        "links": [_from_scratch(road, price) for road in network.roads],
        "trips": [{"from": source, "to": sink, "demand": demand} for source, sink, demand in network.trips],
        "no_through": [] if through_zones else network.zones,
    }
    if nodes is not None:
        touched = {node for road in network.roads for node in (road.tail, road.head)}
        data["coordinates"] = {node: place for node, place in read_coordinates(nodes).items() if node in touched}
    return from_dict(data, source=trips)


def _from_scratch(road: Road, price: float) -> dict[str, Any]:
    link = {"from": road.tail, "to": road.head, "latency": road.latency}
    return {**link, "capacity": road.open_capacity} if road.latency.is_constant else {**link, "price": price}
