"""What `run.offer` costs beside a bare warm solve. Run as `python -m mpec.experiments.benchmark.offers [NETWORK]`."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpec.core.errors import MpecError
from mpec.core.evaluations.tally import uncounted
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.experiments.data.importing import import_network
from mpec.solving import solve

_DESIGNS = 200
_COLD_DESIGNS = 10
# Each move changes this share of the links, and at least one.
_MOVES = {"one link": 0.0, "every link": 1.0}
_LOOSE_GAP = 1e-10


class Timing(NamedTuple):
    """CPU milliseconds for a design."""

    offer: float
    warm: float
    """`Traffic.solve`, to the evaluator's relative gap."""
    warm_and_loose: float
    """The same to 1e-10, as `hooke-jeeves` solves."""
    cold: float
    """`instance.evaluate`."""


def measure(instance: Any, share: float, count: int = _DESIGNS) -> Timing:
    """All score the same random walk of designs, in turns, so that a change in the machine's speed falls on all."""
    designs = list(_walk(instance, share, count))
    seconds = np.zeros(3)

    def by_traffic(traffic: Any, gap: float, design: Floats) -> None:
        changes = {"tolls": design} if instance.problem == "tolls" else {"capacities": instance.capacities + design}
        with uncounted():  # Or the bare solve would pay for the run's bookkeeping too.
            traffic.solve(gap=gap, **changes)

    def in_turns(_: object, run: Run) -> None:
        bare = [partial(by_traffic, instance.traffic(), gap) for gap in (1e-12, _LOOSE_GAP)]
        scorers: list[Callable[[Floats], object]] = [run.offer, *bare]
        for score in scorers:
            score(np.zeros(len(instance.links)))
        for design in designs:
            seconds[:] += [_cpu_seconds(score, design) for score in scorers]

    solve(instance, in_turns, time_limit=1e6)
    cold = np.mean([_cpu_seconds(instance.evaluate, design) for design in designs[:_COLD_DESIGNS]])
    return Timing(*(1000 * np.append(seconds / count, cold)))


def _walk(instance: Any, share: float, count: int) -> Iterator[Floats]:
    """Steps of about a tenth of a link's capacity, or of its free-flow time for a toll."""
    random = np.random.default_rng(0)
    scales = 0.1 * (instance.free_times if instance.problem == "tolls" else instance.capacities)
    design = np.zeros(len(scales))
    for _ in range(count):
        links = random.choice(len(design), max(round(share * len(design)), 1), replace=False)
        design = design.copy()
        design[links] = np.abs(design[links] + scales[links] * random.normal(size=len(links)))
        yield design


def _cpu_seconds(score: Callable[[Floats], object], design: Floats) -> float:
    started = time.process_time()
    score(design)
    return time.process_time() - started


def main(network: str = "Anaheim") -> None:
    print("| Problem | A move changes | `run.offer` | Warm solve | Ratio | Warm solve to 1e-10 | Cold |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for problem, options in {"cndp": {"price": 1, "existing": True}, "tolls": {}}.items():
        instance = import_network(network, None, problem, False, options)
        for move, share in _MOVES.items():
            offer, warm, loose, cold = measure(instance, share)
            cells = f"{offer:.1f} ms | {warm:.1f} ms | {offer / warm:.2f} | {loose:.1f} ms | {cold:.0f} ms"
            print(f"| `{problem}` | {move} | {cells} |")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except MpecError as error:
        sys.exit(str(error))
