"""Each figure of a report is read back, and checked against values that are worked out here without pandas."""

import math
import random
import statistics
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_rgba

import mpec
from mpec import experiments
from mpec.experiments.report import standard
from mpec.experiments.report.choices import Choices
from mpec.experiments.report.drawing.style import colour, new_axes
from mpec.experiments.report.pictures import pictures
from tests.experiments.report.drawn import band_at, curve, labels, points, step_at, strokes
from tests.experiments.report.study import (
    NAMES,
    OPEN_INSTANCE,
    Run,
    bound,
    links,
    of,
    optimum,
    searched,
    study,
    table_of,
)

RUNS = study()
RESULTS = table_of(RUNS)


def on(instance, results=RESULTS):
    return results[results["instance"] == instance]


def best_at(run, seconds):
    return min((cost for _, when, cost in run.steps if when <= seconds), default=math.inf)


def test_ratios_has_a_mark_for_each_run_and_a_stroke_where_the_optimum_is_open():
    axes = experiments.plot_ratios(table_of(RUNS, guarantee=lambda run: 2.5))
    names = [text.get_text().replace("\n", " ") for text in axes.get_yticklabels()]
    assert names == ["mine (4 with no design)", "frail (1 with no design)", "narrow"]
    for place, method in enumerate(["mine", "frail", "narrow"]):
        runs = [run for run in of(RUNS, method) if run.steps]
        assert points(axes.lines[place]) == pytest.approx(np.array(sorted((run.ratio, place) for run in runs)))
        unproven = [
            (run.ratio, place, run.cost / bound(run.instance), place) for run in of(runs, method, OPEN_INSTANCE)
        ]
        assert strokes(axes.collections[2 * place]) == pytest.approx(np.array(sorted(unproven)))
        assert strokes(axes.collections[2 * place + 1])[0, 0] == 2.5


@pytest.mark.parametrize(("instance", "label"), [(0, ", 1 with no design"), (1, ""), (2, ", 3 with no design")])
def test_convergence_is_the_median_of_the_seeds_between_their_quartiles(instance, label):
    runs = of(RUNS, "mine", NAMES[instance])
    axes = experiments.plot_convergence(on(NAMES[instance]))
    drawn = curve(axes, f"mine (median of 5 seeds){label}")
    changes = sorted({0.0, *(when for run in runs for _, when, _ in run.steps), 2.0})
    for moment in (statistics.mean(ends) for ends in pairwise(changes)):
        _, lower, median, upper, _ = sorted(best_at(run, moment) for run in runs)
        assert step_at(drawn, moment) == pytest.approx(median)
        assert band_at(axes.collections[0], moment) == (pytest.approx((lower, upper)) if upper < math.inf else None)
    assert drawn[-1, 0] == max(run.seconds for run in runs if run.steps)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("seconds", "cost")


@pytest.mark.parametrize(("against", "place"), [("evaluations", 0), ("seconds", 1)])
@pytest.mark.sweep(quick=1)
def test_a_report_draws_the_ratio_over_the_seeds_for_any_instance(against, place):
    parts = standard.report_on("", RESULTS, choices=Choices(instances=["*seed=[01]"])).pictures
    drawn = [part.draw(new_axes()) for part in parts if part.stem.startswith(f"convergence-{against}")]
    assert [axes.get_ylabel() for axes in drawn] == ["cost / optimum", "cost / best known cost"]
    for name, axes in zip(NAMES, drawn, strict=False):
        runs = of(RUNS, "mine", name)
        changes = sorted({0, *(step[place] for run in runs for step in run.steps)})
        for effort in map(statistics.mean, pairwise(changes)):
            costs = [min((step[2] for step in run.steps if step[place] <= effort), default=math.inf) for run in runs]
            _, lower, median, upper, _ = (cost / optimum(name) for cost in sorted(costs))
            assert step_at(axes.lines[0].get_xydata(), effort) == pytest.approx(median)
            assert band_at(axes.collections[0], effort) == (pytest.approx((lower, upper)) if upper < math.inf else None)


def test_the_ticks_of_a_spread_axis_of_ratios_stand_at_their_values():
    run = Run(NAMES[0], "mine", steps=((1, 0.1, 300.0), (5, 0.2, 10.001)))
    axes = experiments.plot_convergence(table_of([RUNS[0], run]), against="evaluations", measure="ratio")
    assert axes.get_yscale() == "function"
    assert [float(text.get_text()) for text in axes.get_yticklabels()] == list(axes.get_yticks())
    assert axes.get_ylim()[0] < 1 < 30 < axes.get_ylim()[1]


@pytest.mark.parametrize(("against", "place"), [("evaluations", 0), ("seconds", 1)])
def test_the_share_that_has_reached_a_target_counts_failures_and_skips(against, place):
    axes = experiments.plot_targets(RESULTS, target=1.2, against=against)
    for method, seeds in {"mine": 5, "frail": 1, "narrow": 1}.items():
        runs = of(RUNS, method)
        for effort in np.linspace(0.002, 100 if against == "evaluations" else 2, 60):
            hits = [[step for step in run.steps if step[2] <= 1.2 * optimum(run.instance)] for run in runs]
            reached = sum(any(step[place] <= effort for step in own) for own in hits)
            assert step_at(curve(axes, method), effort) == pytest.approx(reached / (6 * seeds))
    assert 0 < curve(axes, "mine")[-1, 1] < 26 / 30
    assert axes.get_xlim()[0] > -1


def test_convergence_of_a_single_run_and_of_a_bound():
    axes = experiments.plot_convergence(on(OPEN_INSTANCE))
    (run,) = of(RUNS, "frail", OPEN_INSTANCE)
    assert curve(axes, "frail").tolist() == [*([when, cost] for _, when, cost in run.steps), [run.seconds, run.cost]]
    assert curve(axes, "exact, bound").tolist() == [[4, bound(OPEN_INSTANCE)]]
    assert labels(axes) == ["exact", "exact, bound", "mine (median of 5 seeds)", "frail"]


def test_the_trace_in_a_report_is_of_all_seeds_and_an_ended_run_keeps_its_cost():
    results = on(NAMES[0], table_of(RUNS, details=lambda run: {"trace": [cost for *_, cost in run.steps]}))
    (picture,) = (one for one in standard.report_on("", results).pictures if "iterations" in one.stem)
    drawn = curve(picture.draw(new_axes()), "mine (median of 5 seeds), 1 with no design")
    runs = of(RUNS, "mine", NAMES[0])
    expected = [
        (index, statistics.median(run.steps[: index + 1][-1][2] if run.steps else math.inf for run in runs))
        for index in range(max(len(run.steps) for run in runs))
    ]
    assert drawn == pytest.approx(np.array(expected))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sweep(quick=1)
def test_the_profile_of_costs_divides_by_all_instances(seed):
    runs = study(seed)
    (picture,) = (one for one in pictures(table_of(runs)) if one.stem == "profile-cost-cndp")
    axes = picture.draw(new_axes())
    for method, label, last in [
        ("mine", "mine (median of 5 seeds)", 5),
        ("frail", "frail", 5),
        ("narrow", "narrow", 2),
    ]:
        medians = [statistics.median(run.ratio for run in own) for name in NAMES if (own := of(runs, method, name))]
        drawn = curve(axes, label)
        for factor in np.linspace(1, drawn[-1, 0], 50):
            assert step_at(drawn, factor) == pytest.approx(sum(median <= factor for median in medians) / 6)
        assert drawn[-1, 1] == last / 6


def test_the_profile_of_times_counts_only_proofs():
    milp = [Run(run.instance, "milp", status="optimal", steps=run.steps, seconds=4.0) for run in of(RUNS, "exact")]
    milp[4:] = [Run(NAMES[4], "milp", status="skipped"), Run(NAMES[5], "milp", status="error")]
    axes = experiments.plot_profile(table_of([*of(RUNS, "exact"), *milp]))
    # exact takes 3 to 8 s, and leaves the second instance open.
    for method, factors in {"exact": [1, 5 / 4, 6 / 4, 1, 1], "milp": [4 / 3, 1, 1, 1]}.items():
        for factor in np.linspace(1.001, 2, 20):
            assert step_at(curve(axes, method), factor) == sum(own <= factor for own in factors) / 6


def test_a_waiting_task_does_not_count_against_its_method_in_a_profile():
    results = table_of(RUNS, waiting=of(RUNS, "frail", NAMES[5]))
    (picture,) = (one for one in standard.report_on("", results).pictures if one.stem == "profile-cost-cndp")
    for axes in picture.draw(new_axes()), experiments.plot_profile(results, measure="objective"):
        assert (curve(axes, "exact")[-1, 1], curve(axes, "frail")[-1, 1]) == (1, 4 / 5)


def shifted_mean(runs):
    return statistics.geometric_mean(run.seconds + 1 for run in runs) - 1


def test_sizes_has_a_time_only_where_every_run_finished_and_counts_the_others():
    axes = experiments.plot_sizes(RESULTS)
    for method, finished in {"exact": [32, 40], "mine": [40], "frail": [24, 40], "narrow": [24, 40]}.items():
        runs = of(RUNS, method)
        expected = [(size, shifted_mean(run for run in runs if links(run.instance) == size)) for size in finished]
        assert curve(axes, method) == pytest.approx(np.array(expected))
    counts = [(text.get_text(), text.xy[0]) for text in axes.texts]
    assert counts == [("1/2", 24), ("1/10", 24), ("3/10", 32), ("1/2", 32)]
    assert all(text.xy[1] > 60 for text in axes.texts)


def schemes():
    """Two schemes with two seeds at each ε. The second skips an instance, and fails once at 0.2."""
    draws = random.Random(0)
    cases = [(name, seed, epsilon) for name in NAMES[:3] for seed in range(2) for epsilon in (0.1, 0.2, 0.5)]
    runs = [searched(draws, name, method, seed, epsilon=value) for method in "ab" for name, seed, value in cases]
    for run in of(runs, "b", NAMES[2]):
        run.status, run.steps = "skipped", ()
    failed = next(run for run in of(runs, "b") if run.epsilon == 0.2)
    failed.status, failed.steps = "error", ()
    return [*of(RUNS, "exact")[:3], *runs]


def test_epsilon_has_each_run_at_its_epsilon_and_no_worst_where_one_failed():
    runs = schemes()
    axes = experiments.plot_epsilon(table_of(runs))
    for place, (method, label) in enumerate({"a": "a, worst", "b": "b, worst (1 with no design)"}.items()):
        marks = sorted((run.epsilon, 100 * (run.ratio - 1)) for run in of(runs, method))
        assert points(axes.lines[2 * place]) == pytest.approx(np.array([mark for mark in marks if mark[1] < math.inf]))
        worst = np.array(list(dict(marks).items()))
        assert curve(axes, label) == pytest.approx(np.where(np.isinf(worst), np.nan, worst), nan_ok=True)
        assert len(strokes(axes.collections[place])) == len(of(runs, method, OPEN_INSTANCE))


def test_epsilon_draws_a_guarantee_only_where_one_was_given():
    assert not any("guarantee" in label for label in labels(experiments.plot_epsilon(table_of(schemes()))))
    axes = experiments.plot_epsilon(table_of(schemes(), guarantee=lambda run: 1 + run.epsilon))
    assert curve(axes, "the guarantee 1 + ε").tolist() == [[0.1, 10], [0.5, 50]]


def test_time_against_epsilon_charges_a_failure_the_limit():
    runs = schemes()
    axes = experiments.plot_epsilon(table_of(runs), measure="seconds")
    next(run for run in runs if run.status == "error").seconds = 60
    for method in "ab":
        own = of(runs, method)
        expected = [(value, shifted_mean(run for run in own if run.epsilon == value)) for value in (0.1, 0.2, 0.5)]
        assert curve(axes, method) == pytest.approx(np.array(expected))
    assert "penalty" in axes.get_ylabel()


def test_the_routing_share_has_each_run_at_its_share_under_the_closed_forms():
    def share(run):
        return 0.55 + NAMES.index(run.instance) / 20

    results = table_of(RUNS, details=lambda run: {"degree": 1, "routing_share": share(run)})
    axes = experiments.plot_routing_share(results.replace({"algorithm": {"mine": "scale-uniformly"}}))
    for method in "mine", "frail", "narrow":
        (line,) = (line for line in axes.lines if line.get_label() == method)
        expected = sorted((share(run), run.ratio) for run in of(RUNS, method) if run.steps)
        assert points(line) == pytest.approx(np.array(expected))
    shares, bringing = curve(axes, "bring: the published bound").T
    assert bringing == pytest.approx(1 + (1 - shares) / 2)
    scaling = curve(axes, "scale: the published bound")[:, 1]
    assert scaling == pytest.approx((np.sqrt(shares) + np.sqrt((1 - shares) / 4)) ** 2)
    words = " ".join([*labels(axes), *(text.get_text() for text in axes.texts)]).replace("(", " ").replace(")", " ")
    assert not {"our", "ours"} & set(words.split())


def test_the_routing_share_has_the_bound_of_best_scale_only_where_that_ran():
    results = table_of(RUNS, details=lambda run: {"degree": 1, "routing_share": 0.7})
    label = "best-scale: its bound, up to 1.1256"
    results = results.replace({"algorithm": {"mine": "scale-uniformly"}})
    assert label not in labels(experiments.plot_routing_share(results))
    shares, ratios = curve(
        experiments.plot_routing_share(results.replace({"algorithm": {"frail": "best-scale"}})), label
    ).T
    loads = np.linspace(1e-4, 2, 20_000)
    by_grid = [min((2 * p + (1 - p) * (0.5 + np.log(2 / loads))) / (2 - loads / 2)) for p in shares]
    assert ratios == pytest.approx(by_grid, abs=1e-4)


def test_the_network_has_each_link_at_its_nodes_with_its_flow_and_value():
    """Two links are parallel, one has no flow, and the flow of one runs against it."""
    places = {"s": (0, 0), "a": (4, 3), "t": (8, 0), "x": (4, -3)}
    ends = [("s", "a"), ("t", "a"), ("s", "t"), ("s", "t"), ("s", "x")]
    pipes = [{"from": tail, "to": head, "price": 1} for tail, head in ends]
    terminals = {"source": "s", "sink": "t", "exponent": 1, "max_resistance": 10}
    instance = mpec.from_dict({"problem": "potential", "links": pipes, "coordinates": places, **terminals})
    design = [2.0, 2.0, 3.0, 4.0, 0.0]
    axes = experiments.plot_network(instance, mpec.verify(instance, np.array(design)))
    # Conductances of 1, 3 and 4 in parallel share the unit flow.
    expected = [("s", "x", 0), ("s", "a", 1 / 8), ("a", "t", 1 / 8), ("s", "t", 3 / 8), ("s", "t", 4 / 8)]
    widest = axes.patches[-1].get_linewidth()
    for patch, (tail, head, flow) in zip(axes.patches, expected, strict=True):
        assert [tuple(end) for end in patch._posA_posB] == [places[tail], places[head]]
        assert (patch.get_edgecolor() == to_rgba(colour(0))) == (patch.get_linestyle() == "-") == (flow > 0)
        assert not flow or patch.get_linewidth() == pytest.approx(widest * (0.2 + 0.8 * flow / 0.5))
    assert "width: a flow of 0.5" in labels(axes)
    assert {text.get_text(): text.xy for text in axes.texts if text.get_text() in places} == places
    values = sorted((text.get_text(), *text.get_position()) for text in axes.texts if text.get_text().isdigit())
    assert values[:2] == [("2", 2, 1.5), ("2", 6, 1.5)]
    bends = [patch.get_connectionstyle().rad for patch in axes.patches[-2:]]
    assert values[2:] == [(text, 4, pytest.approx(-4 * bend)) for text, bend in zip("34", bends, strict=True)]
