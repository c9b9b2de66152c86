"""The wheel lives beside a user's own `experiments` and `heuristics`."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import mpec
from tests.support import ROOT, write_files

pytestmark = pytest.mark.slow

FOLDERS = {"mpec": "mpec", "heuristics": "mpec/heuristics", "experiments": "mpec/experiments"}
OWN = "OWNER = 'the user'\n"
PROJECTS = {
    "a plain folder": ({"experiments/load.py": OWN}, "from experiments import load as own"),
    "a package": ({"experiments/__init__.py": "", "experiments/load.py": OWN}, "import experiments.load as own"),
    "a module named experiments": ({"experiments.py": OWN}, "import experiments as own"),
    "a module named heuristics": ({"heuristics.py": OWN}, "import heuristics as own"),
    "a folder named heuristics": ({"heuristics/greedy.py": OWN}, "from heuristics import greedy as own"),
}
each_project = pytest.mark.parametrize(("files", "statement"), PROJECTS.values(), ids=PROJECTS)


def is_left_out(path):
    return path.is_symlink() or "__pycache__" in path.parts


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel of a checkout with no symbolic links, as on Windows, installed in a folder of its own."""
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    for name in (*FOLDERS, "compat"):
        links = shutil.ignore_patterns("__pycache__", *FOLDERS) if name == "mpec" else None
        shutil.copytree(ROOT / name, source / name, ignore=links)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", folder, source], check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    subprocess.run([*pip, "install", *offline, "--target", folder / "site", wheel], check=True, capture_output=True)
    return folder / "site"


@pytest.fixture
def python(site, tmp_path):
    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        command = [sys.executable, *arguments]
        finished = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    return run


def test_the_wheel_holds_every_file(site):
    for folder, installed in FOLDERS.items():
        for path in (ROOT / folder).rglob("*"):
            if path.is_file() and not is_left_out(path):
                assert (site / installed / path.relative_to(ROOT / folder)).is_file()


@each_project
def test_a_script_gets_its_own_code_and_ours(files, statement, python, site, tmp_path):
    script = f"""
import json, mpec
from mpec.experiments import generate
{statement}
print(json.dumps([own.OWNER, mpec.__file__, generate("grid").problem, len(mpec.methods())]))
"""
    write_files(tmp_path, files | {"script.py": script})
    found = json.loads(python("script.py"))
    assert found == ["the user", str(site / "mpec" / "__init__.py"), "cndp", len(mpec.methods())]


@each_project
def test_a_method_imports_its_neighbour(files, statement, python, site, tmp_path):
    method = f"""
{statement}

def mine(instance):
    assert own.OWNER == "the user"
    return [1.0] * len(instance.links)
"""
    suite = 'methods = ["mine.py:mine", "best-of-two"]\n[[instances]]\nfiles = "a.json"\n'
    write_files(tmp_path / "project", files | {"mine.py": method, "suite.toml": suite})
    mpec.write(mpec.experiments.generate("grid", size=2), tmp_path / "project" / "a.json")
    python(site / "bin" / "mpec", "run", "project/suite.toml", "--out", "run")
    rows = mpec.experiments.read_results(tmp_path / "run")
    assert len(rows) == 2
    assert set(rows.status) <= {"feasible", "optimal"}


@pytest.mark.parametrize("files", [{}, {"experiments/results.csv": ""}], ids=["nothing", "a folder of data"])
def test_the_released_name_still_works(files, python, tmp_path):
    script = """
import mpec.experiments
from experiments import *
assert all(globals()[name] is getattr(mpec.experiments, name) for name in mpec.experiments.__all__)
print(generate("grid").problem)
"""
    write_files(tmp_path, files | {"script.py": script})
    assert python("script.py") == "cndp\n"


def test_the_released_name_runs_the_command_line(python):
    assert "best-of-two" in python("-m", "experiments", "methods")
