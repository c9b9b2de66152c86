"""Time traffic assignment programs side by side: each in its own process, on one thread, to one gap."""

import logging
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from mpec.core.files.records import validate
from mpec.core.settings import Settings
from mpec.core.types import Floats
from mpec.experiments.benchmark.programs import Answer, Job, PeerError, run_aequilibrae, run_ours, run_tap_b
from mpec.experiments.data.locating import locate_tntp
from mpec.formats.tntp.networks import RoadNetwork, read_network

OURS = "mpec"
FIRST_RUN = "mpec, first run"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    network: str
    program: str
    solve_seconds: float | None = None
    """By the program's own clock, from a network in memory to the flows."""
    process_seconds: float | None = None
    reported_gap: float | None = None
    measured_gap: float | None = None
    """Of the flows that the program wrote, by one formula for all."""
    beckmann: float | None = None
    note: str = ""


def measure(
    names: Sequence[str],
    peers: Mapping[str, Callable[[Job], Answer]],
    *,
    gap: float,
    time_limit: float,
    repeats: int,
    show: Callable[[str], None],
) -> list[Timing]:
    validate(Settings, {"gap": gap, "time_limit": time_limit}, "settings")
    located = {name: locate_tntp(name) for name in names}
    timings = []
    with tempfile.TemporaryDirectory() as folder:
        # The kernels' cache starts empty in this folder, so the very first run compiles them.
        programs = {FIRST_RUN: run_ours, OURS: run_ours, **peers}
        for name, files in located.items():
            job = Job(files, read_network(files.net, files.trips), gap, time_limit, Path(folder))
            for program, run in programs.items():
                show(f"{name}: {program}")
                timings.append(_time(Path(name).name, program, run, job, 1 if program == FIRST_RUN else repeats))
            programs.pop(FIRST_RUN, None)
    return timings


def find_peers(tap_b: Path | None, aequilibrae: Path | None) -> dict[str, Callable[[Job], Answer]]:
    peers: dict[str, Callable[[Job], Answer]] = {}
    if tap_b is not None and tap_b.is_file():
        peers["tap-b"] = partial(run_tap_b, tap_b.absolute())
    else:
        _log.warning("tap-b is skipped: %s.", f"{tap_b} is not a file" if tap_b else "name its binary with --tap-b")
    python = (aequilibrae or Path(sys.executable)).absolute()
    try:
        subprocess.run([python, "-c", "import aequilibrae"], capture_output=True, check=True, timeout=120)
        peers["AequilibraE"] = partial(run_aequilibrae, python)
    except (OSError, subprocess.SubprocessError):
        _log.warning("AequilibraE is skipped: %s cannot import it. Name another Python with --aequilibrae.", python)
    return peers


def _time(name: str, program: str, run: Callable[[Job], Answer], job: Job, repeats: int) -> Timing:
    try:
        answers = [run(job)]
        is_converged = answers[0].gap <= job.gap
        answers += [run(job) for _ in range(repeats - 1) if is_converged]
    except PeerError as error:
        return Timing(name, program, note=str(error))
    return Timing(
        name,
        program,
        statistics.median(answer.solve_seconds for answer in answers),
        statistics.median(answer.process_seconds for answer in answers),
        answers[0].gap,
        *judge(job.network, answers[0].flows),
        note="" if is_converged else "stopped short of the gap",
    )


def judge(network: RoadNetwork, flows: Floats) -> tuple[float, float]:
    """The relative gap and the Beckmann value of link flows, with none of the kernels' code."""
    capacities, graph = network.column("open_capacity"), network.graph()
    times, beckmann = np.full(len(flows), np.inf), 0.0
    is_open = capacities > 0
    for link in np.flatnonzero(is_open):
        latency, utilisation = network.roads[link].latency, max(flows[link], 0.0) / capacities[link]
        times[link] = latency.at(utilisation)
        beckmann += capacities[link] * latency.area(utilisation)
    return float(abs(flows[is_open] @ times[is_open] / (graph.demand @ graph.trip_distances(times)) - 1)), float(
        beckmann
    )
