"""The gadgets of Gairing, Harks and Klimm, section 3, which turn a formula into a CNDP instance.

A variable's demand runs from left to right, along the links of whichever of its literals is false. A clause's
demand runs from top to bottom, on a link of its own. If all three of the clause's literal links are built they
offer a shortcut, and to slow them down enough costs between 1/4 and (1 + ε)/4.
"""

from collections import defaultdict
from functools import reduce
from itertools import pairwise
from operator import or_
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from mpec.core.errors import InputError
from mpec.experiments.instances.families.draws import affine_link
from mpec.formats.dimacs import read_cnf

Epsilon = Annotated[float, Field(gt=0, lt=1 / 8)]
Variables = Annotated[int, Field(ge=3, le=30_000, multiple_of=3)]
# The literals of each clause. Clauses and variables are numbered from 1.
Clauses = dict[int, list[int]]


def three_sat(
    _: Generator, *, cnf: Path, epsilon: Epsilon = 0.1, zero_latency: bool = True, layout: bool = False
) -> dict[str, Any]:
    """The gadget of Theorem 2, from a DIMACS file. It costs (4 + ε)κ + 2κν exactly when that is satisfiable.

    With zero_latency=false every link is priced and congests. `layout` adds the coordinates of Figure 1.
    """
    variables, clauses = _read(cnf)
    rows = {variable: variable for variable in variables}
    columns = {clause: clause for clause in clauses}
    chains = {literal: list(clauses) for variable in variables for literal in (variable, -variable)}
    data = _gadget(clauses, chains, rows, columns, epsilon, spacing=0)
    if not zero_latency:
        for link in [link for link in data["links"] if "capacity" in link]:
            # An OD pair that has no other route keeps the connector open.
            data["trips"].append({"from": link["from"], "to": link["to"], "demand": 1})
            link |= affine_link(link["from"], link["to"], 0, epsilon, capacity=0, price=epsilon)
    return data | {"coordinates": _coordinates(chains, rows, columns) if layout else None}


def max_three_sat(
    random: Generator, *, cnf: Path | None = None, size: Variables = 3, epsilon: Epsilon = 0.1
) -> dict[str, Any]:
    """A gadget for Theorem 3 (APX-hardness). Each clause that must stay unsatisfied adds about 1/4 to its cost.

    With no file, a formula of `size` variables is drawn in which each literal occurs twice.
    """
    return _linear_gadget(*(_read(cnf) if cnf else _draw(size, random)), epsilon, directed=True)


def undirected_three_sat(
    random: Generator, *, cnf: Path | None = None, size: Variables = 3, epsilon: Epsilon = 0.1
) -> dict[str, Any]:
    """Like max-3-sat, but undirected. Long connectors keep each OD pair to its own routes."""
    return _linear_gadget(*(_read(cnf) if cnf else _draw(size, random)), epsilon, directed=False)


def _read(cnf: Path) -> tuple[range, Clauses]:
    variables, clauses = read_cnf(cnf)
    for index, clause in enumerate(clauses, start=1):
        if len(set(clause)) != 3 or len({abs(literal) for literal in clause}) != 3:
            raise InputError(f"{cnf}: clause {index}: the gadget needs three different variables in each clause")
    return range(1, variables + 1), {index: list(set(clause)) for index, clause in enumerate(clauses, start=1)}


def _draw(size: int, random: Generator) -> tuple[range, Clauses]:
    """Deal two copies of each literal into clauses, until no clause has a variable twice. About one deal in 25 does."""
    literals = np.outer([1, 1, -1, -1], np.arange(1, size + 1)).ravel()
    while True:
        clauses = random.permutation(literals).reshape(-1, 3)
        if np.diff(np.sort(np.abs(clauses))).all():
            return range(1, size + 1), dict(enumerate(clauses.tolist(), start=1))


def _linear_gadget(variables: range, clauses: Clauses, epsilon: float, directed: bool) -> dict[str, Any]:
    """A literal has links only in the clauses that hold it. Unrelated clauses share a column, and variables a row.

    So if each literal occurs only a few times, the cost is linear in κ, and a share of unsatisfied clauses shows in it.
    """
    columns = _colouring({clause: list(map(abs, literals)) for clause, literals in clauses.items()})
    chains: dict[int, list[int]] = {literal: [] for variable in variables for literal in (variable, -variable)}
    for clause in sorted(clauses, key=columns.__getitem__):
        for literal in clauses[clause]:
            chains[literal].append(clause)
    rows = _colouring({variable: chains[variable] + chains[-variable] for variable in variables})
    # To leave its row or column and come back, a route takes two more steps. That must cost more than it saves.
    spacing = 0 if directed else 2 * max(map(len, chains.values())) + 1
    data = _gadget(clauses, chains, rows, columns, epsilon, spacing)
    return data | {"directed": directed, "coordinates": _coordinates(chains, rows, columns)}


def _colouring(groups: dict[int, list[int]]) -> dict[int, int]:
    """Greedily: each key gets the first colour, from 1, that no other key of its groups has."""
    colours = {}
    taken: dict[int, int] = defaultdict(int)  # A bit for each colour that a group has taken.
    for key, own in groups.items():
        used = reduce(or_, (taken[group] for group in own), 0)
        first_free = ~used & (used + 1)
        colours[key] = first_free.bit_length()
        for group in own:
            taken[group] |= first_free
    return colours


def _gadget(
    clauses: Clauses,
    chains: dict[int, list[int]],
    rows: dict[int, int],
    columns: dict[int, int],
    epsilon: float,
    spacing: float,
) -> dict[str, Any]:
    """`chains` lists the clauses in which each literal has a link. A step to the next row or column takes `spacing`.

    Connectors lead only rightwards or downwards, so no directed route can stray from its row or column and come back.
    """
    links = []
    trips = []
    width = max(columns.values()) + 1
    height = max(rows.values()) + 1

    def connect(ends: tuple[str, str], stops: dict[str, int], last: int, padding: float = 0) -> None:
        """Chain the literal links, given with their places in the row or column, by links that are always open."""
        source, sink = ends
        nodes = [source, *(f"{name} {end}" for name in stops for end in ("in", "out")), sink]
        times = [spacing * (after - before) for before, after in pairwise([0, *stops.values(), last])]
        times[-1] += padding
        for tail, head, time in zip(nodes[::2], nodes[1::2], times, strict=True):
            links.append(affine_link(tail, head, time, 0, capacity=1))

    for variable in rows:
        ends = (f"x{variable} source", f"x{variable} sink")
        trips.append(ends)
        longest = max(len(chains[variable]), len(chains[-variable]))
        for literal in (variable, -variable):
            stops = {_name(literal, clause): columns[clause] for clause in chains[literal]}
            links += [affine_link(f"{name} in", f"{name} out", 0, 1, price=1) for name in stops]
            # A literal link costs 2, and neither truth value may be the cheaper.
            connect(ends, stops, width, padding=2 * (longest - len(stops)))
    for clause, literals in clauses.items():
        ends = (f"c{clause} source", f"c{clause} sink")
        trips.append(ends)
        links.append(affine_link(*ends, 4 + spacing * height, 1, price=(epsilon / 2) ** 2))
        downwards = sorted(literals, key=lambda literal: rows[abs(literal)])
        connect(ends, {_name(literal, clause): rows[abs(literal)] for literal in downwards}, height)
    return {"links": links, "trips": [{"from": source, "to": sink, "demand": 1} for source, sink in trips]}


def _name(literal: int, clause: int) -> str:
    negation = "not " if literal < 0 else ""
    return f"{negation}x{abs(literal)} c{clause}"


def _coordinates(
    chains: dict[int, list[int]], rows: dict[int, int], columns: dict[int, int]
) -> dict[str, tuple[float, float]]:
    """In a drawing, each clause and each variable needs a row or column of its own."""
    x = {clause: 4 * rank for rank, clause in enumerate(sorted(columns, key=columns.__getitem__), start=1)}
    y = {variable: -3 * rank for rank, variable in enumerate(sorted(rows, key=rows.__getitem__), start=1)}
    places: dict[str, tuple[float, float]] = {}
    for variable in rows:
        places |= {f"x{variable} source": (0, y[variable]), f"x{variable} sink": (4 * len(x) + 3, y[variable])}
    for clause in columns:
        places |= {f"c{clause} source": (x[clause] - 2, -1), f"c{clause} sink": (x[clause] - 2, -3 * len(y) - 2)}
    for literal, chain in chains.items():
        level = y[abs(literal)] + (0.6 if literal > 0 else -0.6)
        for clause in chain:
            name = _name(literal, clause)
            places |= {f"{name} in": (x[clause] - 1, level), f"{name} out": (x[clause], level)}
    return places
