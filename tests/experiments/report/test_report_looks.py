"""A report's width, style and choice of methods, and how its figures and tables fit."""

import re
import shutil
import subprocess
from functools import partial
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec import experiments
from mpec.experiments.report import standard
from mpec.experiments.report.document import Document, Picture, Table, write_document
from mpec.experiments.report.drawing.canvas import Canvas
from mpec.experiments.report.drawing.style import legend, line, marked_line, new_axes
from mpec.experiments.report.pictures import pictures
from mpec.experiments.report.typesetting.panels import breakable, for_report
from mpec.experiments.report.typesetting.text import latex
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.results import tabulate

PROOF = {"status": "optimal", "objective": 1.0, "lower_bound": 1.0, "is_exact": True}


def made_up(instances, **methods):
    """Results from {instance: its links}. A method is a cost, or its row's keys, or a list of either."""
    cases = [
        Case(name=name, group="g", problem="cndp", links=links, digest="", source="")
        for name, links in instances.items()
    ]
    entries, rows = [], {}
    for index, case in enumerate(cases):
        for method, given in ({"exact": PROOF} | methods).items():
            own = given[index] if isinstance(given, list) else given
            own = own if isinstance(own, dict) else {"objective": own}
            entries.append(RowName(instance=case.name, method=method, key=case.name + method))
            common = {"problem": "cndp", "status": "feasible", "method": method, "seconds": case.links}
            rows[case.name + method] = Row(**common | own)
    return tabulate(Manifest(name="", suite={}, instances=cases, rows=entries), rows)


def drawn(draw, canvas=None, numbers=None):
    """The axes, as they were saved."""
    seen = []
    (canvas or Canvas()).render(lambda axes: seen.append(draw(axes) or axes), 2.5, ["png"], numbers or {})
    return seen[0]


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("width", [2, "2", "2in", "5.08cm", " 50.8 mm", "144.54pt", "144bp"])
def test_a_width_in_any_unit(width):
    assert Canvas.of(width, None).width == pytest.approx(2)


def test_the_command_takes_a_width_a_style_and_methods(cli):
    shutil.copytree(Path(__file__).parents[2] / "fixtures/format-1/run", "run")
    Path("bad.mplstyle").write_text("font.size: big")
    cli("report", "run", "--width", "240").assert_refused("240", "inches")
    cli("report", "run", "--width", "wide").assert_refused("wide", "8.5cm")
    cli("report", "run", "--style", "gplot").assert_refused("ggplot")
    cli("report", "run", "--style", "bad.mplstyle").assert_refused("bad.mplstyle", "font.size")
    cli("report", "run", "--method", "exakt").assert_refused("did you mean 'exact'")
    assert not Path("run/report").exists()

    Path("mine.mplstyle").write_text("font.family: STIXGeneral\nsavefig.bbox: tight\npdf.fonttype: 3")
    assert cli("report", "run", "--width", "2in", "--style", "mine.mplstyle", "--method", "best-of-two").status == 0
    figure = next(Path("run/report").glob("ratios-*.pdf")).read_bytes()
    assert all(part in figure for part in (b"/MediaBox [ 0 0 144 ", b"STIXGeneral", b"/FontFile2"))
    assert not Path("run/report/proofs.csv").exists()
    assert "@article{highs," in Path("run/report/references.bib").read_text()
    for name in ("README.md", "index.html", "report.tex"):
        assert "Marcotte (1986)" in Path("run/report", name).read_text("utf-8")
    with pytest.raises(mpec.InputError, match="no method 'none'"):
        experiments.write_report("run", width=3, style="ggplot", methods=["none"])


def test_a_styles_sizes_and_colours_win(tmp_path):
    (style := tmp_path / "a.mplstyle").write_text(
        "font.size: 12\nlines.linewidth: 3\nfigure.figsize: 5, 4\naxes.prop_cycle: cycler(color=['red', 'tan'])"
    )
    results = made_up({"a": 1}, one=1.1)
    axes = drawn(lambda axes: experiments.plot_profile(results, axes, measure="objective"), Canvas.of(None, style))
    assert [(one.get_color(), round(one.get_linewidth())) for one in axes.lines] == [("red", 3), ("tan", 3)]
    assert axes.xaxis.label.get_size() == 12
    assert axes.get_legend().get_texts()[0].get_size() == pytest.approx(10, abs=0.01)
    assert axes.figure.get_figwidth() == 5


def test_methods_come_in_the_order_given_and_keep_their_optimum():
    """Even one that skips the first instance, and fails on another."""
    late = [{"status": "skipped"}, 1.3, {"status": "error"}]
    document = standard.report_on("", made_up(dict.fromkeys("abc", 1), one=1.1, two=1.2, late=late), ["late", "one"])
    parts = {part.stem: part for part in document.parts}
    assert parts["ratios"].cells[["method", "worst ratio"]].to_numpy().tolist() == [
        ["late", "∞"],
        ["one", "1.1000"],
        ["one", "1.1000"],
    ]
    assert list(parts["pairs-cndp"].cells) == ["method", "late", "one"]
    assert list(parts["instances-cndp"].cells)[3:] == ["late", "one"]
    assert list(parts["instances-cndp"].cells["instance"]) == ["a", "b", "c"]
    assert labels(parts["profile-cost-cndp"].draw(new_axes())) == ["late", "one"]


def test_a_failed_check_of_a_method_that_is_not_shown():
    document = standard.report_on("", made_up({"a": 1}, one=1.1, liar={"objective": 2.0, "guarantee": 1.5}), ["one"])
    assert "liar" in document.alarms[0]
    assert list(document.tables[1].cells["method"]) == ["liar"]


def test_a_method_looks_the_same_in_every_figure():
    """`exact` comes first in a profile, and is not among the ratios."""
    document = standard.report_on("", made_up({"a": 1}, one=1.1, two=1.2))
    ratios, profile = (drawn(one.draw, None, dict(document.series)) for one in document.parts if type(one) is Picture)
    marks = [[(one.get_color(), one.get_marker()) for one in axes.lines] for axes in (ratios, profile)]
    assert marks[0][:2] == marks[1][1:]
    assert len(set(marks[1])) == 3


def test_series_differ_without_colour():
    assert len({line(index)["linestyle"] for index in range(11)}) == 11
    assert len({(marked_line(index)["marker"], line(index)["linestyle"]) for index in range(100)}) == 100


def test_a_long_legend_is_whole_and_inside_a_narrow_figure():
    def draw(axes):
        for index in range(14):
            axes.plot([1.00001, 1.00002], [0, index], label=f"a-method-with-a-long-name variant={index}")
        legend(axes)

    axes = drawn(draw, Canvas(2))
    axes.figure.draw_without_rendering()
    assert len(labels(axes)) == 14
    assert all(axes.figure.bbox.contains(*corner) for corner in axes.get_legend().get_window_extent().corners())
    assert axes.bbox.height / axes.figure.dpi > 1
    assert not any(a.overlaps(b) for a, b in pairwise(text.get_window_extent() for text in axes.get_xticklabels()))


def test_sizes_join_only_one_family():
    unrelated = {"cndp grid size=3 seed=0": 24, "cndp planar size=9 seed=0": 30, "cndp planar size=9 seed=1": 34}
    unrelated |= {"cndp grid latency=queue size=4 seed=0": 48, "mine": 5, "yours": 7}

    def sizes(instances):
        return [one for one in pictures(made_up(instances)) if one.stem.startswith("sizes")]

    assert not sizes(unrelated)
    (picture,) = sizes(unrelated | {"cndp planar size=20 seed=0": 90})
    assert [list(one.get_xdata()) for one in picture.draw(new_axes()).lines] == [[32, 90]]


def test_a_run_that_did_not_finish_is_not_drawn_as_a_time():
    results = made_up({"a": 1, "b": 2, "c": 60}, exact=[PROOF, PROOF | {"status": "feasible"}, PROOF], h=1.1)
    axes = drawn(partial(experiments.plot_sizes, results))
    timed = {one.get_label(): list(one.get_xdata()) for one in axes.lines if one.get_linestyle() != "None"}
    assert timed == {"exact": [1, 60], "h": [1, 2]}
    assert [(text.get_text(), text.xy[0], text.xy[1] > 60) for text in axes.texts] == [
        ("1/1", 2, True),
        ("1/1", 60, True),
    ]
    assert max(axes.get_yticks()) <= 60


def test_a_methods_ratios_are_at_one_height():
    axes = experiments.plot_ratios(made_up(dict.fromkeys("abc", 1), one=[1.1, 1.2, 1.3], two=1.2))
    assert [list(one.get_ydata()) for one in axes.lines[:2]] == [[0] * 3, [1] * 3]


def test_small_excesses_are_told_apart_against_epsilon():
    results = made_up({"a": 1}, fine=1.0, middle=1.001, rough=1.01)[1:].assign(algorithm="h", epsilon=[0.01, 0.1, 0.5])
    axes = experiments.plot_epsilon(results)
    assert axes.get_yscale() == "log"
    assert list(axes.lines[0].get_ydata()) == pytest.approx([0.01, 0.1, 1])


def test_the_share_figure_marks_the_crossings_and_fills_constructed_instances():
    repair = {"objective": 1.1, "details": {"degree": 1, "routing_share": 0.7}}
    results = made_up({"cndp grid seed=0": 1, "cndp private-route seed=0": 1}, **{"scale-uniformly": repair})
    axes = experiments.plot_routing_share(results)
    marks = [(len(one.get_xdata()), one.get_markerfacecolor() == "none") for one in axes.lines[:2]]
    assert marks == [(1, True), (1, False)]
    rings = [one.get_ydata()[0] for one in axes.lines if one.get_markersize() == 8]
    assert rings == pytest.approx([49 / 41, 1.18477], abs=1e-5)


def test_plot_sizes_draws_a_line_for_each_group():
    results = made_up({"a": 1, "b": 2, "c": 3, "d": 4}).assign(group=["x size=1", "y", "x size=2", "y"])
    axes = experiments.plot_sizes(results)
    assert [list(one.get_xdata()) for one in axes.lines] == [[1, 3], [2, 4]]
    assert labels(axes) == ["exact, x", "exact, y"]
    assert axes.lines[0].get_linestyle() != axes.lines[1].get_linestyle()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_nothing_is_overfull(tmp_path):
    path = "/".join(["A_long_folder"] * 30)
    wide = pd.DataFrame({"instance": ["a", path]} | {f"Method {i}": ["[1.0000, 1.2345]", "∞"] for i in range(40)})
    grouped = pd.DataFrame(
        [[1] * 24], columns=pd.MultiIndex.from_product([[f"{i}" * 50 for i in range(8)], list("abc")])
    )
    parts = [Table("wide", path, wide), Table("grouped", "", grouped), Picture("p", "", lambda axes: None, [path], 9)]
    write_document(Document("", [], parts), tmp_path, canvas=Canvas(12))
    for _ in range(2):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report"]
        subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
        assert not re.findall("Overfull.*", (tmp_path / "report.log").read_text("latin-1"))
    headers = [line.removesuffix(r" \\").split(" & ") for line in for_report(wide).splitlines() if "instance &" in line]
    assert len(headers) > 1
    assert [name for header in headers for name in header[1:]] == [latex(breakable(name)) for name in wide.columns[1:]]
