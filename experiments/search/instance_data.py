"""An instance as the plain data of its file, and changes to its numbers, its links and its units."""

import copy
from collections.abc import Iterator, Mapping
from math import isclose
from typing import Any

from mpec.core.instance import Instance

Data = dict[str, Any]
Place = tuple[str | int, ...]
"""The keys and indices that lead to a number."""

# These would change the class of the instance.
_EXPONENTS = "power", "exponent", "price_power"
_DESCRIPTIONS = {"name", "citation", "found_by"}
# Numbers of one key that are this close may be meant as a near tie.
_NEAR = 1e-3


def as_data(instance: Instance) -> Data:
    return instance.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=_DESCRIPTIONS)


def numbers_of(data: Data) -> dict[Place, float]:
    """The positive real numbers, such as prices and demands. Counts and the names of nodes are whole, and stay out."""
    return dict(_numbers({key: value for key, value in data.items() if key != "coordinates"}, ()))


def _numbers(value: object, place: Place) -> Iterator[tuple[Place, float]]:
    if isinstance(value, dict | list):
        is_constant_link = isinstance(value, dict) and value.get("latency", {}).get("scale") == 0
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if not (is_constant_link and key == "capacity"):  # That only says that the link is open.
                yield from _numbers(part, (*place, key))
    elif isinstance(value, float) and value > 0 and place[-1] not in _EXPONENTS:
        yield place, value


def with_numbers(data: Data, changes: Mapping[Place, float]) -> Data:
    data = copy.deepcopy(data)
    for (*path, last), value in changes.items():
        part: Any = data
        for key in path:
            part = part[key]
        part[last] = value
    return data


def near_ties(numbers: Mapping[Place, float]) -> list[list[Place]]:
    """Groups of numbers that have the same key, on different links, and are nearly equal. Each is in one group.

    Many bad instances rest on two links of which one is slightly worse. A change to only one would undo that.
    """
    groups: list[list[Place]] = []
    for place, value in numbers.items():
        for group in groups:
            first = group[0]
            is_same_key = place[0] == first[0] == "links" and place[2:] == first[2:]
            if is_same_key and isclose(value, numbers[first], rel_tol=_NEAR):
                group.append(place)
                break
        else:
            groups.append([place])
    return groups


def smaller(data: Data) -> Iterator[Data]:
    """With one link or OD pair dropped, or with the two ends of a link made one node. Some are no valid instance."""
    for key in ("links", "trips"):
        for index in range(len(data.get(key, ()))):
            yield _tidied(data | {key: data[key][:index] + data[key][index + 1 :]})
    for link in data["links"]:
        if link["from"] != link["to"]:
            yield _tidied(_contracted(data, link["from"], link["to"]))


def _contracted(data: Data, old: int | str, new: int | str) -> Data:
    def moved(part: Data, keys: tuple[str, str]) -> Data:
        return part | {key: new for key in keys if part.get(key) == old}

    data = moved(data, ("source", "sink"))
    for key in {"links", "trips"} & data.keys():
        parts = (moved(part, ("from", "to")) for part in data[key])
        data[key] = [part for part in parts if part["from"] != part["to"]]
    return data


def _tidied(data: Data) -> Data:
    """Without what is said of nodes that no link touches any more."""
    nodes = {str(link[end]) for link in data["links"] for end in ("from", "to")}
    if "coordinates" in data:
        data["coordinates"] = {node: place for node, place in data["coordinates"].items() if str(node) in nodes}
    if "no_through" in data:
        data["no_through"] = [node for node in data["no_through"] if str(node) in nodes]
    return data


def in_other_units(data: Data) -> Iterator[Data]:
    """The same road network, in units in which its largest demand is 1, and so is one free-flow time or price.

    That makes two numbers simple, and changes no ratio unless the method depends on the units.
    """
    latencies = [link.get("latency", {}) for link in data["links"]]
    if data.get("price_power", 1) != 1 or not all(one.get("type") in ("power", "queue") for one in latencies):
        return
    flow = 1 / max(trip["demand"] for trip in data["trips"])
    times = [1.0]
    for link, latency in zip(data["links"], latencies, strict=True):
        if latency["free"]:
            times.append(1 / latency["free"])
        if link.get("price"):
            times.append(link["price"] ** (-1 / (1 + _capacity_exponent(latency))))
    for time in {f"{time:.3g}": time for time in times}.values():
        yield _rescaled(data, flow, time)


def _capacity_exponent(latency: Data) -> float:
    """A power keeps its scale if times are multiplied by c and its capacity is divided by c to this exponent."""
    return 1 / latency["power"] if latency["type"] == "power" and latency["scale"] and latency["power"] else 0.0


def _rescaled(data: Data, flow: float, time: float) -> Data:
    """With all flows and all times multiplied by these factors."""
    data = copy.deepcopy(data)
    cost_factor = flow * time
    for trip in data["trips"]:
        trip["demand"] *= flow
    for link in data["links"]:
        latency = link["latency"]
        exponent = _capacity_exponent(latency)
        is_constant = not latency["scale"]
        capacity = 1.0 if is_constant else flow / time**exponent
        _multiply(latency, free=time, scale=1.0 if exponent else time)
        _multiply(link, capacity=capacity, max_added=capacity, price=cost_factor / capacity, cost=cost_factor)
    _multiply(data, budget=cost_factor, max_toll=time)
    return data


def _multiply(part: Data, **factors: float) -> None:
    for key in factors.keys() & part.keys():
        part[key] *= factors[key]
