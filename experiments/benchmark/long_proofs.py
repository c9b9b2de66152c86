"""What sharing and resuming a proof gain and cost (docs/long-proofs.md). It needs two idle cores, and Unix.

Run it as `python -m mpec.experiments.benchmark.long_proofs [SEARCH]...`, once `mpec data fetch` has the networks.
"""

import heapq
import itertools
import logging
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mpec
from mpec.experiments.data.importing import import_network
from mpec.experiments.instances import load
from mpec.optimisation.branch_and_bound import sharing

_TIME_LIMIT = 600.0
_SITTINGS = 5
_SHORT_PROOFS = ("harker-friesz-light", "budgeted-cndp-grid-1", "core-tolls-1", "core-cndp-3")
_REPEATS = 5
_SIMULATED_WORKERS = (16, 128, 1024)
_SIMULATED_ROUNDS = 50


class Case(NamedTuple):
    name: str
    make: Callable[[], mpec.Instance]
    gap: float = 1e-4


def _from_scratch(network: str, price: float) -> mpec.Instance:
    return import_network(network, None, "cndp", False, {"price": price})


CASES = {
    "widening": Case("BMC_60_1x0.1", partial(load, "BMC_60_1x0.1"), 1.9e-4),
    "projects": Case("SF_DNDP_20_1b0.5", partial(load, "SF_DNDP_20_1b0.5")),
    "routes": Case("Eastern-Massachusetts, price 1", partial(_from_scratch, "Eastern-Massachusetts", 1.0), 2.4e-4),
    "free-toll": Case("Tiergarten-free-1", partial(load, "Tiergarten-free-1")),
    "given-tolls": Case("PrenzlauerBerg-given-5", partial(load, "PrenzlauerBerg-given-5")),
}
_USUAL = ("widening", "projects", "routes", "free-toll")


class RecordedSlice(NamedTuple):
    nodes: int
    worker_seconds: float
    coordinator_seconds: float


class Sitting(NamedTuple):
    result: mpec.Result
    megabytes: float
    """The most that the coordinator has held."""
    slices: list[RecordedSlice]


class _SliceLog(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.slices: list[RecordedSlice] = []

    def emit(self, record: Any) -> None:
        self.slices.append(RecordedSlice(*record.args))


def _sit(case: Case, settings: dict[str, Any]) -> Sitting:
    log = _SliceLog()
    logging.getLogger(sharing.__name__).addHandler(log)
    logging.getLogger(sharing.__name__).setLevel(logging.DEBUG)
    result = mpec.solve(case.make(), gap=case.gap, **settings)
    bytes_a_unit = 1 if sys.platform == "darwin" else 1024
    return Sitting(result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_a_unit / 1e6, log.slices)


def sit(case: Case, **settings: Any) -> Sitting:
    """In a new process, so that its memory is its own and nothing is warm."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_sit, case, {"time_limit": _TIME_LIMIT, **settings}).result()


def shared(case: Case) -> dict[str, Any]:
    """With one process, and with two."""
    one = sit(case)
    two = sit(case, jobs=2)
    nodes = one.result.details["nodes"]
    return {
        "instance": case.name,
        "gap": case.gap,
        "proven": one.result.status == two.result.status == "optimal",
        "nodes": nodes,
        "one process (s)": one.result.seconds,
        "two (s)": two.result.seconds,
        "speed-up": one.result.seconds / two.result.seconds,
        "nodes of two": two.result.details["nodes"] / nodes,
        "worker busy": sum(piece.worker_seconds for piece in two.slices) / two.result.seconds,
        "coordinator (MB)": two.megabytes,
        **{f"simulated, {count} workers": busy_workers(two.slices, count) for count in _SIMULATED_WORKERS},
    }


def resumed(case: Case, at_once: dict[str, Any]) -> dict[str, Any]:
    """In five sittings, of which the first four each have a fifth of the time of one process."""
    limits = [at_once["one process (s)"] / _SITTINGS] * (_SITTINGS - 1) + [_TIME_LIMIT]
    with tempfile.TemporaryDirectory() as folder:
        sittings = [sit(case, checkpoint=Path(folder, "saved"), time_limit=limit) for limit in limits]
    last = sittings[-1].result
    return {
        "instance": case.name,
        "proven": last.status == "optimal",
        "nodes of five sittings": last.details["nodes"] / at_once["nodes"],
        "coordinator (MB)": max(sitting.megabytes for sitting in sittings),
    }


def busy_workers(slices: list[RecordedSlice], workers: int) -> float:
    """How many of so many workers are busy on average, if they replay these slices and one coordinator serves all.

    Each has its next slice waiting. There are always enough nodes, and messages take no time.
    """
    replayed = itertools.cycle(slices)
    coordinator_free = 0.0
    work = 0.0
    # For each worker: when its last slice ends, and when the slice after that has been handed out.
    events = [(0.0, 0.0)] * workers
    for piece in itertools.islice(replayed, _SIMULATED_ROUNDS * workers):
        ended, next_handed_out = heapq.heappop(events)
        coordinator_free = max(coordinator_free, ended) + piece.coordinator_seconds
        work += piece.worker_seconds
        heapq.heappush(events, (max(ended, next_handed_out) + piece.worker_seconds, coordinator_free))
    return work / max(coordinator_free, statistics.fmean(ended for ended, _ in events)) if work else 0.0


def short_proof(name: str) -> dict[str, Any]:
    """Medians of wall times, with the saving of the checkpoint."""
    instance = load(name)
    mpec.solve(instance)
    with tempfile.TemporaryDirectory() as folder:
        ways: dict[str, dict[str, Any]] = {
            "plain": {},
            "jobs": {"jobs": 2},
            "saved": {"checkpoint": Path(folder, "saved")},
        }
        seconds: dict[str, list[float]] = {way: [] for way in ways}
        for _, (way, settings) in itertools.product(range(_REPEATS), ways.items()):
            Path(folder, "saved").unlink(missing_ok=True)
            started = time.perf_counter()
            mpec.solve(instance, **settings)
            seconds[way].append(time.perf_counter() - started)
    plain, jobs, saved = map(statistics.median, seconds.values())
    return {"instance": name, "plain (s)": plain, "with --jobs 2": jobs / plain, "with --checkpoint": saved / plain}


def _shown(row: dict[str, Any]) -> dict[str, Any]:
    cells = (f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}" for name, value in row.items())
    print(*cells, sep=", ", flush=True)
    return row


def main(searches: Sequence[str]) -> None:
    if unknown := set(searches) - CASES.keys():
        sys.exit(f"unknown search {unknown.pop()!r}; choose from {', '.join(CASES)}")
    for name in _SHORT_PROOFS:
        _shown(short_proof(name))
    cases = [CASES[search] for search in searches]
    rows = [_shown(shared(case)) for case in cases]
    # Only their nodes are counted, so two proofs can run at once.
    with ThreadPoolExecutor(2) as pool:
        for row in pool.map(resumed, cases, rows):
            _shown(row)


if __name__ == "__main__":
    main(sys.argv[1:] or _USUAL)
