"""The paired tests, against the enumeration of all signs."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from mpec.experiments.report.analysis.significance import holm, relative_differences, signed_rank_test
from mpec.experiments.report.tables.significance import significance_tables
from mpec.experiments.report.typesetting.panels import for_article
from tests.experiments.made_up import CRASH, results_of
from tests.experiments.report.study import NAMES, Run, table_of


def by_enumeration(differences):
    """The share of all choices of signs whose sum of signed ranks is as far from 0. Equal sizes share their ranks."""
    sizes = [abs(value) for value in differences if value]
    ranks = [sum(other < size for other in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(np.dot(ranks, [np.sign(value) for value in differences if value]))
    return np.mean([abs(np.dot(ranks, signs)) >= seen for signs in itertools.product([-1, 1], repeat=len(sizes))])


def tables(results):
    return {table.stem: table.numbers for table in significance_tables(results) if len(table.cells)}


@pytest.mark.parametrize("seed", range(8))
def test_p_is_exact_also_with_ties_and_failures(seed):
    random = np.random.default_rng(seed)
    costs = random.choice([1, 1.5, 3, math.inf], (2, 8)) if seed % 2 else 1 + random.random((2, 8)) * [[1], [2]]
    differences = relative_differences(*costs)
    test = signed_rank_test(differences)
    assert test.p == pytest.approx(by_enumeration(differences))
    assert (test.wins, test.losses) == ((costs[0] < costs[1]).sum(), (costs[0] > costs[1]).sum())


@pytest.mark.parametrize("count", [7, 13, 14, 60])
def test_p_is_that_of_scipys_wilcoxon(count):
    differences = np.random.default_rng(count).uniform(-0.5, 1, count)
    assert signed_rank_test(differences).p == pytest.approx(stats.wilcoxon(differences).pvalue)


@pytest.mark.parametrize("differences", [[0.0] * 6, [5e-5] * 20, [0, 0, 0, 0, 0, -0.5]])
def test_ties_are_no_evidence(differences):
    assert signed_rank_test(np.array(differences)).p == 1


def test_holm_by_hand():
    assert list(holm([0.04, 0.01, 0.03, 0.005, 0.9])) == pytest.approx([0.09, 0.04, 0.09, 0.025, 0.9])
    assert list(holm([0.6, 0.7])) == [1, 1]


@pytest.mark.parametrize(("count", "better"), [(6, [None] * 3), (8, ["good", "good", "poor"])])
def test_a_winner_is_named_only_after_the_correction(count, better):
    costs = {str(index): {"poor": 1.2 + index / 50, "good": 1.1, "worst": 2 + index} for index in range(count)}
    table = tables(results_of(costs))["tests-cndp"]
    assert list(table["p"]) == pytest.approx([2 / 2**count] * 3)
    assert list(table["p_holm"]) == pytest.approx([6 / 2**count] * 3)
    named = {frozenset(line[:2]): line[-1] for line in table.to_numpy(dtype=object, na_value=None)}
    assert [named[frozenset(pair)] for pair in [("good", "poor"), ("good", "worst"), ("poor", "worst")]] == better


def test_a_failure_loses_and_a_skip_is_no_pair():
    outcomes = [1.0] * 5 + [CRASH, {"status": "skipped"}]
    costs = {str(index): {"mine": own, "other": 1.1 + index / 50} for index, own in enumerate(outcomes)}
    (line,) = tables(results_of(costs))["tests-cndp"].itertuples()
    assert (line.wins, line.ties, line.losses) == (5, 0, 1)
    assert line.p == pytest.approx(by_enumeration([-1, -2, -3, -4, -5, 6]))


def test_the_settings_of_one_network_are_one_pair():
    def run(networks):
        names = [f"cndp grid budget={budget} size=3 seed={seed}" for seed in range(networks) for budget in range(9)]
        return results_of({name: {"mine": 1.0, "other": 1.1 + index / 99} for index, name in enumerate(names)})

    assert not tables(run(5))
    assert list(tables(run(6))["tests-cndp"]["p"]) == pytest.approx([2 / 2**6])


def test_a_table_that_is_split_for_an_article_names_both_methods_in_each_part():
    methods = "differential-evolution", "bring-to-equilibrium"
    runs = [Run(NAMES[0], name, seed, steps=((1, 1.0, len(name) + seed),)) for name in methods for seed in range(6)]
    _, table = significance_tables(table_of(runs))
    headers = [part.splitlines()[1] for part in for_article(table.cells).split(r"\toprule")[1:]]
    assert len(headers) > 1
    assert all(header.startswith("method & against & ") for header in headers)


def test_seeds_are_paired_on_each_instance_and_a_single_run_meets_every_seed():
    def run(method, cost, seed=None):
        return Run(NAMES[0], method, seed, steps=((1, 1.0, cost),))

    mine = [11, 12.5, 13, 14.1, 15, 16.3, 17]
    other = [10.5, 14, 16, 19, 22, 30, 40]
    runs = [run("mine", cost, seed) for seed, cost in enumerate(mine)]
    runs += [run("other", cost, seed) for seed, cost in reversed(list(enumerate(other)))]
    table = tables(table_of([*runs, run("once", 12)]))["seed-tests-cndp"]
    pairs = [(mine, other), (mine, [12] * 7), (other, [12] * 7)]
    assert list(table["p"]) == pytest.approx([by_enumeration(np.log(np.divide(*pair))) for pair in pairs])
    assert list(table["wins"]) == [6, 1, 1]


@pytest.mark.parametrize(("seeds", "is_named"), [(6, False), (7, True)])
def test_a_table_says_if_it_has_too_few_pairs_to_name_any_method(seeds, is_named):
    costs = {"a": 10, "b": 20, "c": 40}
    runs = [
        Run(NAMES[0], name, seed, steps=((1, 1.0, cost + seed),))
        for name, cost in costs.items()
        for seed in range(seeds)
    ]
    _, table = significance_tables(table_of(runs))
    assert table.numbers["better"].notna().any() == is_named
    assert any("not even a method that always wins" in note for note in table.notes) != is_named
