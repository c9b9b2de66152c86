"""A network in TikZ: it has the instance's numbers, and it compiles."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import mpec
from mpec.experiments import generate
from mpec.experiments.report.drawing.tikz import tikz_file
from tests.support import cndp, link, power, trip

HAS_TIKZ = shutil.which("pdftotext") and shutil.which("kpsewhich") and not subprocess.call(["kpsewhich", "tikz.sty"])
needs_tikz = pytest.mark.skipif(not HAS_TIKZ, reason="LaTeX with TikZ, or pdftotext, is not installed")


def compiled(name):
    """The text of its one page."""
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", f"{name}.tex"]
    log = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False).stdout
    assert "(1 page," in log, log[-800:]
    assert "Overfull" not in log
    return subprocess.run(["pdftotext", f"{name}.pdf", "-"], capture_output=True, text=True, check=True).stdout


def awkward():
    """Every latency type, parallel and opposite links, a loop, and names that LaTeX would take for commands."""
    first, second = "a_1 & {b}", "50% é #\\x"
    latencies = [
        power(1 / 3, 2, 0.5),
        {"type": "polynomial", "coefficients": [0, 1, 0, 2.5]},
        {"type": "queue", "free": 1e-5, "scale": 1 / 7},
        {"type": "piecewise", "points": [[0, 1], [2, 3]]},
    ]
    links = [link(first, second, latency, price=1.0000001) for latency in latencies]
    links += [link(second, first, power(2, 3, 0), capacity=1), link(second, second, capacity=4, price=2, max_added=9)]
    return cndp(links, [trip(first, second, 0.8)], price_power=2)


def test_it_has_every_number_of_the_instance():
    text = tikz_file(awkward())
    assert re.findall(r"above\] \{\$(.*?)\$\}", text) == [
        r"1/3 + 2\,u^{1/2}",
        r"u + (5/2)u^{3}",
        r"10^{-5} + (1/7)u/(1 - u)",
        r"\mbox{through }(0, 1), (2, 3)",
        "5",
        "u",
    ]
    assert text.count("price $1.0000001$") == 4
    assert all(words in text for words in ("capacity $4$", "max added $9$", ": $4/5$", "Price power $2$"))


def test_each_link_joins_its_own_nodes_and_the_design_is_on_its_own_link():
    instance = generate("relaxation-gap", size=1)
    text = tikz_file(instance, mpec.verify(instance, {"design": [0, 0, 0.75, 0, 0]}))
    names = dict(re.findall(r"vertex\] \((n\d)\) at .* \{(\w+)\};", text))
    drawn = re.findall(r"\\draw\[(.*?)\] \((n\d)\)(.*)\((n\d)\);", text)
    assert [(names[tail], names[head]) for _, tail, _, head in drawn] == [
        (one.tail, one.head) for one in instance.links
    ]
    assert ["changed" in style for style, *_ in drawn] == ["added $0.75$" in words for _, _, words, _ in drawn]
    assert "changed" in drawn[2][0]


@needs_tikz
def test_it_compiles_alone_and_inside_a_paper(cli):
    mpec.write(awkward(), "gadget.json")
    assert cli("plot", "gadget.json", "--out", "gadget.tex").status == 0
    assert "price 1.0000001" in compiled("gadget")
    preamble = r"\documentclass{article}\usepackage[a3paper,margin=1cm]{geometry}\usepackage{tikz}\begin{document}"
    Path("paper.tex").write_text(preamble + r"Before.\par\input{gadget}\par After.\end{document}")
    assert re.search("Before.*Demand.*After", compiled("paper"), re.DOTALL)


@needs_tikz
@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "family"),
    [
        ("tolls", "grid"),
        ("potential", "catalogue"),
        ("expansion", "grid"),
        ("dndp", "braess"),
        ("budgeted-cndp", "grid"),
    ],
)
def test_every_problem_compiles_with_a_design(problem, family, cli):
    mpec.write(generate(family, problem=problem), "a.json")
    assert cli("plot", "a.json", "--method", "descent", "--time-limit", 0.2, "--out", "a.tex").status == 0
    assert "costs" in compiled("a")


def test_it_refuses_what_it_cannot_draw(cli):
    mpec.write(generate("grid", problem="tolls", size=9), "large.json")
    cli("plot", "large.json", "--out", "large.tex").assert_refused("at most 200 links")
    cli("plot", "nine-node", "--out", "a.tex", "--width", "3in").assert_refused("--width")
    assert not list(Path().glob("*.tex"))
