"""The papers' tables and figures, and our own studies, each in one command."""

import json
from collections.abc import Callable
from pathlib import Path

from mpec.core.errors import InputError
from mpec.core.files.records import format_json, validate
from mpec.core.files.spelling import nearest
from mpec.core.files.text import read_text, write_text
from mpec.experiments.data.datasets import require
from mpec.experiments.report.analysis.summary import has_failed
from mpec.experiments.report.document import Document, write_document
from mpec.experiments.report.literature.references import references_of_run
from mpec.experiments.report.standard import alarms, machines, provenance
from mpec.experiments.report.tables.summaries import every_row, failure_table
from mpec.experiments.reproduce import (
    budgeted_cities,
    budgeted_cndp,
    classics,
    cndp,
    expansion,
    ladder,
    levin_rey,
    max_widened,
    potential,
    rey_levin,
    score,
    tolls,
)
from mpec.experiments.reproduce.reproduction import Reproduction
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.running import run
from mpec.experiments.runner.suite import Suite

REPRODUCTIONS: dict[str, Reproduction] = {
    "cndp": cndp.REPRODUCTION,
    "budgeted-cndp": budgeted_cndp.REPRODUCTION,
    "tolls": tolls.REPRODUCTION,
    "potential": potential.REPRODUCTION,
    "expansion": expansion.REPRODUCTION,
    "ladder": ladder.REPRODUCTION,
    "levin-rey": levin_rey.REPRODUCTION,
    "rey-levin": rey_levin.REPRODUCTION,
    "classics": classics.REPRODUCTION,
    "budgeted-cities": budgeted_cities.REPRODUCTION,
    "max-widened": max_widened.REPRODUCTION,
    "score": score.REPRODUCTION,
}

_INDEX_TOP = "# Results\n\n`make results` writes these folders and this index. Do not edit them by hand.\n\n"


def look_up(name: str, quick: bool) -> Reproduction:
    """Raises InputError if there is none of this name, or if it needs a network that is not here."""
    if name not in REPRODUCTIONS:
        raise InputError(f"unknown reproduction {name!r}; {nearest(name, REPRODUCTIONS)}")
    if missing := [network for network in REPRODUCTIONS[name].networks(quick) if not require(network).is_present]:
        raise InputError(f"{name} needs public networks: run `mpec data fetch {' '.join(missing)}`, or set MPEC_DATA")
    return REPRODUCTIONS[name]


def reproduce(name: str, out: Path, quick: bool, jobs: int, on_progress: Callable[[int, int], None]) -> Document:
    """Runs or resumes the suite in OUT/NAME/run, and writes the tables and figures in OUT/NAME."""
    reproduction = look_up(name, quick)
    folder = RunFolder(out / name / "run")
    suite = validate(Suite, {"name": reproduction.title, **reproduction.suite(quick)}, name)
    results = run(suite, Path(__file__).with_name(name), folder, jobs, on_progress=on_progress)
    parts = list(reproduction.parts(results, folder))
    if has_failed(results).any():
        parts.append(failure_table(results))
    notes = provenance(results)
    command = f"mpec reproduce {name}"
    if quick:
        notes.insert(0, "This is a quick run, on fewer instances and with short time limits.")
        command += " --quick"
    references = references_of_run(results, folder)
    findings = list(reproduction.findings(results, folder))
    appendix = every_row(results)
    document = Document(reproduction.title, notes, parts, alarms(results), appendix, references, findings=findings)
    about = {
        "summary": reproduction.summary,
        "command": command,
        "seconds": round(results["seconds"].sum()),
        "machines": machines(results["environment"]),
    }
    publish(document, out / name, about, {"results.csv": read_text(folder.results_file)})
    return document


def publish(document: Document, folder: Path, about: dict[str, object], extras: dict[str, str]) -> None:
    """Write a document, and list it in the index beside its folder, unless a README of the user's is there."""
    figures = [{"stem": one.stem, "title": one.title, "notes": list(one.notes)} for one in document.pictures]
    contents = {"title": document.title, "findings": list(document.findings), "figures": figures}
    write_document(document, folder, extras | {"about.json": format_json({"format": 1, **about, **contents})})
    index = folder.parent / "README.md"
    if index.exists() and not index.read_bytes().startswith(_INDEX_TOP.encode()):
        return
    pages = [other for other in sorted(folder.parent.iterdir()) if (other / ".written").is_file()]
    found = {one.name: json.loads(read_text(one / "about.json")) for one in pages if (one / "about.json").is_file()}
    lines = ["| Folder | What it holds | Command | Minutes of solving |", "| --- | --- | --- | --: |"]
    lines += [
        f"| [{name}]({name}/README.md) | {facts['summary']} | `{facts['command']}` | {facts['seconds'] / 60:.1f} |"
        for name, facts in found.items()
    ]
    hardware = dict.fromkeys(line for facts in found.values() for line in facts["machines"])
    write_text(index, _INDEX_TOP + "\n".join(lines) + "\n\n" + "\n".join(hardware) + "\n")
