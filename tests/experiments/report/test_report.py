import csv
import html
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.image import imread

import mpec
from mpec import experiments
from mpec.experiments.cli.display import show_table
from mpec.experiments.report import standard
from mpec.experiments.report.document import Document, write_document
from mpec.experiments.report.numbers import interval
from mpec.experiments.report.tables import head_to_head, summaries
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.results import announcements, tabulate, with_do_nothing

NAMES = ["a_1&<b>", "=1+1", "Köln", r"$\frac{ 100% #~^|", "[x] *_y", "<script>alert(1)</script>", "北京 Łódź ε"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Each odd name is that of an instance, of its group and of a method."""
    folder = tmp_path_factory.mktemp("odd")
    text = f"name = '{NAMES[0]}'\nmethods = ['exact', 'milp', 'single-sink', 'none.py:f', "
    text += "".join(f"{{ name = 'best-of-two', label = '{name}' }}, " for name in NAMES) + "]\n"
    for index, name in enumerate(NAMES):
        instance = experiments.generate("grid", size=2 + index % 2, trips=4, seed=index)
        mpec.write(instance.model_copy(update={"name": name}), folder / f"{index}.json")
        text += f"[[instances]]\nfiles = '{index}.json'\ngroup = '{NAMES[index % 4]}'\n"
    text += "[[instances]]\ngenerator = 'series-parallel'\nproblem = 'potential'\noptions = { size = [6, 9] }\n"
    text += "methods = [{ name = 'series-parallel', epsilon = [0.5, 0.1] }]\n"
    text += "[[instances]]\nnames = 'nine-node'\nmethods = ['emcd', 'mct']\n"
    (folder / "none.py").write_text("def f(instance): raise ValueError(instance.name)")
    (folder / "suite.toml").write_text(text, "utf-8")
    experiments.run_suite(folder / "suite.toml", folder / "out")
    return experiments.write_report(folder / "out").parent


@needs("pdflatex")
@pytest.mark.slow
def test_the_latex_compiles_whole_and_in_parts(report, tmp_path):
    shutil.copytree(report, tmp_path, dirs_exist_ok=True)
    parts = "".join(rf"\input{{{name}}}" for name in ("ratios", "proofs", "failures"))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{parts}\end{{document}}"
    )
    for name in ("report", "paper"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", name]
        finished = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        assert finished.returncode == 0, finished.stdout[-600:]
    assert b"Overfull" not in (tmp_path / "report.log").read_bytes()
    assert r"a\_1\&\textless{}b\textgreater{}" in (report / "ratios.tex").read_text()


@needs("chromium")
def test_the_page_loads_alone_and_names_stay_text(report, tmp_path):
    page = Path(shutil.copy(report / "index.html", tmp_path))
    assert not re.search(r'(src|href)="(?!data:)', page.read_text("utf-8"))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = ["chromium", *flags.split(), *["--no-sandbox"] * is_root, f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", page.as_uri()]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert "CONSOLE" not in finished.stderr
    assert not re.search("<b>|<script", finished.stdout)
    assert all(f"<td>{html.escape(name)}</td>" in finished.stdout for name in NAMES)


def test_no_cell_is_a_formula(report):
    for path in [report.parent / "results.csv", *report.glob("*.csv")]:
        cells = [cell for line in csv.reader(path.read_text("utf-8").splitlines()) for cell in line]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
    assert "'=1+1" in (report / "ratios.csv").read_text("utf-8")


def test_figures_are_a_column_wide_with_no_type_3_font(report):
    kinds = {path.stem.split("-")[0] for path in report.glob("*.pdf")}
    assert kinds == {"ratios", "share", "epsilon", "sizes", "profile", "convergence"}
    for path in report.glob("*.pdf"):
        data = path.read_bytes()
        assert b"/FontFile2" in data
        assert b"/Type3" not in data
        assert b"/MediaBox [ 0 0 244.8 " in data


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", [name for name in experiments.__all__ if re.match("plot_(?!network|sweep)", name)])
def test_each_figure_takes_and_returns_axes(report, name):
    results, axes = experiments.read_results(report.parent), Figure().add_subplot()
    assert getattr(experiments, name)(results, axes) is axes
    assert axes.lines
    assert getattr(experiments, name)(results[:0]).get_xlabel()


@pytest.mark.slow
def test_a_report_replaces_its_own_files_and_no_others(cli, report):
    shutil.copytree(report.parent, "out", ignore=shutil.ignore_patterns("report"))
    mpec.write(experiments.load("nine-node"), "out/report/ratios.csv")
    cli("report", "out").assert_refused("ratios.csv", "exists")
    cli("report", ".").assert_refused("not a run folder")


def made_up(outcomes, classes=None):
    """A results table from {instance: {method: the row's keys}}."""
    cases = [
        Case(
            name=name, group="g", problem="cndp", links=1, digest="", source="", latency_class=(classes or {}).get(name)
        )
        for name in outcomes
    ]
    entries = [RowName(instance=name, method=one, key=name + one) for name, own in outcomes.items() for one in own]
    common = {"problem": "cndp", "status": "feasible"}
    rows = {
        entry.key: Row(
            **common | outcomes[entry.instance][entry.method], method=entry.method, is_exact=entry.method == "x"
        )
        for entry in entries
    }
    return tabulate(Manifest(name="", suite={}, instances=cases, rows=entries), rows)


def test_the_summary_by_hand():
    proof = {"status": "optimal", "objective": 10.0, "lower_bound": 10.0, "seconds": 3.0}
    results = made_up(
        {
            "a": {"x": proof, "h": {"objective": 11.0, "guarantee": 49 / 41, "seconds": 1.0}},
            "b": {"x": {"objective": 10.0, "lower_bound": 8.0}, "h": {"objective": 10.0, "guarantee": 49 / 41}},
            "c": {"x": proof, "h": {"status": "error", "reason": "crash"}},
        }
    )
    line = summaries.ratio_table(results).cells.iloc[0]
    assert list(line["instances":"worst ratio"]) == [3, 2, 1, "[1.1000, 1.2500]", "1.0500 to ∞", "∞"]
    assert list(line["shared":]) == [2, "[1.0500, 1.1750] (1 failed)", "49/41 = 1.1951", "3.96 with penalty"]
    assert list(summaries.summarise(results)["seconds"]) == pytest.approx(
        [(4 * 61 * 4) ** (1 / 3) - 1, 122 ** (1 / 3) - 1]
    )
    assert summaries.failure_table(results).cells.to_numpy().tolist() == [["h", "error", "crash", 1, "c"]]
    assert list(experiments.plot_profile(results[results["is_exact"]]).lines[0].get_ydata())[-1] == pytest.approx(2 / 3)


def costing(classes=None, **costs):
    """Each method's cost on instances whose optimum is 1. A word in place of a cost is a status."""
    outcomes = {
        str(index): {"x": {"status": "optimal", "objective": 1.0, "lower_bound": 1.0}}
        | {
            name.replace("_", "-"): {"status": cost} if isinstance(cost, str) else {"objective": cost}
            for name, cost in zip(costs, own, strict=True)
        }
        for index, own in enumerate(zip(*costs.values(), strict=True))
    }
    return made_up(outcomes, classes)


@pytest.mark.parametrize("failure", ["error", "rejected", "unknown"])
def test_a_method_that_fails_on_its_worst_instance_looks_no_better(failure):
    """Over its own designs alone it would have 1.2, against the other's 1.4."""
    other = [1.1, 1.1, 2.0]
    honest, failing = (costing(mine=[1.2, 1.2, worst], other=other) for worst in (2.0, failure))
    for results in (honest, failing):
        mean = summaries.ratio_table(results).numbers.set_index("method")["mean_low"]
        assert mean["mine"] > mean["other"]
    cells = summaries.ratio_table(failing).cells[["method", "failed", "shared", "mean ratio", "worst ratio"]]
    assert cells.to_numpy().tolist() == [["other", 0, 2, "1.1000", "2.0000"], ["mine", 1, 2, "1.2000 (1 failed)", "∞"]]
    pairs = [next(head_to_head.pair_tables(results)).cells["other"][0] for results in (honest, failing)]
    assert pairs == ["0 / 1 / 2", "0 / 0 / 3"]
    assert list(next(head_to_head.instance_tables(failing)).cells["mine"]) == ["1.2000", "1.2000", "failed"]


def test_a_method_that_leads_only_by_failing_is_marked_and_listed_last():
    cells = summaries.ratio_table(costing(mine=[1.0, 1.0, "error"], other=[1.1, 1.1, 1.1])).cells
    shown = cells[["method", "mean ratio", "worst ratio"]].to_numpy().tolist()
    assert shown == [["other", "1.1000", "1.1000"], ["mine", "1.0000 (1 failed)", "∞"]]


def test_a_method_that_skips_its_worst_instance_meets_the_others_on_the_rest():
    results = costing(mine=[1.2, 1.2, "skipped"], other=[1.1, 1.1, 2.0], broken=["error"] * 3)
    cells = summaries.ratio_table(results).cells[["group", "method", "shared", "mean ratio"]]
    assert cells.to_numpy().tolist() == [
        ["g, where mine applies", "mine", 2, "1.2000"],
        ["g, where mine applies", "other", 2, "1.1000"],
        ["g, where mine applies", "broken", 0, "–"],
        ["g", "other", 3, "1.4000"],
        ["g", "broken", 0, "–"],
    ]
    shown = {table.stem: table for table in standard.report_on("", results).tables}
    assert (list(shown["failures"].cells["method"]), list(shown["skipped"].cells["method"])) == (["broken"], ["mine"])


def test_latency_classes_are_not_pooled():
    cells = summaries.ratio_table(costing({"0": "affine", "1": "quartic"}, h=[1.1, 1.3])).cells
    assert cells[["group", "mean ratio"]].to_numpy().tolist() == [["g, affine", "1.1000"], ["g, quartic", "1.3000"]]


def test_the_share_of_the_gain_by_hand():
    """Doing nothing is optimal on the third instance and infeasible on the fourth, so neither counts."""
    results = costing(h=[1.5, 4.0, 1.0, 1.0], do_nothing=[3.0, 3.0, 1.0, "skipped"])
    line = summaries.gain_table(results).cells.iloc[0]
    assert list(line["method":]) == ["h", 2, 0, "12.5%", "-18.8% to 43.8%", "12.5%"]
    is_open = made_up({"a": {"h": {"objective": 2.0, "lower_bound": 1.0}, "do-nothing": {"objective": 3.0}}})
    assert summaries.gain_table(is_open).cells["mean share"][0] == "50.0% to 100.0%"


def test_a_report_finds_the_cost_of_doing_nothing_without_its_row(report):
    results = with_do_nothing(experiments.read_results(report.parent), RunFolder(report.parent))
    costs = results.groupby("instance")["do_nothing"].first().dropna().to_dict()
    assert costs == {"nine-node": pytest.approx(experiments.load("nine-node").traffic().solve().total_travel_time)}


def test_one_open_instance_among_many_keeps_the_interval():
    bounds = [9.99, *[10.0] * 99]
    results = made_up({str(index): {"h": {"objective": 10.0, "lower_bound": low}} for index, low in enumerate(bounds)})
    assert summaries.ratio_table(results).cells["mean ratio"][0] == "[1.0000, 1.0001]"
    assert interval(1.2, math.nan) == "≥ 1.2000"
    assert pd.isna(made_up({"a": {"h": {"objective": 1.0}}})["ratio_high"][0])


@pytest.mark.parametrize("problem", ["cndp", "tolls", "potential", "expansion", "dndp"])
def test_plot(cli, problem):
    instance = experiments.generate("grid", problem=problem).model_copy(update={"coordinates": None})
    mpec.write(instance, "a.json")
    (result := mpec.solve(instance, "descent", options={"patience": 0})).write("r.json")
    assert cli("plot", "a.json", "r.json").status == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    cli("plot", "a.json").assert_refused("a.png", "exists")
    assert len(experiments.plot_network(instance, result).patches) == len(instance.links)


@pytest.mark.parametrize(
    ("bound", "cost", "is_record"), [(0.99995, 1 - 9e-6, False), (0.99995, 0.999, True), (0.9, 1 - 9e-6, True)]
)
def test_only_a_gain_beyond_the_proven_gap_or_on_an_open_instance_is_a_record(bound, cost, is_record):
    common = {"problem": "cndp", "method": "h", "status": "feasible"}
    known = mpec.Result(**common, objective=1.0, lower_bound=bound)
    case = Case(name="a", group="g", problem="cndp", links=1, digest="", source="", known=known)
    manifest = Manifest(name="", suite={}, instances=[case], rows=[RowName(instance="a", method="h", key="k")])
    assert bool(announcements(tabulate(manifest, {"k": Row(**common, objective=cost)}))) == is_record


def test_long_names_that_differ_only_in_the_middle_keep_their_curves():
    names = [f"{'a' * 50}{middle}{'z' * 50}" for middle in "12"]
    history = {"history": ((0.1, 3.0, None), (0.2, 2.0, None)), "objective": 2.0}
    results = made_up({"a": dict.fromkeys(names, history)})
    for plot in (experiments.plot_profile, experiments.plot_convergence, experiments.plot_sizes):
        assert len({text.get_text() for text in plot(results).get_legend().get_texts()}) == 2
    assert len({text.get_text() for text in experiments.plot_ratios(results).get_yticklabels()}) == 2


def test_names_are_never_read_as_markup(capsys):
    table = next(head_to_head.pair_tables(made_up({"a": {name: {"objective": 1.0} for name in ("g[v2]", "t=[/a]")}})))
    show_table(table)
    assert capsys.readouterr().out.splitlines()[1].split() == ["method", "g[v2]", "t=[/a]"]


@needs("pdflatex")
@pytest.mark.parametrize("size", [10, 11, 12])
@pytest.mark.sweep(quick=1)
def test_every_table_fits_a_plain_article(size, tmp_path):
    methods = ["mine.py:shortest_routes headroom=1.5", "bring-to-equilibrium", "WWWW" * 12, *"abcdefg", "do-nothing"]
    outcomes = {
        f"cndp grid latency=quartic size=4 seed={index}": {
            name: {"objective": 1 + (index + 1) * place / 70, "lower_bound": 0.9, "guarantee": 49 / 41}
            for place, name in enumerate(methods)
        }
        | {"x": {"status": "error", "reason": "it crashed in /a/very/long/path" * 9}}
        for index in range(70)
    }
    found = standard.report_on("", made_up(outcomes)).tables
    write_document(Document("", [], found), tmp_path)
    body = "".join(f"Text.\n\n\\input{{{table.stem}}}\n\n" for table in found)
    start = rf"\documentclass[{size}pt,a4paper]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "paper.tex").write_text(start + body + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert not re.findall("Overfull.*", (tmp_path / "paper.log").read_text("latin-1"))
    assert all(name in (tmp_path / "ratios.tex").read_text() for name in ("mean ratio", "worst ratio", "seconds"))


def test_a_plot_names_its_nodes_values_and_lines_and_owns_up_to_its_layout(cli):
    instance = experiments.load("harker-friesz-heavy").model_copy(update={"coordinates": None})
    result = mpec.verify(instance, {1: 4.5, 0: 2.25})
    axes = experiments.plot_network(instance, result)
    texts = " ".join(text.get_text() for text in axes.texts)
    assert all(word in texts for word in [*"123456", "4.5", "2.25", "layout is invented"])
    drawn = {(patch.get_edgecolor(), patch.get_linestyle()) for patch in axes.patches}
    assert drawn <= {(to_rgba(line.get_color()), line.get_linestyle()) for line in axes.get_legend().legend_handles}
    mpec.write(instance, "a.json")
    assert "invented" in cli("plot", "a.json", "-o", "a.png", "--width", "5in", "--style", "ggplot").err
    assert imread("a.png").shape[1] == 5 * 200
