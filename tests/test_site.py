"""The site's generated pages follow their sources, and its build fails on a fault. `make docs` builds the whole."""

import json
import re

import matplotlib
import pandas as pd
import pytest
import typer

import mpec
from docs.site import api, docstrings, gallery, navigation, notebooks, records, repository
from docs.site.__main__ import build, main
from docs.site.links import faults
from mpec import experiments
from mpec.experiments.instances import frozen
from mpec.experiments.report.document import Document, Picture, Table
from mpec.experiments.reproduce import publish
from tests.support import ROOT, write_files


def test_the_notebook_runs_and_what_it_says_is_so():
    cells = json.loads((ROOT / "examples" / "tour.ipynb").read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in code)
    matplotlib.use("agg")
    names = {}
    for cell in code:
        exec("".join(cell["source"]), names)
    names["plt"].close("all")
    assert names["optimum"].status == "optimal"
    assert not names["comparison"].failed
    assert names["comparison"].to_frame().loc["uniform", "ratio_low"] > 1
    assert names["checked"].confirmed_bound == pytest.approx(names["optimum"].objective, rel=1e-4)


@pytest.mark.slow
def test_an_executed_notebook_shows_no_path_of_the_machine():
    nbformat = pytest.importorskip("nbformat", reason="it needs the extra docs")
    source = "import logging, sys; logging.warning('Kept in %s', sys.prefix); print(6 * 7)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    [cell] = json.loads(notebooks.executed(nbformat.writes(notebook)))["cells"]
    assert [output["text"] for output in cell["outputs"]] == [["42\n"]]


def test_a_new_study_enters_the_gallery_with_its_command(tmp_path):
    parts = [
        Picture("line", "A line", lambda axes: axes.plot([0, 1]), ["It rises."]),
        Table("counts", "Some counts", pd.DataFrame({"count": [1]}), ["A table's note."]),
    ]
    about = {"summary": "New", "command": "mpec reproduce new", "seconds": 1, "machines": []}
    publish(Document("A new study", [], parts), tmp_path / "results" / "new", about, {"results.csv": ""})
    pages = gallery.pages(tmp_path)
    for text in ("## A new study", "**A line**", "results/new/line.png", "`mpec reproduce new`", "It rises."):
        assert text in pages["gallery.md"]
    assert "table's note" not in pages["gallery.md"]
    assert "new <new/README>" in pages["results/README.md"]
    assert "(results.csv)" in pages["results/new/README.md"]


def test_the_gallery_has_every_figure_of_the_results():
    shown = re.findall(r'src="(.*?)"', gallery.pages(ROOT)["gallery.md"])
    assert sorted(ROOT / name for name in shown) == sorted(ROOT.glob("results/*/*.png"))


@pytest.mark.parametrize("name", frozen.SETS)
def test_a_table_of_records_brackets_each_record(name):
    lines = [line.split(" | ") for line in records.table(frozen.records(name).values()).splitlines()[2:]]
    for cells, stored in zip(lines, frozen.records(name).values(), strict=True):
        assert cells[0].replace("\\", "") == f"| {stored.name}"
        assert stored.best.objective <= float(cells[2]) <= stored.best.objective * (1 + 1e-7)
        assert stored.best.lower_bound * (1 - 1e-7) <= float(cells[3]) <= stored.best.lower_bound
        assert (cells[5] == "yes") == stored.is_confirmed
        assert frozen.SETS[name].can_hold(stored.best.problem)


def test_the_reference_has_every_public_name():
    for package in (mpec, experiments):
        page = api.pages()[f"api/{package.__name__}.rst"]
        assert sorted(re.findall(r"\.\. auto\w+:: (\w+)", page)) == sorted(package.__all__)


def test_types_are_as_the_source_writes_them():
    lines = [":param design: Numbers.", ":returns: Its cost."]
    docstrings.add_types(None, "method", "offer", mpec.Run.offer, None, lines)
    assert {":type design: Design", ":rtype: float"} < set(lines)


def test_a_new_page_is_in_the_sidebar_once():
    lines = navigation.contents(["index.md", "docs/cndp.md", "docs/new.md"]).splitlines()
    assert lines.count("docs/new") == lines.count("docs/cndp") == 1


def test_links_to_the_readme_and_to_source_files_get_their_pages(tmp_path):
    page = "[home](../README.md#top), [results](../results/README.md), [code](../plugin), [data](a.csv)"
    files = {"README.md": "# Top", "docs/a.md": page, "docs/a.csv": "1", "plugin/mine.py": "x = 1"}
    root = write_files(tmp_path / "root", files | {"plugin/__pycache__/mine.pyc": ""})
    pages = repository.pages(root)
    assert pages["docs/a.md"] == page.replace("../README", "../index")
    linked = repository.linked_pages(root, pages)
    assert linked.keys() == {"plugin.md", "plugin/mine.py.md"}
    assert "x = 1" in linked["plugin/mine.py.md"]
    repository.copy_attachments(root, pages | linked, tmp_path / "copy")
    assert [path.name for path in (tmp_path / "copy").rglob("*.*")] == ["a.csv"]


@pytest.mark.parametrize(
    ("tag", "fault"),
    [
        ('<a href="../b.html#here">', None),
        ('<a href="https://example.org/paper">', None),
        ('<a href="../b.html#there">', "no such anchor"),
        ('<a href="#here">', "no such anchor"),
        ('<img src="b.png">', "no such file"),
        ('<script src="https://example.org/a.js">', "another host"),
        ('<link href="//example.org/font.css">', "another host"),
    ],
)
def test_the_check_of_links(tag, fault, tmp_path):
    found = faults(write_files(tmp_path, {"docs/a.html": tag, "b.html": '<p id="here">'}))
    assert [fault in line for line in found] == ([True] if fault else [])


def test_a_folder_that_is_no_site_is_kept(tmp_path):
    write_files(tmp_path, {"mine.txt": "mine"})
    with pytest.raises(typer.BadParameter, match="is not a site"):
        main(tmp_path)
    assert (tmp_path / "mine.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(("target", "holds"), [("a.md#a-part", True), ("a.md#no-part", False), ("b.py", False)])
def test_a_broken_link_fails_the_build(target, holds, tmp_path):
    pytest.importorskip("myst_nb", reason="it needs the extra docs")
    files = {"index.md": f"# Top\n\n[link]({target})\n{navigation.sidebar(['a'])}", "a.md": "# A\n\n## A part\n"}
    assert build(write_files(tmp_path / "sources", files), tmp_path / "site") == holds
