"""Instances made from TNTP files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mpec.errors import InputError, UnroutableError
from mpec.formats.instances import from_dict
from mpec.formats.tntp import RoadNetwork, read_coordinates, read_network
from mpec.network.levels import threshold_cost
from mpec.options import check_options
from mpec.problems import problem_named
from mpec.problems.instance import Instance

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Exponent = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]


def import_tntp(
    net: str | Path,
    trips: str | Path,
    nodes: str | Path | None,
    problem: str,
    through_zones: bool,
    options: Mapping[str, Any],
) -> Instance:
    """Pose a problem on a road network. `options` are those of the problem's function below."""
    problem_named(problem)
    if (pose := _PROBLEMS.get(problem)) is None:
        raise InputError(f"{net}: a road network poses {', '.join(_PROBLEMS)}, but not {problem}")
    options = check_options(pose, f"importing {problem}", options)
    network = read_network(net, trips)
    if through_zones:
        network = RoadNetwork(network.roads, network.trips, [])
    data: dict[str, Any] = {
        "problem": problem,
        "name": Path(net).stem.removesuffix("_net"),
        "trips": [{"from": source, "to": sink, "demand": demand} for source, sink, demand in network.trips],
        "no_through": network.zones,
    }
    if nodes is not None:
        touched = {node for road in network.roads for node in (road.tail, road.head)}
        data["coordinates"] = {node: place for node, place in read_coordinates(nodes).items() if node in touched}
    try:
        return from_dict(data | pose(network, **options), source=trips)
    except UnroutableError as error:
        raise InputError(f"{trips}: {error}") from None


def _cndp(
    network: RoadNetwork,
    *,
    price: Amount | None = None,
    existing: bool = False,
    widenable: Count | None = None,
    max_added: Amount | None = None,
    price_power: Exponent = 1.0,
) -> dict[str, Any]:
    """Links of constant latency stay open and unpriced. The others take `price`, or else the file's cost column."""
    existing = existing or widenable is not None or price is None
    if price is None and all(road.cost is None for road in network.roads):
        raise InputError("the net file has no cost column, so capacity needs a price (--price)")
    prices = {
        link: road.cost if price is None else price
        for link, road in enumerate(network.roads)
        if not road.latency.is_constant and (price is not None or road.cost)
    }
    if widenable is not None:
        prices = {
            link: prices[link] for link in [link for link in _most_congested(network) if link in prices][:widenable]
        }
    links = _links(network)
    for link, entry in enumerate(links):
        if link in prices:
            entry |= {"price": prices[link], "max_added": max_added, "capacity": entry["capacity"] * existing}
    return {"links": links, "price_power": price_power}


def _budgeted_cndp(
    network: RoadNetwork,
    *,
    budget: Amount | None = None,
    price: Amount | None = None,
    widenable: Count | None = None,
    max_added: Amount | None = None,
    price_power: Exponent = 1.0,
) -> dict[str, Any]:
    if budget is None and max_added is None:
        raise InputError("budgeted-cndp needs a limit: --budget, --max-added or both")
    data = _cndp(network, price=price, existing=True, widenable=widenable, max_added=max_added, price_power=price_power)
    return data | {"budget": budget}


def _tolls(network: RoadNetwork, *, max_tolled: Count | None = None, max_toll: Amount | None = None) -> dict[str, Any]:
    """Every link is tollable. The file's own tolls are left out."""
    return {"links": _links(network), "max_tolled": max_tolled, "max_toll": max_toll}


def _expansion(
    network: RoadNetwork,
    *,
    factor: Annotated[float, Field(gt=1, lt=1e15)] = 3.0,
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    capacity_scale: Exponent = 1.0,
) -> dict[str, Any]:
    """Each link can grow to `factor` times its capacity, at the cost that pays once it is `alpha` full."""
    links = []
    for road in network.roads:
        capacity = road.open_capacity * capacity_scale
        levels = [
            {"capacity": capacity, "cost": 0.0},
            {"capacity": factor * capacity, "cost": threshold_cost(1, factor, alpha)},
        ]
        links.append({"from": road.tail, "to": road.head, "levels": levels if capacity else levels[:1]})
    return {"links": links}


def _links(network: RoadNetwork) -> list[dict[str, Any]]:
    return [
        {"from": road.tail, "to": road.head, "latency": road.latency, "capacity": road.open_capacity}
        for road in network.roads
    ]


def _most_congested(network: RoadNetwork) -> list[int]:
    """The links in order of the delay that their travellers cause each other at the equilibrium."""
    from mpec.formats.tntp_traffic import assign

    found, _ = assign(network, np.zeros(len(network.roads)))
    return np.argsort(-found.flows * found.delays_caused, kind="stable").tolist()


_PROBLEMS: dict[str, Callable[..., dict[str, Any]]] = {
    "cndp": _cndp,
    "budgeted-cndp": _budgeted_cndp,
    "tolls": _tolls,
    "expansion": _expansion,
}
