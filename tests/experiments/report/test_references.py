import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import mpec
from mpec import experiments
from mpec.core.settings import Settings
from mpec.experiments.data.datasets import datasets
from mpec.experiments.instances.built_in import BUILT_IN
from mpec.experiments.report.literature import bibliography, references
from mpec.experiments.report.literature.references import references_for, references_of_run
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.versions import digest
from mpec.formats.instances import format_instance
from mpec.formats.utilities import sndlib

ROOT = Path(__file__).parents[3]
ODD = "Köln & Söhne, 100% of {the_data @ 北京"
NEEDED = {
    "article": {"author", "title", "journal", "volume", "year"},
    "book": {"author", "title", "publisher", "year"},
    "incollection": {"author", "title", "booktitle", "publisher", "year"},
    "inproceedings": {"author", "title", "booktitle", "year"},
    "misc": {"title", "howpublished"},
    "techreport": {"author", "title", "institution", "year"},
}


def keys(found):
    return {re.match(r"@\w+\{(.*),", one.bibtex)[1] for one in found} - {"mpec-bench"}


def cited(folder, instance, source="a.json", method="descent", **row):
    """The references of a run of one row."""
    text, run = format_instance(instance), RunFolder(folder)
    facts = {"problem": instance.problem, "links": 1, "digest": digest(text.encode())}
    case = Case(name="a", group="", source=source, **facts)
    entry = RowName(instance="a", method="label", key="k")
    run.begin(Manifest(name="", suite={}, instances=[case], rows=[entry]), {case.digest: text})
    run.save("k", Row(**{"problem": instance.problem, "method": method, "status": "unknown"} | row))
    return references_of_run(experiments.read_results(folder), run)


def renamed(**changes):
    return experiments.load("nine-node").model_copy(update={"citation": None} | changes)


@pytest.mark.parametrize(
    ("problem", "method", "expected"),
    [
        ("cndp", "bring-to-equilibrium", {"gairing2014", "marcotte1986"}),
        ("cndp", "annealing", {"friesz1992"}),
        ("cndp", "descent", set()),
        ("cndp", "kkt", {"highs", "scip", "pyomo"}),
        ("tolls", "scholtes", {"scholtes2001", "ipopt", "casadi"}),
        ("budgeted-cndp", "series-parallel", {"bhaskar2013"}),
        ("potential", "series-parallel", {"klimm2026"}),
        ("tolls", "mine.py:ct", set()),
    ],
)
def test_a_methods_sources(problem, method, expected):
    assert keys(references_for([(problem, method)])) == expected


def assert_complete(found):
    """No entry is a copied note, asks for more work, or lacks what a reader needs to find it."""
    assert keys(found)
    for one in found:
        assert "complete this" not in one.short + one.bibtex
        kind, key = re.match(r"@(\w+)\{(.*),", one.bibtex).groups()
        assert key in bibliography.works()
        fields = set(re.findall(r"^  (\w+) = \{.+\},$", one.bibtex, re.MULTILINE))
        assert key == "mpec-bench" or NEEDED[kind] <= fields, key


def test_every_entry_is_complete():
    assert_complete([references.reference(key) for key in bibliography.works()])


def test_every_method_with_a_source_has_complete_entries():
    for method in mpec.methods():
        if method.citation or method.is_exact:
            assert_complete(references_for([(method.problem, method.name)]))


def test_every_built_in_instance_has_complete_entries():
    for text in {one.citation for one in BUILT_IN.values()}:
        assert_complete(references._of_citation(text))


def test_our_own_sets_need_no_entry_but_the_suites():
    files = (ROOT / "experiments/instances/frozen").rglob("*.json")
    citations = {json.loads(path.read_bytes()).get("citation") or "" for path in files}
    assert len(citations) > 1
    assert not [text for text in citations if references._of_citation(text)]


def test_every_public_network_has_complete_entries(tmp_path):
    for dataset in datasets():
        assert_complete(cited(tmp_path, renamed(), dataset.name))


def test_the_manuals_page_is_that_of_the_entries():
    """To mend it: python -m mpec.experiments.report.literature.bibliography > docs/bibliography.md"""
    page = bibliography.page()
    assert (ROOT / "docs/bibliography.md").read_text("utf-8") == page
    assert not re.search(r"[\\{}]|``|\w--", page)
    assert "Joris Gillis, Greg Horn, James B. Rawlings and Moritz Diehl. *CasADi: a software" in page
    assert "Mathematical Programming Computation 11(1), 1–36, 2019" in page
    assert all(dataset.terms in page for dataset in datasets())


def test_related_work_names_only_works_of_the_bibliography():
    text = (ROOT / "docs/related-work.md").read_text("utf-8")
    named = set(re.findall(r"([A-Z]\w+|al\.) \((\d{4})\)", text))
    shorts = [work["short"] for work in bibliography.works().values()]
    assert named
    assert not [pair for pair in named if not any(all(part in short for part in pair) for short in shorts)]


def test_the_suite_is_cited_as_its_citation_file_asks():
    (suite,), text = references_for([]), (ROOT / "CITATION.cff").read_text()
    for value in re.findall(r'^(?:title|version|  - name): "?(.*?)"?$', text, re.MULTILINE):
        assert value in re.sub("[{}]", "", suite.bibtex)


def test_an_instances_sources(tmp_path):
    gas, power = "GasLib (gaslib.zib.de); the original file", "A MATPOWER case; the original file"
    for instance, source, expected in [
        (experiments.load("nine-node"), "nine-node", {"hearn1998"}),
        (experiments.load("tolls-grid-1"), "tolls-grid-1", set()),
        (experiments.generate("multicut"), "a.json", {"harks2015"}),
        (experiments.generate("protocol"), "a.json", {"mahey2001"}),
        (experiments.generate("parallel-links", problem="tolls"), "a.json", set()),
        (renamed(), "sioux-falls", {"tntp"}),
        (renamed(name="friedrichshain-center"), "a.json", {"tntp"}),
        (renamed(citation=BUILT_IN["SF_10_1x1"].citation), "a.json", {"levin-rey", "tntp"}),
        (renamed(citation=gas), "a.json", {"schmidt2017", "pfetsch2012"}),
        (
            renamed(name="pglib_opf_case14_ieee", citation=power),
            "a.json",
            {"babaeinejadsarookolaee2019", "zimmerman2011"},
        ),
        (renamed(citation=sndlib._CITATION), "a.json", {"orlowski2010"}),
    ]:
        assert keys(cited(tmp_path, instance, source)) == expected


def test_only_what_ran_is_cited(tmp_path):
    assert keys(cited(tmp_path, experiments.load("nine-node"), method="ct", status="skipped")) == set()
    assert keys(cited(tmp_path, renamed(), method="kkt", settings=Settings(solver="gurobi"))) == {
        "highs",
        "gurobi",
        "pyomo",
    }


def test_anyone_elses_citation_is_kept_word_for_word(tmp_path, monkeypatch):
    own = "Harker and Friesz, another paper"
    monkeypatch.setattr(mpec, "methods", lambda problem: [mpec.Method("mine", problem, print, citation="My paper")])
    assert [one.short for one in cited(tmp_path, renamed(citation=own), method="mine")[1:]] == ["My paper", own]


def test_a_run_of_the_first_release(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-1/run", tmp_path, dirs_exist_ok=True)
    found = references_of_run(experiments.read_results(tmp_path), RunFolder(tmp_path))
    assert keys(found) == {"highs", "pyomo", "gairing2014", "marcotte1986"}
    assert found[0].short == "mpec-bench 0.1.0"


@pytest.mark.skipif(not (shutil.which("bibtex") and shutil.which("pdflatex")), reason="LaTeX is not installed")
def test_every_entry_passes_bibtex_and_is_typeset(tmp_path):
    found = [*map(references.reference, bibliography.works()), *references._of_citation(ODD)]
    (tmp_path / "references.bib").write_text("\n".join(one.bibtex for one in found), "ascii")
    body = r"\nocite{*}\bibliographystyle{plain}\bibliography{references}"
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode"]
    for command in (latex, ["bibtex"], latex):
        subprocess.run([*command, "paper"], cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert "Warning" not in (tmp_path / "paper.blg").read_text()
    assert (tmp_path / "paper.bbl").read_text().count(r"\bibitem") == len(found)
