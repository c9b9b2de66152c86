"""Small instances and independent answers that many tests share."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from experiments.data.locating import locate_tntp
from mpec.formats.tntp_instances import import_tntp

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not beside the repository")

KINDS = ["square-root", "affine", "quartic", "polynomial", "queue", "piecewise"]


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


def city(name, tolled):
    """A toll instance as the paper has it, with zones open."""
    return import_tntp(*locate_tntp(str(SHARED / "tntp" / name)), "tolls", True, {"max_tolled": tolled})


def triangle(**rest):
    """The relaxation sends a→c the slow way, past a→b→c, which it builds for the other trips."""
    links = [link("a", "b", price=1), link("b", "c", price=1), link("a", "c", power(3), price=0.01)]
    return cndp(links, [trip("a", "b"), trip("b", "c"), trip("a", "c")], **rest)


def as_data(instance):
    return instance.model_dump(mode="json", by_alias=True, exclude_none=True)


def ladder(name):
    """A reference instance, and an interval that holds its optimum."""
    with (SHARED / "ladder" / "optima.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    return mpec.read(SHARED / "ladder" / f"{name}.json"), float(row["lower"]), float(row["upper"])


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
