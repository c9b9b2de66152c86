"""The instances that can be named in place of a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from numpy.random import default_rng

from mpec.core.files.records import read_json
from mpec.core.instance import Instance
from mpec.experiments.data.locating import locate_tntp
from mpec.experiments.instances.families import dndp
from mpec.experiments.instances.frozen import SETS
from mpec.formats.instances import from_dict
from mpec.formats.tntp.networks import read_coordinates, read_network
from mpec.network.latency import Power


class BuiltIn(NamedTuple):
    problem: str
    summary: str
    citation: str
    make: Callable[[], dict[str, Any]]


def built_in(name: str) -> Instance:
    entry = BUILT_IN[name]
    return from_dict({**entry.make(), "problem": entry.problem, "name": name, "citation": entry.citation}, source=name)


def _sioux_falls() -> dict[str, Any]:
    """The design instance is the TNTP network in other units, with a few entries changed."""
    files = locate_tntp("SiouxFalls")
    network = read_network(files.net, files.trips)
    changed = {(10, 16): (0.05, 5.1335), (15, 19): (0.04, 15.6508), (15, 22): (0.04, 10.315)}
    prices = {(6, 8): 0.026, (7, 8): 0.040, (9, 10): 0.025, (10, 16): 0.048, (13, 24): 0.034}
    links = []
    for road in network.roads:
        ends = min(road.tail, road.head), max(road.tail, road.head)
        time, capacity = changed.get(ends, (road.free_flow_time / 100, round(road.capacity / 1000, 4)))
        latency = {"type": "power", "free": time, "scale": round(time * road.b, 8), "power": road.power}
        widening = {"price": prices[ends], "max_added": 25} if ends in prices else {}
        links.append({"from": road.tail, "to": road.head, "latency": latency, "capacity": capacity, **widening})
    trips = [
        {"from": source, "to": sink, "demand": 1.64 if (source, sink) == (16, 9) else round(demand * 0.0011, 8)}
        for source, sink, demand in network.trips
    ]
    return {
        "price_power": 2,
        "links": links,
        "trips": trips,
        "coordinates": files.nodes and read_coordinates(files.nodes),
    }


def _five_link(demand: float) -> dict[str, Any]:
    """Braess's graph with BPR latencies. Adding y to a link costs 1.6 · weight · y²."""
    # From, to, free-flow time, capacity and weight.
    roads = [(1, 2, 4, 45, 2), (1, 3, 6, 40, 2), (2, 3, 2, 70, 1.5), (2, 4, 5, 40, 2), (3, 4, 3, 45, 2)]
    links = [
        {
            "from": tail,
            "to": head,
            "latency": Power(free=time, scale=round(0.15 * time, 8), power=4),
            "capacity": capacity,
            "price": round(1.6 * weight, 8),
            "max_added": 30,
        }
        for tail, head, time, capacity, weight in roads
    ]
    return {"price_power": 2, "links": links, "trips": [{"from": 1, "to": 4, "demand": demand}]}


def _table(name: str) -> Callable[[], dict[str, Any]]:
    return partial(read_json, Path(__file__).parent / "classics" / f"{name}.json")


def _parallel(*links: tuple[float, float, float, bool]) -> dict[str, Any]:
    """One unit of demand on links with the latency free + scale · x^power, tollable or not."""
    entries = [
        {"from": 1, "to": 2, "latency": Power(free=free, scale=scale, power=power), "capacity": 1, "tollable": tollable}
        for free, scale, power, tollable in links
    ]
    return {"links": entries, "trips": [{"from": 1, "to": 2, "demand": 1}]}


_TOLLS = "Harks, Kleinert, Klimm and Möhring, Computing Network Tolls with Support Constraints"
_HARKER_FRIESZ = "Harker and Friesz, Bounding the solution of the continuous equilibrium network design problem (1984)"
_FIVE_LINK = "Suwansirikul, Friesz and Tobin (1987), with the figures of github.com/qizidog/Traffic-Network-Design"

CLASSICS = {
    "harker-friesz-light": BuiltIn("cndp", "16 links, light demand", _HARKER_FRIESZ, _table("harker-friesz-light")),
    "harker-friesz-heavy": BuiltIn("cndp", "16 links, heavy demand", _HARKER_FRIESZ, _table("harker-friesz-heavy")),
    "harker-friesz-budget": BuiltIn(
        "budgeted-cndp", "16 links, a budget of 100", _HARKER_FRIESZ, _table("harker-friesz-budget")
    ),
    **{
        f"five-link-{demand}": BuiltIn(
            "cndp", f"5 links, a demand of {demand}", _FIVE_LINK, partial(_five_link, demand)
        )
        for demand in (65, 130, 180)
    },
    "sioux-falls": BuiltIn(
        "cndp",
        "76 links, of which 10 can be widened. Needs `mpec data fetch SiouxFalls`",
        "Suwansirikul, Friesz and Tobin (1987), on the network of the Transportation Networks for Research Core Team",
        _sioux_falls,
    ),
    "nine-node": BuiltIn(
        "tolls",
        "18 links, two tolls",
        "Hearn and Ramana, Solving congestion toll pricing models (1998)",
        _table("nine-node"),
    ),
    "tolls-example-4-1": BuiltIn(
        "tolls",
        "Two untollable links whose common latency is not convex in the demand",
        f"{_TOLLS}, Example 4.1",
        partial(_parallel, (0, 4, 2, False), (1, 1, 2, False)),
    ),
    "tolls-example-4-4": BuiltIn(
        "tolls",
        "Three parallel links whose cost is not convex",
        f"{_TOLLS}, Example 4.4",
        partial(_parallel, (1, 1, 2, False), (1, 1 / 23, 1, True), (0, 1, 1, True)),
    ),
    "braess": BuiltIn(
        "dndp",
        "Braess's network, whose one candidate does harm",
        "Roughgarden, On the severity of Braess's paradox (2006)",
        partial(dndp.braess, default_rng(0)),
    ),
}
_PUBLISHED = {
    name: BuiltIn(source.problem, recipe.summary, source.citation, recipe.make)
    for entry in SETS.values()
    if (source := entry.publication)
    for name, recipe in source.recipes.items()
}
PUBLISHED_NAMES = set(_PUBLISHED)
BUILT_IN = CLASSICS | _PUBLISHED
