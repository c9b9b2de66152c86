"""The method and the problem that docs/architecture.md adds work as it says."""

import json
import re
import textwrap
from pathlib import Path

import pytest

import mpec
from mpec.experiments import generate
from mpec.experiments.instances import FAMILIES
from mpec.problems import PROBLEMS
from tests.support import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
METHOD, PROBLEM = map(textwrap.dedent, re.findall(r"```py\n(.*?) *```", PAGE, re.DOTALL))


@pytest.fixture
def levelling(cli, monkeypatch):
    """Adds the problem, and writes an instance as a.json."""
    exec(PROBLEM, names := {"__name__": __name__})
    monkeypatch.setitem(PROBLEMS, "levelling", names["Levelling"])
    monkeypatch.setitem(FAMILIES, "levelling", {})
    Path("a.json").write_text(json.dumps({"problem": "levelling", "height": 2, "links": [{"from": 1, "to": 2}]}))
    Path("mine.py").write_text("def five(instance): return [5]")


def test_the_method(cli):
    Path("flat_toll.py").write_text(METHOD)
    result = mpec.solve(
        generate("grid", problem="tolls", size=2).model_copy(update={"max_toll": None}), "flat_toll.py:flat_toll"
    )
    assert result.status == "feasible"
    assert sum(result.design) == 1


def test_the_problem_is_solved_verified_and_compared(levelling, cli):
    assert cli("solve", "a.json", "--method", "mine.py:five", "--out", "result.json").status == 0
    assert cli("verify", "a.json", "result.json", "--json").json["objective"] == 10
    assert mpec.compare(mpec.read("a.json")).methods == ()
    assert "Levelling" in cli("schema").json["$defs"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("export a.json --out a.lp", "no model"),
        ("export a.json --out a.nl --model kkt", "no model"),
        ("assign a.json", "no traffic"),
        ("solve a.json", "levelling"),
        ("search --method mine.py:five --problem levelling", "no search"),
        ("generate grid --problem levelling", "grid"),
    ],
)
def test_what_the_problem_lacks_is_refused_in_a_line(levelling, cli, command, cause):
    cli(*command.split()).assert_refused(cause)
