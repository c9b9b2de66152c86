"""The tables and figures against a swept option, read back."""

import math
import random
import statistics

import numpy as np
import pytest

import mpec
from mpec import experiments
from mpec.experiments.report import standard
from mpec.experiments.report.choices import Choices
from mpec.experiments.report.drawing.style import new_axes
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.results import tabulate
from tests.experiments.report.drawn import band_at, curve, labels, strokes

SKIPPED = "skipped"


def table_of(instances):
    """From lists of (name, options, optimum, bound, runs). A run is (label, options, cost), and ∞ is a failure."""
    cases, entries, rows = [], [], {}
    for name, options, optimum, bound, runs in instances:
        cases.append(Case(name=name, group="g", problem="cndp", links=1, digest="", source="", options=options))
        for label, own_options, cost in [("exact", None, optimum), *runs]:
            entries.append(RowName(instance=name, method=label, key=name + label, options=own_options))
            status = {SKIPPED: SKIPPED, math.inf: "error"}.get(cost, "feasible")
            rows[name + label] = Row(
                problem="cndp",
                method=label.split()[0],
                status=status,
                objective=cost if status == "feasible" else None,
                lower_bound=bound if label == "exact" else None,
                is_exact=label == "exact",
                settings={"seed": int(label.partition("seed=")[2] or 0)},
            )
    return tabulate(Manifest(name="", suite={}, instances=cases, rows=entries), rows)


def parts_of(results, option):
    return {part.stem: part for part in standard.report_on("", results, choices=Choices(against=option)).parts}


def test_against_a_methods_option():
    """Three seeds on a, b and c. One run fails at 10, the method skips d, and on e the option is fixed."""
    draws = random.Random(0)
    ratios = {
        rounds: {(name, seed): 1 + draws.random() for name in "abc" for seed in range(3)} for rounds in (10, 1, 2)
    }
    ratios[10]["b", 1] = math.inf
    instances = []
    for optimum, name in enumerate("abcd", start=2):
        runs = [("plain", None, optimum * (1 + optimum / 10))]
        for rounds, own in ratios.items():
            costs = [SKIPPED if name == "d" else optimum * own[name, seed] for seed in range(3)]
            runs += [(f"mine rounds={rounds} seed={seed}", {"rounds": rounds}, cost) for seed, cost in enumerate(costs)]
        instances.append((name, None, optimum, optimum, runs))
    instances.append(("e", None, 1, 1, [("mine", {"rounds": 2}, 50.0), ("plain", None, 50.0)]))
    parts = parts_of(table_of(instances), "rounds")

    ordered = {rounds: sorted(ratios[rounds].values()) for rounds in (1, 2, 10)}
    axes = parts["ratio-against-rounds-cndp"].draw(new_axes())
    medians = [(rounds, own[4]) for rounds, own in ordered.items()]
    assert curve(axes, "mine, 1 with no design") == pytest.approx(np.array(medians))
    for place, own in (1 + 1e-9, ordered[1]), (2 + 1e-9, ordered[2]), (10 - 1e-9, ordered[10]):
        assert band_at(axes.collections[1], place) == pytest.approx((own[2], own[6]))
    assert curve(axes, "plain") == pytest.approx(np.array([[1, 1.35], [2, 1.35], [10, 1.35]]))
    assert curve(axes, "optimum").tolist() == [[1, 1], [2, 1], [10, 1]]
    worst = curve(parts["worst-against-rounds-cndp"].draw(new_axes()), "mine, 1 with no design")[:, 1]
    assert worst == pytest.approx([ordered[1][-1], ordered[2][-1], math.nan], nan_ok=True)

    table = parts["against-rounds-cndp"]
    assert table.cells.to_numpy()[:, :4].tolist() == [
        ["plain", "any", 4, 0],
        ["mine", "1", 9, 0],
        ["mine", "2", 9, 0],
        ["mine", "10", 9, 1],
    ]
    assert list(table.numbers["median_ratio"][1:]) == pytest.approx([median for _, median in medians])
    assert not [stem for stem in parts if stem.startswith("cost")]


def budgets(network):
    """The optimum is open at 20. `mine` has three seeds, of which two fail at 40, and `narrow` skips 10."""
    found = {
        40: (5.0, 5.0, [5.5, math.inf, math.inf], 6.0),
        10: (9.0, 9.0, [9.0, 12.0, 10.0], SKIPPED),
        20: (7.0, 6.0, [7.5, 8.0, 9.0], 7.7),
    }
    for budget, (optimum, bound, seeds, narrow) in found.items():
        runs = [*((f"mine seed={seed}", None, cost) for seed, cost in enumerate(seeds)), ("narrow", None, narrow)]
        yield f"{network} budget={budget}", {"budget": budget}, optimum, bound, runs


def test_the_file_of_a_cost_figure_names_its_network_however_long_that_name_is():
    networks = [f"cndp parallel-paths {'latency=square-root ' * 4}seed={seed}" for seed in (3, 4)]
    parts = parts_of(table_of([*budgets(networks[0]), *budgets(networks[1])]), "budget")
    stems = [stem for stem in parts if stem.startswith("cost-against-budget-cndp")]
    assert [stem[-6:] for stem in stems] == ["seed-3", "seed-4"]
    assert max(map(len, stems)) < 100


def test_against_an_instances_option_with_the_optimum_beside_it():
    parts = parts_of(table_of([*budgets("town"), *budgets("city")]), "budget")
    assert "cost-against-budget-cndp-city" in parts
    axes = parts["cost-against-budget-cndp-town"].draw(new_axes())
    assert labels(axes) == ["mine, 2 with no design", "narrow", "best known design", "down to the lower bound"]
    expected = [[10, 8, math.nan], [math.nan, 7.7, 6], [9, 7, 5]]
    for label, costs in zip(labels(axes), expected, strict=False):
        assert curve(axes, label) == pytest.approx(np.array([[10, 20, 40], costs]).T, nan_ok=True)
    assert band_at(axes.collections[0], 10 + 1e-9) == pytest.approx(
        statistics.quantiles([9, 10, 12], method="inclusive")[::2]
    )
    assert strokes(axes.collections[-1]).tolist() == [[20, 6, 20, 7]]
    assert parts["costs-against-budget-cndp"].cells.to_numpy()[:3].tolist() == [
        ["town", "10", "9", "9", "yes", "10", "–"],
        ["town", "20", "7", "6", "no", "8", "7.7"],
        ["town", "40", "5", "5", "yes", "∞", "6"],
    ]


def test_words_stand_side_by_side_in_the_suites_order():
    runs = [(f"mine rule={rule}", {"rule": rule}, cost) for rule, cost in [("mct", 1.3), ("dft", 1.1)]]
    axes = experiments.plot_sweep(table_of([("a", None, 1, 1, runs)]), against="rule")
    assert [text.get_text() for text in axes.get_xticklabels()] == ["mct", "dft"]
    assert curve(axes, "mine").tolist() == [[0, 1.3], [1, 1.1]]


@pytest.mark.slow
def test_what_cannot_be_drawn_is_refused():
    results = table_of([*budgets("town"), *budgets("city")])
    with pytest.raises(mpec.InputError, match="did you mean 'budget'"):
        parts_of(results, "budgets")
    with pytest.raises(mpec.InputError, match="sweeps none"):
        parts_of(table_of([("a", None, 1, 1, [])]), "budget")
    with pytest.raises(mpec.InputError, match="differ in more than budget"):
        experiments.plot_sweep(results, against="budget", measure="objective")
