"""The docs' examples run, and their links lead somewhere."""

import re

import pytest

import mpec
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_print_something(page, cli, capsys):
    assert cli("generate", "grid", "--out", "grid.json").status == 0
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_example_instance(tmp_path):
    (tmp_path / "a.json").write_text(blocks(ROOT / "docs" / "formats.md", "json")[0])
    assert mpec.solve(mpec.read(tmp_path / "a.json")).status == "optimal"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
