"""The speed of best-scale, and what other methods gain from starting at its design.

Run it as `python -m mpec.experiments.benchmark.best_scale`, after `mpec data fetch Anaheim`.
"""

import contextlib
import statistics
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import mpec
from mpec.cndp.from_scratch.local_search import reroute
from mpec.cndp.from_scratch.relaxation import Relaxation, relax
from mpec.core.result import Result
from mpec.core.types import Floats
from mpec.experiments.data.importing import import_network
from mpec.experiments.instances import generate
from mpec.experiments.reproduce.cndp.cities import PRICES

_REPEATS = 5
_MOST_ROUNDS = 30
_PATIENCE = 200


def speed(network: str = "Anaheim") -> pd.DataFrame:
    """The whole of `solve` at ε = 0.01, beside one cold equilibrium of the relaxation's design. Medians of CPU time."""
    rows = []
    for price in PRICES[network]:
        instance = import_network(network, None, "cndp", False, {"price": price})
        design = mpec.solve(instance, "system-optimal").design
        assert design is not None
        cold = _seconds(partial(instance.evaluate, design))
        search = _seconds(partial(mpec.solve, instance, "best-scale", epsilon=0.01))
        rows.append({"price": price, "cold equilibrium (s)": cold, "best-scale (s)": search, "times": search / cold})
    return pd.DataFrame(rows)


def _seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return statistics.median(times)


def follow_ups() -> pd.DataFrame:
    """Costs over the relaxation's, on ten random networks of each of three families and three classes of latencies."""
    recipes = product(["grid", "planar", "bypasses"], ["affine", "quartic", "queue"], range(10))
    return pd.DataFrame(_follow_up(generate(family, latency=kind, seed=seed)) for family, kind, seed in recipes)


def _follow_up(instance: Any) -> dict[str, float]:
    relaxed = relax(instance)
    scaled = mpec.solve(instance, "best-scale", epsilon=0.001)
    capacity = np.array(scaled.design)
    times = instance.traffic().solve(capacities=instance.capacities + capacity).times
    scaled_routes = instance.graph.shortest_routes(np.where(capacity > 0, times, np.inf))
    costs = {
        "best-scale": scaled.objective,
        "iterative from it": _iterated(relaxed, scaled),
        "rerouting from it": _rerouted(relaxed, capacity, scaled_routes),
        "rerouting from the relaxation": _rerouted(relaxed, relaxed.capacity, relaxed.routes),
    }
    return {name: (cost or np.nan) / relaxed.cost for name, cost in costs.items()}


def _iterated(relaxed: Relaxation, start: Result) -> float | None:
    """Buy what is best for the equilibrium's flows, until they stay as they are."""
    cost = start.objective
    flows = np.array(start.flows)
    with contextlib.suppress(mpec.RejectedDesignError):
        for _ in range(_MOST_ROUNDS):
            found = relaxed.instance.evaluate(relaxed.capacity_for(flows, relaxed.times))
            cost = found.objective
            if np.allclose(found.flows, flows):
                break
            flows = found.flows
    return cost


def _rerouted(relaxed: Relaxation, design: Floats, routes: list[list[int]]) -> float | None:
    def method(_: object, run: mpec.Run) -> None:
        run.offer(design)
        reroute(relaxed, routes, run, _PATIENCE)

    return mpec.solve(relaxed.instance, method).objective


if __name__ == "__main__":
    print(speed().round(3).to_string(index=False), end="\n\n")
    ratios = follow_ups()
    gains = ratios.rsub(ratios["best-scale"], axis="index")
    summary = {"mean": ratios.mean(), "beats best-scale": (gains > 1e-4).sum(), "loses to it": (gains < -1e-4).sum()}
    print(pd.DataFrame(summary).round(4).to_string())
