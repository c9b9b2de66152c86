"""Small instances and independent answers that many tests share."""

import contextlib
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.experiments.data.locating import locate_tntp
from mpec.experiments.instances import generate
from mpec.formats.roads.problems import import_tntp
from tests.data import known_intervals

ROOT = Path(__file__).parents[1]
FAULTS = ROOT / "tests" / "fixtures" / "faults"
LADDER = ROOT.parent / "shared" / "ladder"
needs_shared = pytest.mark.skipif(not LADDER.is_dir(), reason="the ladder's instances are not beside the repository")

KINDS = ["square-root", "affine", "quartic", "polynomial", "queue", "piecewise"]

RELEASES = {path.stem: json.loads(path.read_bytes()) for path in sorted((ROOT / "tests" / "fixtures").glob("pins-*"))}


def released_methods():
    """The pairs (problem, method) of all releases. Only these must be in `results/`."""
    names = [name.split() for release in RELEASES.values() for name in release["signatures"]]
    return {tuple(words) for words in names if len(words) == 2}


def released_names(problem, *left_out):
    """`exact` first. For tests of what our methods achieve, which a newcomer's method need not."""
    names = [one.name for one in mpec.methods(problem) if (problem, one.name) in released_methods()]
    return [name for name in names if name not in left_out]


def released_problems():
    return {problem for problem, _ in released_methods()}


def fault(name):
    return mpec.read(FAULTS / f"{name}.json")


def power(free=0, scale=1, exponent=1):
    return {"type": "power", "free": free, "scale": scale, "power": exponent}


def link(tail, head, latency=None, **rest):
    return {"from": tail, "to": head, "latency": latency or power(), **rest}


def trip(source, sink, demand=1):
    return {"from": source, "to": sink, "demand": demand}


def cndp(links, trips, **rest):
    return mpec.from_dict({"problem": "cndp", "links": links, "trips": trips, **rest})


def budgeted(links, trips, budget, **rest):
    return mpec.from_dict({"problem": "budgeted-cndp", "links": links, "trips": trips, "budget": budget, **rest})


def tolls(links, trips, **rest):
    links = [{"capacity": 1, **one} for one in links]
    return mpec.from_dict({"problem": "tolls", "links": links, "trips": trips, **rest})


def dndp(links, trips, **rest):
    links = [{"capacity": 1, **one} for one in links]
    return mpec.from_dict({"problem": "dndp", "links": links, "trips": trips, **rest})


def every_design(instance):
    """The feasible designs of a `dndp` instance with their costs, cheapest first, by the evaluator alone."""
    projects = {}
    for index, one in enumerate(instance.links):
        if one.cost is not None:
            projects.setdefault((index,) if one.project is None else one.project, []).append(index)
    found = []
    for choice in itertools.product([0, 1], repeat=len(projects)):
        design = np.zeros(len(instance.links), int)
        for links, is_built in zip(projects.values(), choice, strict=True):
            design[links] = is_built
        with contextlib.suppress(mpec.RejectedDesignError):
            found.append((instance.evaluate(design).objective, design.tolist()))
    return sorted(found)


def city(name, tolled):
    """A toll instance as the paper has it, with zones open."""
    return import_tntp(*locate_tntp(name), "tolls", True, {"max_tolled": tolled})


def pipes(links, bound, exponent=2):
    terminals = {"source": "s", "sink": "t"}
    return mpec.from_dict(
        {"problem": "potential", "links": links, "exponent": exponent, "max_resistance": bound, **terminals}
    )


def varied_pipes(family, seed, **options):
    """With any exponent and, for odd seeds, zero prices, zero fixed costs, missing bounds and reversed links."""
    random = np.random.default_rng(seed)
    exponent, slack = [1, 2, 1.852][seed % 3], [1.2, 2, 5, 30][seed // 2 % 4]
    data = as_data(generate(family, problem="potential", seed=seed, exponent=exponent, slack=slack, **options))
    for one in data["links"] if seed % 2 else ():
        changes = {"price": 0, "fixed_cost": 0, "max_conductance": None}
        one |= {key: value for key, value in changes.items() if random.random() < 0.25}
        one["from"], one["to"] = random.permutation([one["from"], one["to"]]).tolist()
    return mpec.from_dict(data)


def levelled(links, trips):
    links = [
        {"from": tail, "to": head, "levels": [{"capacity": size, "cost": cost} for size, cost in levels]}
        for tail, head, levels in links
    ]
    return mpec.from_dict({"problem": "expansion", "links": links, "trips": trips})


def varied_levels(seed, may_close=False, **options):
    """A feasible grid with one to four levels on a link, some of them never worth taking."""
    random = np.random.default_rng(seed)
    data = as_data(generate("grid", problem="expansion", seed=seed, levels=4, **options))
    for one in data["links"]:
        one["levels"] = one["levels"][: random.choice([1, 2, 2, 2, 3, 4] if seed % 2 else [2])]
        for level in one["levels"]:
            level["capacity"] *= 0.7
            level["cost"] *= random.uniform(0.1, 1.5) if seed % 3 else 1
        if may_close and len(one["levels"]) > 1 and random.random() < 0.3:
            one["levels"][0]["capacity"] = 0
    instance = mpec.from_dict(data | {"directed": seed % 5 > 0})
    fits = not mpec.verify(instance, {"design": [len(one.levels) - 1 for one in instance.links]}).failed
    return instance if fits else varied_levels(seed + 10_001, may_close, **options)


def triangle(**rest):
    """The relaxation sends a→c the slow way, past a→b→c, which it builds for the other trips."""
    links = [link("a", "b", price=1), link("b", "c", price=1), link("a", "c", power(3), price=0.01)]
    return cndp(links, [trip("a", "b"), trip("b", "c"), trip("a", "c")], **rest)


def as_data(instance):
    return instance.model_dump(mode="json", by_alias=True, exclude_none=True)


def in_other_units(data, flow, cost):
    """The same instance with nodes renamed and links reversed in order. Returns the factor on its objective."""
    for one in [*data["links"], *data.get("trips", ())]:
        one |= {"from": f"n{one['from']}", "to": f"n{one['to']}"}
    data["links"].reverse()
    del data["coordinates"]

    def scale(entry, **factors):
        entry |= {key: entry[key] * factor for key, factor in factors.items() if entry.get(key) is not None}

    time = cost / flow
    for one in data["links"]:
        price = cost / flow ** data.get("price_power", 1)
        scale(one, capacity=flow, max_added=flow, max_conductance=flow, price=price, fixed_cost=cost, cost=cost)
        if "levels" in one:
            one["levels"] = [level | {"capacity": level["capacity"] * flow} for level in one["levels"]]
        if "latency" in one:
            scale(latency := one.setdefault("latency", dict(one.pop("latency"))), free=time, scale=time)
            for key, factors in {"points": [1, time], "coefficients": time}.items():
                latency |= {key: (np.array(latency[key]) * factors).tolist()} if key in latency else {}
    for one in data.get("trips", ()):
        one["demand"] *= flow
    scale(data, max_toll=time, budget=cost, max_resistance=flow ** -data.get("exponent", 0))
    data |= {key: f"n{data[key]}" for key in ("source", "sink") if key in data}
    data |= {"no_through": [f"n{node}" for node in data["no_through"]]} if "no_through" in data else {}
    return 1 if data["problem"] == "expansion" else cost


def ladder(name):
    """A reference instance, and an interval that holds its optimum."""
    return mpec.read(LADDER / f"{name}.json"), *known_intervals("ladder")[name]


def assert_brackets(result, lower, upper=None):
    """The result does not contradict an optimum in [lower, upper]."""
    assert not result.failed
    assert result.objective >= lower * (1 - 1e-6)
    assert result.lower_bound <= (upper or lower) * (1 + 1e-6)


def assert_proves(result, lower, upper=None):
    assert result.status == "optimal"
    assert_brackets(result, lower, upper)


def brute_force(instance, repair=lambda design: design):
    """The best cost that a derivative-free search finds on each subset of links, with the evaluator alone."""
    free = np.flatnonzero(instance.max_added)

    def cost(logarithms, chosen):
        design = np.zeros(len(instance.links))
        design[chosen] = np.exp(np.clip(logarithms, -25, 25))
        try:
            return instance.evaluate(repair(np.minimum(design, instance.max_added))).objective
        except mpec.RejectedDesignError:
            return 1e30

    def search(point, chosen, size):
        simplex = point - size * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        options = {"initial_simplex": simplex, "xatol": 1e-3 * size, "fatol": 1e-6 * size, "maxfev": 100 * len(point)}
        return minimize(cost, point, args=(chosen,), method="Nelder-Mead", options=options)

    best, random = cost([], []), np.random.default_rng(0)
    for count in range(1, len(free) + 1):
        for chosen in map(list, itertools.combinations(free, count)):
            centre = np.log(instance.graph.demand.sum())
            starts = [np.full(count, centre + 1), *(centre + random.uniform(-4, 1, (5, count)))]
            runs = [search(point, chosen, 1.5) for point in starts if cost(point, chosen) < 1e30]
            for size in (0.3, 0.05) if runs else ():
                runs.append(search(min(runs, key=lambda run: run.fun).x, chosen, size))
            best = min([best, *(run.fun for run in runs)])
    return best


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder
