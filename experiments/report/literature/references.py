"""What a report should cite. The known works are in references.toml."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import mpec
from mpec import heuristics
from mpec.experiments.data.datasets import datasets, look_up
from mpec.experiments.instances import FAMILIES
from mpec.experiments.instances.built_in import BUILT_IN
from mpec.experiments.report.analysis.recipes import recipe_of
from mpec.experiments.report.literature.bibliography import Work, bibtex, works
from mpec.experiments.report.typesetting.text import latex
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case

# How the citations start that the benchmark sets and the importers write in an instance.
_OUR_SET = "mpec-bench benchmark set,"
_ANY_GASLIB = "GasLib (gaslib.zib.de);"
_ANY_MATPOWER = "A MATPOWER case;"
_ANY_SNDLIB = "SNDlib 1.0, the Survivable"
_NONLINEAR_METHODS = "kkt", "minlp"


class Reference(NamedTuple):
    short: str
    bibtex: str


def reference(key: str) -> Reference:
    """The work that has this key in references.toml."""
    return _entry(key, works()[key])


def references_for(methods: Iterable[tuple[str, str]]) -> list[Reference]:
    """For pairs of a problem and a method's name: this suite, the methods' sources, and exact methods' solvers."""
    found = (one for problem, name in methods for one in _of_method(problem, name))
    return list(dict.fromkeys([_suite([]), *found]))


def references_of_run(results: pd.DataFrame, run: RunFolder) -> list[Reference]:
    """The same for the rows that were not skipped, and the sources of their instances."""
    rows = results[results["status"] != "skipped"]
    versions = {facts["mpec-bench"] for facts in rows["environment"] if "mpec-bench" in facts}
    found = [_suite(sorted(versions))]
    for row in rows.drop_duplicates(["problem", "method", "algorithm"]).itertuples():
        saved = run.row(row.key)
        found += _of_method(row.problem, row.algorithm, saved.settings.solver if saved else None)
    used = set(rows["instance"])
    found += (one for case in run.manifest().instances if case.name in used for one in _of_instance(case, run))
    return list(dict.fromkeys(found))


def _of_method(problem: str, name: str, solver: str | None = None) -> Iterator[Reference]:
    for method in mpec.methods(problem):
        if method.name == name:
            yield from _of_citation(method.citation)
            if method.is_exact and str(method.function).startswith("mpec."):
                # Whatever solves the model, HiGHS solves the linear programs that tighten and check it.
                yield reference("highs")
                yield reference(solver or ("scip" if name in _NONLINEAR_METHODS else "highs"))
                yield reference("pyomo")


def _of_instance(case: Case, run: RunFolder) -> Iterator[Reference]:
    keys = json.loads(run.instance_text(case.digest) or "{}")
    name = keys.get("name") or case.name
    citation = keys.get("citation") or ""
    # An imported network has no citation, but is named after its file.
    dataset = look_up(case.source) or next((one for one in datasets() if _has_file(one.sha256, name)), None)
    if dataset:
        yield from _named_in(dataset.credit)
    is_power_network = citation.startswith(_ANY_MATPOWER)
    if is_power_network:
        yield reference("zimmerman2011")
    # A case that is not public keeps its note, which sends the reader to the file.
    if not (dataset and is_power_network):
        yield from _of_citation(citation)
    if (recipe := recipe_of(name, case.problem)) and _is_from_paper(recipe.generator, case.problem):
        yield from (reference(key) for key, work in works().items() if work.get("problem") == case.problem)


def _has_file(files: Iterable[str], name: str) -> bool:
    return any(Path(file).stem.removesuffix("_net") == name for file in files if not file.endswith("/trips.txt"))


def _is_from_paper(generator: str, problem: str) -> bool:
    """A generator's docstring says so."""
    family = FAMILIES.get(problem, {}).get(generator)
    return bool(family and re.search(r"gadget|the paper's", family.__doc__ or ""))


def _of_citation(text: str) -> list[Reference]:
    """Ours become full entries. Anyone else's is kept word for word, since it may mean another work."""
    ours = {method.citation for method in heuristics.METHODS} | {entry.citation for entry in BUILT_IN.values()}
    if (text in ours or text.startswith((_ANY_GASLIB, _ANY_SNDLIB))) and (known := _named_in(text)):
        return known
    if not (text := " ".join(text.split())) or text.startswith(_OUR_SET):
        return []
    key = f"other-{hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:8]}"
    # BibTeX counts braces even behind a backslash.
    note = latex(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
    return [_entry(key, {"short": text, "type": "misc", "key": key, "note": note})]


def _named_in(text: str) -> list[Reference]:
    return [reference(key) for key, work in works().items() if any(words in text for words in work.get("phrases", ()))]


def _suite(versions: list[str]) -> Reference:
    """Of the versions that ran, or else the installed one."""
    version = " and ".join(versions) or metadata.version("mpec-bench")
    own = {"short": f"mpec-bench {version}", "note": f"Version {latex(version)}"}
    return _entry("mpec-bench", works()["mpec-bench"] | own)


def _entry(key: str, work: Work) -> Reference:
    return Reference(work["short"], bibtex(key, work))
