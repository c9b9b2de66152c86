"""Small files that would fill the memory are refused before they are parsed, and a full disk is a message."""

import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

from mpec.core.files.records import read_toml
from mpec.core.files.text import MOST_CELLS
from tests.support import ROOT


@pytest.mark.slow
def test_a_cell_far_down_a_workbook(cli):
    book = openpyxl.Workbook()
    book.active["A77"] = 1
    book.save("near.xlsx")
    with zipfile.ZipFile("near.xlsx") as old, zipfile.ZipFile("far.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'77"', b'900000000"') if "sheet1" in name else old.read(name))
    cli("import", "far.xlsx").assert_refused("far.xlsx#Sheet", "row 1,048,576")


@pytest.mark.parametrize(
    ("name", "piece", "count", "command", "words"),
    [
        ("a.csv", "1,2\n", MOST_CELLS // 2 + 1, "import", "10,000,000 cells"),
        ("a.csv", ",", MOST_CELLS + 1, "import", "10,000,000 cells"),
        ("a.tntp", "\n", MOST_CELLS + 1, "assign a.tntp", "10,000,000 lines"),
        ("a.net", "<a/>", MOST_CELLS // 10 + 1, "import", "1,000,000 XML elements"),
        ("a.json", "[],", MOST_CELLS + 1, "solve", "20,000,000 values"),
        ("a.toml", "a.", 30_000, "run --dry-run", "50 levels"),
        ("a.toml", "'a' . \"#\".", 3_000, "run --dry-run", "50 levels"),
        ("a.toml", "a = 1\n", 200_000, "run --dry-run", "1,000,000 characters"),
        ("a.toml", '[[instances]]\ngenerator = "grid"\nseeds = 2000000\n', 999, "run --dry-run", "seeds in all"),
    ],
)
def test_counts_come_before_parsing(cli, name, piece, count, command, words):
    Path(name).write_text(piece * count)
    cli(*command.split(), name).assert_refused(name, words)


def test_dots_in_text_and_numbers_are_no_levels(tmp_path):
    dots = "a." * 99
    (tmp_path / "a.toml").write_text(f'# {dots}\nx = \'{dots}\'\ny = """\n\\"{dots}"""\nz = [{"1.5, " * 99}]')
    assert read_toml(tmp_path / "a.toml") == {"x": dots, "y": f'"{dots}', "z": [1.5] * 99}


def test_a_long_cell_is_no_large_table(cli):
    Path("links.csv").write_text(f'from,to,free_flow_time,capacity,geometry\n1,2,3,4,"{"0 0," * 50_000}"\n')
    Path("trips.csv").write_text("from,to,demand\n1,2,1\n")
    assert cli("import", ".", "--problem", "tolls").json["links"][0]["capacity"] == 4


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("command", ["assign nine-node --json", "schema"])
def test_a_full_disk(command):
    with Path("/dev/full").open("w") as full:
        arguments = [sys.executable, "-m", "mpec.experiments", *command.split()]
        finished = subprocess.run(arguments, cwd=ROOT, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert finished.returncode == 2
    assert finished.stderr.endswith("mpec: the output cannot be written: No space left on device\n")
