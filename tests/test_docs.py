"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import mpec
from docs.site.navigation import SECTIONS
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_python_examples_print_something(page, cli, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_example_instance(tmp_path):
    (tmp_path / "a.json").write_text(blocks(ROOT / "docs" / "formats.md", "json")[0])
    assert mpec.solve(mpec.read(tmp_path / "a.json")).status == "optimal"


def run_commands(cli, text):
    commands = [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("mpec ")]
    assert commands
    for command in commands:
        haste = ["--time-limit", "0.01"] * (command[0] == "score")
        assert (finished := cli(*command, *haste)).status == 0, finished.err


@pytest.mark.slow
def test_the_tutorial(cli):
    shutil.copytree(ROOT / "examples" / "tutorial", ".", dirs_exist_ok=True)
    run_commands(cli, "".join(blocks(ROOT / "docs" / "tutorial.md", "sh")))
    assert "mine headroom=1.5" in Path("run/report/ratios.tex").read_text("utf-8")
    assert "core-cndp-1" in Path("scores/report/instances-cndp.md").read_text("utf-8")


def test_the_index_and_the_sidebar_list_every_page_in_one_order():
    index = (ROOT / "docs" / "README.md").read_text("utf-8")
    listed = [f"docs/{name}" for name in re.findall(r"\]\(([\w-]+\.md)\)", index)]
    in_docs = {f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")} - {"docs/README.md"}
    assert set(listed) == in_docs
    assert listed == [page for pages in SECTIONS.values() for page in pages if page in in_docs]


@pytest.mark.parametrize(
    ("quoted", "study", "found"),
    [
        ("298 random networks", "cndp", "of 298 "),
        ("0.63% above", "cndp", "0.63% for system-optimal"),
        ("7.6% above", "cndp", "7.6% for best-of-two"),
        ("42 of Levin and Rey's 48", "levin-rey", "42 of the 48 optima are proven"),
        ("178 of Rey and Levin's 180", "rey-levin", "178 of the 180 optima are proven"),
    ],
)
def test_the_readme_quotes_the_stored_results(quoted, study, found):
    assert quoted in (ROOT / "README.md").read_text("utf-8")
    assert found in (ROOT / "results" / study / "about.json").read_text("utf-8")


def test_the_example_suite(cli):
    Path("mine").mkdir()
    Path("mine.py").write_text("def solve(instance, *, rounds): pass")
    Path("suite.toml").write_text(blocks(ROOT / "docs" / "suites.md", "toml")[0])
    assert cli("generate", "grid", "--out", "mine/a.json").status == 0
    assert len(cli("run", "suite.toml", "--dry-run").out.splitlines()) == 41 * 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    text = page.read_text("utf-8")
    targets = re.findall(r"\]\((?!https?://)([^)#]+)", text) + re.findall(r'<img src="([^"]+)"', text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
