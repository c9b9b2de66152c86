"""The gadget for choosing which links to toll."""

from itertools import permutations
from typing import Annotated, Any

from numpy.random import Generator
from pydantic import Field

from mpec.experiments.instances.families.draws import affine_link
from mpec.experiments.instances.families.options import Arcs, Size, Tolled, parse_arcs


def multicut(
    random: Generator,
    *,
    arcs: Arcs | None = None,
    size: Size = 4,
    max_tolled: Tolled = 1,
    factor: Annotated[float, Field(ge=1, le=1000)] = 1,
) -> dict[str, Any]:
    """The gadget of Theorem 6.1. It costs at most 2 exactly when `max_tolled` arcs can cut s1 from t1 and s2 from t2.

    `arcs` lists the graph, as in s1>t1,s2>s1. By default `size` arcs among the four terminals are drawn.
    With no such cut it costs more than 2 × `factor`, so that no algorithm can promise that ratio.
    """
    pairs = list(permutations(["s1", "t1", "s2", "t2"], 2))
    graph = parse_arcs(arcs) if arcs else [pairs[index] for index in random.permutation(len(pairs))[:size]]
    load = 2 * len(graph) ** 2 * factor  # M
    overload = {"type": "piecewise", "points": [[0, 0], [load, 0], [load + 1, 1 / len(graph)]]}
    links = [affine_link(f"s{trip}", f"t{trip}", 1, 0, capacity=1) for trip in (1, 2)]
    for index, (tail, head) in enumerate(graph):
        start = f"arc {index} in"
        end = f"arc {index} out"
        links.append({"from": start, "to": end, "latency": overload, "capacity": 1})
        links += [
            affine_link(*ends, 0, 0, capacity=1) for ends in [(tail, start), (end, head), ("s", start), (end, "t")]
        ]
    trips = [
        {"from": "s1", "to": "t1", "demand": 1},
        {"from": "s2", "to": "t2", "demand": 1},
        {"from": "s", "to": "t", "demand": len(graph) * load},
    ]
    return {"links": links, "trips": trips, "max_tolled": max_tolled}
