"""How to run each program of the benchmark, and read its answer."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats
from mpec.experiments.data.locating import TntpFiles
from mpec.formats.tntp.networks import RoadNetwork

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(NamedTuple):
    files: TntpFiles
    network: RoadNetwork
    gap: float
    time_limit: float
    folder: Path


class Answer(NamedTuple):
    solve_seconds: float
    process_seconds: float
    gap: float
    flows: Floats


class PeerError(Exception):
    """A program gave no answer. That costs its row, not the benchmark."""


def run_ours(job: Job) -> Answer:
    files = (job.files.net.absolute(), job.files.trips.absolute())
    command = [sys.executable, "-m", "mpec.experiments", "assign", *files, "--gap", job.gap, "--json"]
    output, seconds = _execute(command, job, NUMBA_CACHE_DIR=str(job.folder / "cache"))
    answer = json.loads(output)
    return Answer(answer["seconds"], seconds, answer["relative_gap"], np.array(answer["flows"]))


def run_tap_b(binary: Path, job: Job) -> Answer:
    """Its own clock leaves out the time that it spends measuring the gap. Ours does not."""
    for name, path in [("net.txt", job.files.net), ("trips.txt", job.files.trips)]:
        (job.folder / name).write_bytes(path.read_bytes())
    parameters = {
        "NETWORK FILE": "net.txt",
        "TRIPS FILE": "trips.txt",
        "FILE PATH": "./",
        "DATA PATH": "./",
        "FLOWS FILE": "flows.txt",
        "CONVERGENCE GAP": job.gap,
        "MAX RUN TIME": job.time_limit,
        "NUMBER OF THREADS": 1,
    }
    (job.folder / "parameters.txt").write_text("".join(f"<{key}> {value}\n" for key, value in parameters.items()))
    output, seconds = _execute([binary, "parameters.txt"], job)
    try:
        start = float(re.findall(r"Initialization done in (\S+) s", output)[-1])
        gap, rest = map(float, re.findall(r"Iteration \d+: gap ([^,]+),.* time ([^,]+),", output)[-1])
        flows = re.findall(r"^\(\d+,\d+\) (\S+)", (job.folder / "flows.txt").read_text(), re.MULTILINE)
        return Answer(start + rest, seconds, gap, np.array(flows, dtype=float).reshape(len(job.network.roads)))
    except (IndexError, ValueError, OSError):
        raise PeerError("its output is not that of tap-b") from None


def run_aequilibrae(python: Path, job: Job) -> Answer:
    """It has no reader for TNTP files, so it is handed arrays."""
    network = job.network
    columns = {name: network.column(name) for name in ("tail", "head", "open_capacity", "free_flow_time", "b", "power")}
    np.savez(job.folder / "job.npz", trips=network.trips, zones=network.zones, **columns)  # type: ignore[arg-type]
    script = Path(__file__).with_name("aequilibrae_peer.py")
    _, seconds = _execute([python, "-P", script, job.gap, job.time_limit], job)
    with np.load(job.folder / "answer.npz") as answer:
        return Answer(float(answer["seconds"]), seconds, float(answer["gap"]), answer["flows"])


def _execute(command: list[object], job: Job, **environment: str) -> tuple[str, float]:
    started = time.perf_counter()
    try:
        done = subprocess.run(
            list(map(str, command)),
            cwd=job.folder,
            env={**os.environ, **_ONE_THREAD, **environment},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=2 * job.time_limit + 120,
        )
    except subprocess.TimeoutExpired:
        raise PeerError("it overran the time limit") from None
    except OSError as error:
        raise PeerError(f"it cannot be started: {error.strerror}") from None
    if done.returncode:
        last_line = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
        raise PeerError(f"it failed with status {done.returncode}: {last_line:.100}")
    return done.stdout, time.perf_counter() - started
