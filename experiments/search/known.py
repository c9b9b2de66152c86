"""The instances that we know to be bad for some method. The search starts from them, and the study scores them."""

from typing import Any

import mpec
from mpec.core.instance import Instance
from mpec.experiments.instances import generate
from mpec.experiments.instances.families.draws import POWERS
from mpec.network.latency_class import LatencyClass

# Some ratios have no bound, and grow with this.
_SIZE = 100


def known_instances(problem: str, kind: str, most_links: int) -> list[Instance]:
    """Those of one of the search's classes, with at most so many links."""
    found = _two_links(problem, kind)
    if problem == "cndp" and kind in (*POWERS, "queue"):
        found += _from_scratch(kind, most_links)
    if problem == "budgeted-cndp" and kind in POWERS:
        found.append(generate("private-route", problem=problem, degree=POWERS[kind]))
    if problem == "dndp" and kind == "no-budget-affine":
        found.append(generate("braess", problem=problem))
    if problem == "dndp" and kind == "affine":
        found += [generate("braess", problem=problem), generate("pigou", problem=problem, margin=1e-5)]
    return [instance for instance in found if len(instance.links) <= most_links]


def _from_scratch(kind: str, most_links: int) -> list[Instance]:
    size = max((most_links - 3) // 2, 1)
    if kind == "queue":
        return [generate("relaxation-gap", queue=True, size=size)]
    degree = POWERS[kind]
    # The bound of scale-uniformly, (√p + √(μ(1 − p)))², peaks at this routing share.
    peak = 1 / (1 + LatencyClass(degree).anarchy)
    return [
        generate("private-route", degree=degree),
        generate("private-route", degree=degree, routing_share=peak),
        generate("shared-route", degree=degree),
        generate("relaxation-gap", degree=degree, size=size),
    ]


def _two_links(problem: str, kind: str) -> list[Instance]:
    """One unit of demand on parallel links. `explanations` says why each is bad."""

    def road(free: float, **keys: float) -> dict[str, Any]:
        return {"latency": {"type": "power", "free": free, "scale": 1, "power": 1}, **keys}

    def levels(small: float, large: float) -> dict[str, Any]:
        return {"levels": [{"capacity": small, "cost": 0}, {"capacity": large, "cost": 1}]}

    narrow_bypass = [road(0, capacity=1 / _SIZE, price=1), road(_SIZE, capacity=1)]
    steep_bypass = [road(0, capacity=_SIZE**2), road(0.9 / _SIZE**2, capacity=_SIZE)]
    by_class: dict[tuple[str, str], tuple[list[dict[str, Any]], dict[str, Any]]] = {
        ("cndp", "existing-affine"): (narrow_bypass, {}),
        ("budgeted-cndp", "affine"): (narrow_bypass, {"budget": 1}),
        ("tolls", "affine"): (steep_bypass, {"max_tolled": 1}),
        ("expansion", "two-levels"): ([levels(_SIZE, 2 * _SIZE), levels(1.1, _SIZE**2)], {}),
    }
    if (problem, kind) not in by_class:
        return []
    links, keys = by_class[problem, kind]
    links = [{"from": 1, "to": 2, **link} for link in links]
    return [mpec.from_dict({"problem": problem, "links": links, "trips": [{"from": 1, "to": 2, "demand": 1}], **keys})]
