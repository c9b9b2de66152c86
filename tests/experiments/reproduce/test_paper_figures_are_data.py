"""Each figure of `mpec reproduce` that is no figure of a report, read back against its rows or a closed form."""

import statistics

import numpy as np
import pandas as pd
import pytest

from mpec.experiments.report.drawing.style import new_axes
from mpec.experiments.reproduce import REPRODUCTIONS
from mpec.experiments.reproduce.budgeted_cndp import examples, sweeps
from mpec.experiments.reproduce.cndp import degrees, routing_share
from mpec.experiments.reproduce.expansion.figures import plot_link_cost, plot_rerouting
from mpec.experiments.reproduce.expansion.protocol import measure
from mpec.experiments.reproduce.tolls import figures
from tests.experiments.made_up import CRASH, OPEN, PROOF, results_of
from tests.experiments.report.drawn import curve, points, step_at, strokes

SKIP = {"status": "skipped"}


def drawn(parts):
    """The axes of each picture, by its stem."""
    found = {}
    for part in parts:
        if hasattr(part, "draw"):
            part.draw(found.setdefault(part.stem, new_axes()))
    return found


def test_the_times_to_each_gap():
    histories = {
        "closed": PROOF | {"seconds": 8.0, "history": [(1, 1.0, 0.995), (2, 1.0, 0.9995)]},
        "just late": PROOF | {"seconds": 60.5, "history": [(60.5, 1.0, 1.0)]},
        "open": OPEN | {"lower_bound": 0.995, "history": [(1, None, 0.5), (4, 1.0, 0.995)]},
        "crashed": CRASH,
        "skipped": SKIP,
    }
    results = results_of({name: {"exact": row} for name, row in histories.items()})
    axes = drawn(REPRODUCTIONS["levin-rey"].parts(results, None))["times"]
    for label, times in {"gap 1%": [1, 4, 60.5], "0.1%": [2, 60.5], "proven": [8, 60.5]}.items():
        for moment in 0.5, 1, 3, 5, 9, 60, 60.5:
            assert step_at(curve(axes, label), moment) == sum(time <= moment for time in times) / 5


def cndp_rows():
    """The degree, the routing share and best-scale's outcome on five random networks. The second is open."""
    cases = [(1, 0.6, 1.02), (1, 0.7, 1.05), (1, 0.8, SKIP), (2, 0.8, 1.03), (2, 0.9, CRASH)]
    outcomes = {}
    for seed, (degree, share, outcome) in enumerate(cases):
        repair = {"objective": 1.1, "details": {"degree": degree, "routing_share": share}}
        outcomes[f"cndp grid seed={seed}"] = {"best-of-two": repair, "scale-uniformly": repair, "best-scale": outcome}
    outcomes["cndp grid seed=1"]["exact"] = OPEN
    return results_of(outcomes, "affine")


def test_the_worst_ratio_at_each_degree_has_no_mark_where_a_run_failed():
    axes = drawn([degrees.picture(cndp_rows())])["degrees"]
    assert curve(axes, "best-of-two: worst random network").tolist() == [[1, 1.1], [2, 1.1]]
    expected = np.array([[1, 1.05], [2, np.nan]])
    assert curve(axes, "best-scale: worst random network") == pytest.approx(expected, nan_ok=True)
    assert strokes(axes.collections[-1]) == pytest.approx(np.array([[1, 1.05, 1, 1.05 / 0.9]]))


def test_the_page_on_cndp_has_each_design_at_its_routing_share():
    axes = drawn([routing_share.picture(cndp_rows(), "affine")])["share-affine"]
    marks = curve(axes, "best-scale")
    assert marks[~np.isnan(marks[:, 1])].tolist() == [[0.6, 1.02], [0.7, 1.05], [0.8, 1.03]]


def test_the_budgeted_sweeps():
    def rows(group, names_and_outcomes):
        outcomes = {name: {sweeps.METHOD: own} for name, own in names_and_outcomes.items()}
        for name in [name for name in outcomes if name.endswith("seed=1")]:
            outcomes[name]["exact"] = OPEN
        return results_of(outcomes, group).assign(latency_class="affine")

    private = {
        "budget=0.5 degree=1 seed=0": {"objective": 1.1, "guarantee": 4 / 3},
        "budget=1 degree=1 seed=1": {"objective": 1.3, "guarantee": 4 / 3},
    }
    costs = {0.1: [1.01, 1.02, 1.08, CRASH], 2: [1.0, CRASH, CRASH]}
    swept = [
        rows(
            option, {f"{option}={value} seed={seed}": cost for value in costs for seed, cost in enumerate(costs[value])}
        )
        for option in ("load", "budget")
    ]
    found = drawn(sweeps.parts(pd.concat([rows(sweeps.PRIVATE, private), *swept], ignore_index=True)))

    axes = found["private-route"]
    assert curve(axes, "affine").tolist() == [[0.5, 1.1], [1, 1.3]]
    assert strokes(axes.collections[0]) == pytest.approx(np.array([[1, 1.3, 1, 1.3 / 0.9]]))
    assert set(curve(axes, "guarantee, affine")[:, 1]) == {4 / 3}
    for axes in found["ratio-by-load"], found["ratio-by-budget"]:
        assert [text.get_text() for text in axes.get_xticklabels()] == ["0.1", "2"]
        places, excesses = points(axes.lines[0]).T
        assert (list(places.round()), list(excesses)) == ([0, 0, 0, 1], pytest.approx([1, 2, 8, 0.01]))
        assert strokes(axes.collections[0])[:, [1, 3]] == pytest.approx(np.array([[2, 100 * (1.02 / 0.9 - 1)]]))
        # The failures count, so the first median lies between 2 and 8, and the second is not finite.
        assert list(strokes(axes.collections[-1])[:, 1]) == pytest.approx([5])


@pytest.mark.slow
def test_the_budgeted_examples():
    found = drawn(examples.pictures())
    spends, delays = curve(found["figure-2"], "equilibrium").T
    first, second = 0.1 + spends, 0.2 + 0.1 * (3 - spends)
    assert delays == pytest.approx(np.minimum(40 / second, (40 + 90 * first) / (first + second)))
    assert curve(found["figure-2"], "chord").tolist() == [[0, delays[0]], [3, delays[-1]]]
    each = [curve(found["figure-3"], f"all on link {link}") for link in (1, 2)]
    better = curve(found["figure-3"], "the better link")
    assert better == pytest.approx(np.minimum(*each))
    assert better[better[:, 1] < 8 + 1e-9] == pytest.approx(np.array([[1, 8], [2, 8]]))
    assert curve(found["figure-3"], "where they touch").tolist() == [[1, 8], [2, 8]]


def test_the_cost_of_one_link_and_its_envelope():
    plot_link_cost(axes := new_axes())
    flows, before = curve(axes, "before expansion").T
    fits = flows < 3
    assert before[fits] == pytest.approx(flows[fits] / (3 - flows[fits]))
    after = flows / (9 - flows) + 1 - 1.5 / 7.5  # The two meet at the flow 1.5.
    assert curve(axes, "after expansion")[:, 1] == pytest.approx(after)
    cost = np.where(flows < 1.5, before, after)
    assert curve(axes, "the link's cost")[:, 1] == pytest.approx(cost)
    # The envelope at a flow is the lowest chord over it. Beyond the last flow drawn it follows the cost.
    envelope = curve(axes, "convex envelope")[:, 1]
    for index in range(20, 400, 40):
        left, right = np.meshgrid(np.arange(index), np.arange(index, 400))
        chords = cost[left] + (cost[right] - cost[left]) * (index - left) / (right - left)
        assert envelope[index] == pytest.approx(chords.min(), abs=2e-3)


def test_rerouting_has_a_mark_for_each_start_that_gave_a_design():
    convexified = {"objective": 9.0, "lower_bound": 0.5, "details": {"cost_before_rerouting": 10.0}}
    starts = [(8.0, 11.0), (9.0, CRASH), (SKIP, 7.0)]
    outcomes = {
        f"alpha=0.5 c0=3 c1=9 seed={seed}": {
            "convexified": convexified,
            "dca start=convexified": warm,
            "dca start=zero": cold,
        }
        for seed, (warm, cold) in enumerate(starts)
    }
    plot_rerouting(measure(results_of(outcomes)), axes := new_axes())
    assert points(axes.lines[0]) == pytest.approx(np.array([[10, 10], [10, 20]]))
    assert points(axes.lines[1]) == pytest.approx(np.array([[10, -10], [10, 30]]))


def example_4_4(untolled):
    """The flow on 1 + x/23 is the system optimum's, unless that link would be slower than the untolled 1 + x²."""
    first = np.minimum(23 * untolled**2, (1 - 2 * untolled) / (2 + 2 / 23))
    second = 1 - untolled - first
    return first, first * (1 + first / 23) + second**2, untolled * (1 + untolled**2)


@pytest.mark.slow
def test_the_toll_examples():
    found = drawn(figures.examples())
    demands, latencies = curve(found["figure-2"], "common latency").T
    assert curve(found["figure-2"], "cost")[:, 1] == pytest.approx(demands * latencies)
    on_first = np.minimum(demands, (np.sqrt(4 * demands**2 + 3) - demands) / 3)  # 4x² = 1 + (d − x)²
    assert latencies == pytest.approx(4 * on_first**2, abs=1e-6)

    demands, flows = found["figure-3a"].lines[0].get_xydata().T
    assert flows == pytest.approx(example_4_4(demands)[0], abs=1e-6)
    _, tollable, untollable = example_4_4(demands)
    for label, costs in {"tollable": tollable, "untollable": untollable, "combined": tollable + untollable}.items():
        assert curve(found["figure-3b"], label)[:, 1] == pytest.approx(costs, abs=1e-6)
    demands, costs = curve(found["figure-3c"], "combined cost").T
    assert costs == pytest.approx(sum(example_4_4(demands)[1:]), abs=1e-6)
    assert curve(found["figure-3c"], "its minimum").tolist() == [[demands[costs.argmin()], costs.min()]]

    flows, delays = curve(found["figure-4a"], "M/M/1").T
    assert delays == pytest.approx(0.2 / (1 - flows))
    flows, delays = curve(found["figure-4b"], "t = 0.4").T
    assert delays == pytest.approx(0.4 + 6.4 * flows**4)
    assert curve(found["figure-4b"], "t = 0.2")[:, 1] == pytest.approx(delays / 2)
    assert curve(found["figure-4b"], "t = 0.2, shifted")[:, 1] == pytest.approx(0.2 + 0.2 * (flows + 1) ** 4)


def test_the_mean_progress_of_tolls_is_over_the_networks_on_which_no_algorithm_failed():
    traces = {
        "Berlin-Tiergarten": [110.0, 112, 104, 102],
        "Anaheim": [120.0, 110],
        "Berlin-Friedrichshain": [130.0, 100],
    }
    frames = []
    for network, trace in traces.items():
        row = {"objective": trace[-1], "details": {"trace": trace, "system_optimum": 100}}
        methods = {"mct": row, "emcd rule=mct": row, "ct step=0.1": CRASH if "Fried" in network else row}
        frames.append(results_of({network: methods}, network))
    parts = list(figures.convergence(pd.concat(frames, ignore_index=True).assign(tolled=10)))
    found = drawn(parts)
    means = [statistics.mean(shares) for shares in [(120, 50), (40, 50), (20, 50)]]
    for name in "MCT", "EMCD", "CT":
        assert curve(found["figure-5a"], name) == pytest.approx(np.array(list(enumerate(means, start=1))))
        assert list(curve(found["figure-6"], name)[:, 1]) == traces["Berlin-Tiergarten"]
    assert parts[0].notes[0].startswith("The mean over Tiergarten, Anaheim. ")
    assert set(curve(found["figure-6"], "system optimum")[:, 1]) == {100}
