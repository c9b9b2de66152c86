"""The commands in docs/papers.md work."""

import re
import shlex
from pathlib import Path

import pytest

import mpec
from mpec.experiments.reproduce import REPRODUCTIONS
from tests.support import ROOT

PAGE = (ROOT / "docs" / "papers.md").read_text("utf-8")
ROWS = [row for row in re.findall(r"^\| (.+?) \| (.+?) \|(.*)\|$", PAGE, re.MULTILINE) if row[1] != "Command"]


@pytest.mark.parametrize(("cell", "notes"), [row[1:] for row in ROWS], ids=[row[0] for row in ROWS])
def test_a_row_has_commands_that_work_or_says_why_not(cell, notes, cli):
    Path("formula.cnf").write_text(re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1])
    commands = [shlex.split(command) for command in re.findall(r"`mpec (.+?)`", cell)]
    assert commands or (cell == "None" and notes.strip())
    for command in commands:
        if command[0] == "reproduce":
            assert command[1] in REPRODUCTIONS
            parts = re.findall(r"`((?:table|figure)-\w+)`", notes)
            assert parts
            assert all(any((ROOT / "results" / command[1]).glob(f"{part}.*")) for part in parts)
        else:
            # A method checks its options and its class of instances however little time it has.
            haste = ["--time-limit", "0.01"] * (command[0] == "solve")
            assert (finished := cli(*command, *haste)).status == 0, finished.err


def test_every_method_from_the_papers_has_a_row():
    authors = re.findall(r"^(\w+), .* \(\d{4}\); see \[`(.+?)`\]", PAGE, re.MULTILINE)
    sections = PAGE.split("\n## ")[1:]
    for (author, problem), section in zip(authors, sections, strict=True):
        own = {method.name for method in mpec.methods(problem) if method.citation.startswith(author)}
        assert own
        assert own <= set(re.findall(r"--method ([\w-]+)", section))
