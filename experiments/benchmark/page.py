"""The benchmark as a page of results. Its timings are kept, and are measured again only if they could differ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from mpec.experiments.benchmark import FIRST_RUN, OURS, Timing, find_peers, measure
from mpec.experiments.data.locating import locate_tntp
from mpec.experiments.report.document import Document, Table
from mpec.experiments.report.findings import counted, listed
from mpec.experiments.report.literature.references import reference, references_for
from mpec.experiments.report.numbers import ABSENT, number
from mpec.experiments.report.standard import machines
from mpec.experiments.reproduce import publish
from mpec.experiments.runner.kept import keep, recall
from mpec.experiments.runner.versions import digest, environment, package_version

_REFERENCES = {"tap-b": "tap-b", "AequilibraE": "aequilibrae"}
_NOTE = (
    "Solve is by the program's own clock, from a network in memory to the flows, and tap-b's leaves out its checks of "
    "the gap. Process is from start to exit. The gap of flows and the Beckmann value are computed here, from the "
    "flows that each program wrote, so they include its rounding. Our first run also compiles the kernels."
)


def cells(timings: Sequence[Timing]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "network": timing.network,
            "program": timing.program,
            "solve (s)": number(timing.solve_seconds, 3),
            "process (s)": number(timing.process_seconds, 3),
            "own gap": number(timing.reported_gap, 2),
            "gap of flows": number(timing.measured_gap, 2),
            "Beckmann": number(timing.beckmann, 13),
            "note": timing.note or ABSENT,
        }
        for timing in timings
    )


def write_page(
    folder: Path,
    names: Sequence[str],
    tap_b: Path | None,
    aequilibrae: Path | None,
    *,
    gap: float,
    time_limit: float,
    repeats: int,
    show: Callable[[str], None],
) -> list[Timing]:
    peers = find_peers(tap_b, aequilibrae)
    inputs = [file.read_bytes() for files in map(locate_tntp, names) for file in (files.net, files.trips)]
    if tap_b and "tap-b" in peers:
        inputs.append(tap_b.read_bytes())
    key = digest(package_version("mpec"), names, list(peers), aequilibrae, gap, time_limit, repeats, *inputs)
    if (kept := recall(folder, key)) is None:
        timings = measure(names, peers, gap=gap, time_limit=time_limit, repeats=repeats, show=show)
        kept = {"timings": [asdict(timing) for timing in timings], "environment": environment()}
        if all(timing.solve_seconds is not None for timing in timings):
            keep(folder, key, kept)
    timings = [Timing(**timing) for timing in kept["timings"]]

    hardware = machines([kept["environment"]])
    method = (
        f"Each program runs in its own process, on one thread, to a relative gap of {gap:g}, and a peer for at most "
        f"{time_limit:g} s. A time is the median of {counted(repeats, 'run')}."
    )
    table = Table("timings", "Seconds to an equilibrium", cells(timings), [_NOTE], pd.DataFrame(kept["timings"]))
    document = Document(
        "The speed of traffic assignment",
        [method, *hardware],
        [table],
        references=[*references_for([]), *(reference(_REFERENCES[peer]) for peer in peers)],
        findings=list(findings(timings)),
    )
    flags = " --tap-b BINARY" * ("tap-b" in peers) + " --aequilibrae PYTHON" * ("AequilibraE" in peers)
    networks = " ".join(Path(name).name for name in names)
    about = {
        "summary": "The time of an equilibrium" + (f", beside {listed(peers)}" if peers else ". No peer was there"),
        "command": f"mpec benchmark {networks} --gap {gap:g} --repeats {repeats}{flags}",
        "seconds": round(sum((one.process_seconds or 0) * _runs(one, repeats) for one in timings)),
        "machines": hardware,
    }
    publish(document, folder, about, {})
    return timings


def _runs(timing: Timing, repeats: int) -> int:
    return 1 if timing.program == FIRST_RUN or timing.note else repeats


def findings(timings: Sequence[Timing]) -> Iterator[str]:
    """Only runs that reached the gap are compared."""
    rows = pd.DataFrame(map(asdict, timings)).query("program != @FIRST_RUN")
    done = {program: own[own["note"] == ""].set_index("network") for program, own in rows.groupby("program")}
    if len(ours := done[OURS]):
        each = listed(f"{seconds:.2g} s on {network}" for network, seconds in ours["solve_seconds"].items())
        yield f"Our kernel finds the traffic equilibrium in {each}."
    for peer in _REFERENCES:
        if peer in done:
            yield from _beside(peer, ours, done[peer])
    if "tap-b" not in done:
        yield "tap-b was not there, so this page says nothing of our speed beside it."
    if len(failed := rows[rows["note"] != ""]):
        yield f"These did not reach the gap: {listed(failed['program'] + ' on ' + failed['network'])}."


def _beside(peer: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[str]:
    both = ours.index.intersection(theirs.index, sort=False)
    if both.empty:
        return
    for column, what in [("solve_seconds", "For the solve alone"), ("process_seconds", "As a whole process")]:
        factors = theirs[column][both] / ours[column][both]
        each = listed(f"{factor:.1f} on {network}" for network, factor in factors.items())
        yield f"{what}, {peer}'s time divided by ours is {each}."
    apart = (theirs["beckmann"][both] / ours["beckmann"][both] - 1).abs().max()
    yield f"The Beckmann values of its flows and ours differ by at most a relative {apart:.1g}."
