"""The two papers of docs/method-paper.md are made by that page's commands, and have the files that it names."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec.experiments import load
from tests.support import ROOT
from tests.test_docs import run_commands

pytestmark = pytest.mark.slow


def follow(cli, heading, example, report):
    sections = (ROOT / "docs" / "method-paper.md").read_text("utf-8").split("\n## ")
    (section,) = (text for text in sections if text.startswith(heading))
    shutil.copytree(ROOT / "examples" / example, example)
    run_commands(cli, "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)))
    promised = re.findall(r"`([\w-]+\.(?:pdf|tex|bib))`", "".join(re.findall(r"^\|.*", section, re.MULTILINE)))
    assert len(promised) >= 5
    assert [name for name in promised if not Path(report, name).is_file()] == []
    return pd.read_csv(Path(report).with_name("results.csv"))


def compile_paper(*files):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    body = "\n\n".join(rf"\input{{{file}}}" for file in files)
    start = r"\documentclass{article}\usepackage{booktabs,graphicx,tikz}\begin{document}"
    Path("paper.tex").write_text(start + body + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    subprocess.run(command, capture_output=True, timeout=300, check=True)


def test_a_metaheuristic_against_the_baselines(cli):
    rows = follow(cli, "A metaheuristic", "metaheuristic", "swarm-run/report")
    searches = rows[~rows["is_exact"]]
    assert rows["proven"].all()
    assert (
        searches["evaluations"].max() == searches.loc[searches["method"].str.startswith("swarm"), "evaluations"].min()
    )
    assert searches["evaluations"].max() == 500

    table = Path("swarm-run/report/journal.tex").read_text("utf-8")
    for instance, own in searches.groupby("instance"):
        medians = own.groupby("algorithm", sort=False)["ratio_low"].median()
        (line,) = (line for line in table.splitlines() if line.startswith(instance))
        expected = [f"{median:.4f}" for median in medians]
        expected[medians.argmin()] = rf"\textbf{{{medians.min():.4f}}}"
        assert line.split(" & ")[2::2] == expected
    assert len(pd.read_csv("swarm-run/report/seed-tests-cndp.csv")) == 2 * 6
    compile_paper("swarm-run/report/journal", "swarm-run/report/seed-tests-cndp")


def test_an_algorithm_with_a_parameter(cli):
    rows = follow(cli, "An algorithm", "parameter", "power-run/report")
    on_grids = rows[rows["option.budget"].isna()]
    medians = on_grids.groupby("option.power")["ratio_low"].median()
    shown = pd.read_csv("power-run/report/against-power-budgeted-cndp.csv").query("method == 'proportional'")
    assert len(medians) == 11
    assert list(shown["median_ratio"]) == pytest.approx(list(medians))
    optima = pd.read_csv("power-run/report/costs-against-budget-budgeted-cndp.csv").set_index("value")["best cost"]
    assert optima.is_monotonic_decreasing
    assert optima[100] == pytest.approx(mpec.solve(load("harker-friesz-budget")).objective, rel=2e-4)

    gadget = mpec.read("gadget.json")
    cost = mpec.solve(gadget, "parameter/proportional.py:proportional", options={"power": 1.2}).objective
    ratio = json.loads(Path("gadget.json").read_text("utf-8"))["found_by"]["ratio"]
    assert cost / mpec.solve(gadget).objective == pytest.approx(ratio, rel=2e-4)
    assert ratio > 10 * rows["ratio_low"].max()
    compile_paper("gadget", "power-run/report/against-power-budgeted-cndp")
