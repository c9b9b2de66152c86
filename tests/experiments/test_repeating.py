"""A run folder can be repeated with nothing else."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.repeating import save_for_repeating
from mpec.experiments.runner.running import plan_of
from tests.support import ROOT, as_data, triangle

MINE = """
import pathlib
import numpy as np
import pluggy
from steps.usual import STEP

def walk(instance, *, ceiling: float):
    start = np.loadtxt(pathlib.Path(__file__).parents[1] / "data" / "start.txt")
    while True:
        instance.evaluate(np.minimum(start + STEP * np.random.random(3), ceiling))

def fail(instance):
    return 1 / 0
"""
PLUGIN = """
from mpec.cndp.instance import Cndp
from mpec.core.instance import Evaluation

class Taxed(Cndp):
    problem: str = "taxed-for-repeating"

    def _evaluate(self, design):
        plain = super()._evaluate(design)
        return Evaluation(plain.objective + 1, plain.flows)
"""
SUITE = """
time_limit = 500
max_evaluations = 20
plugins = ["../common/taxed.py"]
methods = [
  { name = "code/mine.py:walk", label = "mine", files = "data/*.txt", options.ceiling = inf, repeats = 2 },
  { name = "old", designs = "old" },
  "code/mine.py:fail",
  "annealing",
  "emcd",
]
[[instances]]
files = "*.json"
"""


@pytest.fixture
def paper(cli):
    files = {
        "paper/code/mine.py": MINE,
        "paper/code/steps/usual.py": "STEP = 0.5",
        "paper/data/start.txt": "1 1 1",
        "paper/old/plain.csv": "2,2,0",
        "paper/private.txt": "nobody has named this",
        "paper/study.toml": SUITE,
        "paper/plain.json": json.dumps(as_data(triangle(name="plain"))),
        "paper/taxed.json": json.dumps(as_data(triangle(name="taxed")) | {"problem": "taxed-for-repeating"}),
        "common/taxed.py": PLUGIN,
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def planned(paper, monkeypatch):
    """The folder `first`, as it is when its run begins."""
    monkeypatch.setattr("mpec.problems._added", {})
    plan = plan_of(Path("paper/study.toml"), None)
    RunFolder("first").begin(plan.manifest, plan.instances)
    save_for_repeating(plan, RunFolder("first"))
    return plan


def in_a_new_process(*arguments):
    command = [
        sys.executable,
        "-c",
        f"import sys; sys.path.append({str(ROOT)!r}); import mpec.experiments.cli as c; c.main()",
    ]
    return subprocess.run([*command, *arguments], capture_output=True, text=True, check=True).stdout


@pytest.mark.usefixtures("paper")
@pytest.mark.slow
def test_a_repeat_elsewhere_gives_the_same_rows_and_can_be_repeated_in_turn():
    in_a_new_process("run", "paper/study.toml", "--out", "first")
    shutil.rmtree("paper")
    shutil.rmtree("common")
    Path("first").rename("moved")
    assert "12 of 12 rows have the same" in in_a_new_process("run", "moved", "--out", "second")
    tables = [pd.read_csv(Path(folder, "results.csv")).drop(columns="seconds") for folder in ("moved", "second")]
    pd.testing.assert_frame_equal(*tables)
    assert list(tables[0]["status"].value_counts()[["feasible", "error", "skipped"]]) == [7, 3, 2]

    shutil.rmtree("moved")
    Path("second/suite-files/code/steps/usual.py").write_text("STEP = 0.25")
    told = in_a_new_process("run", "second", "--out", "third")
    assert "8 of 12 rows" in told
    assert "mine seed=1 on taxed: feasible at" in told


def test_the_folder_holds_the_suite_the_users_files_and_the_versions(planned):
    copies = {file.relative_to("first/suite-files").as_posix() for file in Path("first/suite-files").rglob("*.*")}
    (plugin,) = (name for name in copies if name.startswith("outside-"))
    assert copies == {"study.toml", "code/mine.py", "code/steps/usual.py", "data/start.txt", plugin}
    pins = Path("first/versions.txt").read_text().splitlines()
    assert {f"{name}=={version(name)}" for name in ("mpec-bench", "numpy", "pluggy")} < set(pins)
    assert str(Path.cwd()) not in Path("first/tasks.json").read_text()

    shutil.rmtree("paper")
    again = plan_of(Path("first"), None)
    assert (again.manifest, again.tasks.keys(), again.settled) == (
        planned.manifest,
        planned.tasks.keys(),
        planned.settled,
    )


@pytest.mark.usefixtures("planned")
def test_edits_and_other_versions_are_pointed_out(cli):
    saved = json.loads(Path("first/tasks.json").read_text())
    saved["versions"]["numpy"] = "0.9"
    Path("first/tasks.json").write_text(json.dumps(saved))
    Path("first/suite-files/data/start.txt").write_text("2 2 2")
    told = cli("run", "first", "--dry-run").err
    assert f"numpy {version('numpy')} (was 0.9)" in told
    assert "data/start.txt has changed" in told


@pytest.mark.usefixtures("planned")
@pytest.mark.parametrize(
    ("pattern", "old", "new", "words"),
    [
        ("tasks.json", None, None, "no tasks.json"),
        ("suite-files/code/mine.py", None, None, "mine.py: cannot read"),
        ("instances/*.json", "1", "2", "missing or changed"),
        ("tasks.json", '"format": 1', '"format": 2', "format 1"),
        ("tasks.json", '"data/start.txt"', '"../start.txt"', "leads out"),
        ("tasks.json", '"annealing"', '"anealing"', "unknown method"),
        ("tasks.json", "}}}", "", "not valid JSON"),
    ],
)
def test_a_damaged_folder_gets_a_message(cli, pattern, old, new, words):
    file = next(Path("first").glob(pattern))
    if old:
        file.write_text(file.read_text().replace(old, new))
    else:
        file.unlink()
    cli("run", "first", "--out", "second").assert_refused(words)
    assert not Path("second").exists()
