"""Instances that are built to be as bad as possible for an algorithm (docs/best-of-two.md)."""

from typing import Annotated, Any

from numpy.random import Generator
from pydantic import Field

from mpec.core.errors import InputError
from mpec.experiments.instances.families.options import Factor
from mpec.network.latency_class import LatencyClass

Degree = Annotated[float, Field(ge=0.1, le=100)]

# The private route costs this share more, so that the relaxation passes it by.
_MARGIN = 1e-7
# With `all_priced`, the slope of a link that would otherwise be constant.
_SLIGHT_SLOPE = 1e-6


def private_route(
    _: Generator,
    *,
    degree: Degree = 1.0,
    routing_share: Annotated[float, Field(gt=0, le=0.99)] | None = None,
    all_priced: bool = False,
) -> dict[str, Any]:
    """Five links on which best-of-two is at its worst, among all instances of this degree.

    With `routing_share`, it is the worst among the instances that have this p. With `all_priced`, every link
    has a price and congests, as Gairing, Harks and Klimm assume. That takes a third OD pair.
    """
    from mpec.heuristics.cndp import sharper_bound

    latencies = LatencyClass(degree)
    free = sharper_bound.free_flow_cost(latencies, routing_share or sharper_bound.worst_share(latencies))
    if free < _MARGIN:
        least = sharper_bound.least_share(latencies)
        raise InputError(f"private-route: at degree {degree:g}, routing_share must be above {least:.4g}")
    # Any slower, and the relaxation itself would put the second OD pair on the shared link.
    latency = sharper_bound.factor_and_latency(latencies, free)[1]
    bypass = min(latency, (degree + 1) * (1 - _MARGIN))
    data = _five_links(degree, price=degree, bypass=bypass, demands=(1, free / bypass))
    if all_priced:
        _price_every_link(data, degree)
    return data


def shared_route(_: Generator, *, degree: Degree = 1.0) -> dict[str, Any]:
    """Five links on which system-optimal, the relaxation's own capacities, costs 1 + μ times the optimum."""
    # The second OD pair raises the shared link's flow to 1/γ, at which it is as slow as the constant link s→t.
    shared_flow = 1 / LatencyClass(degree).shrinkage
    return _five_links(degree, price=degree, bypass=(degree + 1) * (1 - _MARGIN), demands=(1, shared_flow - 1))


def budgeted_private_route(_: Generator, *, degree: Degree = 1.0, budget: Factor = 1) -> dict[str, Any]:
    """Five links on which convex-relaxation needlessly builds Pigou's network. At budget 1 it meets its guarantee."""
    # Pigou's system optimum sends γ over the variable link. The margin keeps the second OD pair off it.
    share = LatencyClass(degree).shrinkage
    return _five_links(degree, price=1, bypass=1 - _MARGIN, demands=(share, 1 - share)) | {"budget": budget}


def _five_links(degree: float, price: float, bypass: float, demands: tuple[float, float]) -> dict[str, Any]:
    """The demands from r and s can share a→t. Only r can use its twin r→t, and only s the constant link s→t."""

    def link(tail: str, head: str, free: float, scale: float, **rest: float) -> dict[str, Any]:
        latency = {"type": "power", "free": free, "scale": scale, "power": degree}
        return {"from": tail, "to": head, "latency": latency, **rest}

    links = [
        link("r", "a", 0, 0, capacity=1),
        link("s", "a", 0, 0, capacity=1),
        link("s", "t", bypass, 0, capacity=1),
        link("a", "t", 0, 1, price=price),
        link("r", "t", 0, 1, price=price * (1 + _MARGIN)),
    ]
    trips = [{"from": source, "to": "t", "demand": demand} for source, demand in zip("rs", demands, strict=True)]
    return {"links": links, "trips": trips}


def _price_every_link(data: dict[str, Any], degree: float) -> None:
    """Meet the paper's Definition 1 and Assumption 2.1.

    A link of slope σ and price σn is best at utilisation 1, where a unit of flow costs σ(n + 1) above its free time.
    """
    *constant_links, _shared_link, private_link = data["links"]
    for link in constant_links:
        link["latency"]["scale"] = _SLIGHT_SLOPE
        link["price"] = _SLIGHT_SLOPE * degree
        del link["capacity"]
    # r→t must still cost more than r→a and a→t together.
    private_slope = 1 + 2 * _SLIGHT_SLOPE
    private_link["latency"]["scale"] = private_slope
    private_link["price"] = private_slope * degree
    # Without this demand the relaxation would leave s→a closed, and nothing could draw the second OD pair onto a→t.
    data["trips"].append({"from": "s", "to": "a", "demand": 1})
