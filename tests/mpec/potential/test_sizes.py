"""Pipes in standard sizes: the evaluator, and every method against enumeration."""

import numpy as np
import pytest

import mpec
from tests.catalogues import by_enumeration, sized, varied_sizes
from tests.support import ROOT, assert_brackets, assert_proves, pipes

EIGHT_PIPES = ROOT / "tests/fixtures/files/pipe-sizes-not-proven/pipes.csv"
ALONE = {"options": {"local_search": False}, "time_limit": 120}
TWO_IN_A_ROW = [sized("s", "a", (2, 5), (1, 3), (0.5, 4)), sized("a", "t", (1, 1), (2, 7), (2, 6))]


def test_a_design_costs_what_its_sizes_do():
    evaluation = pipes(TWO_IN_A_ROW, 5).evaluate([0.5, 2 * (1 + 1e-8)])
    assert evaluation.objective == 4 + 6
    assert evaluation.details["sizes"] == [2, 2]
    assert evaluation.details["resistance"] == pytest.approx(4 + 1 / 4, rel=1e-12)


def test_a_conductance_between_two_sizes_is_rejected():
    with pytest.raises(mpec.RejectedDesignError, match=r"link 0 .* 1\.2, but no such size; the nearest is 1"):
        pipes(TWO_IN_A_ROW, 5).evaluate([1.2, 2])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "needs a price, or else sizes"),
        ({"sizes": []}, "sizes"),
        ({"sizes": [{"conductance": 0, "cost": 1}]}, "conductance"),
        ({"sizes": [{"conductance": 1, "cost": 1}], "price": 0}, "takes no price"),
        ({"sizes": [{"conductance": 1, "cost": 1}], "fixed_cost": 2}, "takes no price"),
    ],
)
def test_a_link_has_a_price_or_sizes(keys, cause):
    with pytest.raises(mpec.InputError, match=rf"links\[0\].*{cause}"):
        pipes([{"from": "s", "to": "t", **keys}], 1)


def test_sizes_survive_files_frames_and_graphs(tmp_path):
    instance = varied_sizes("planar", 0, 5, is_mixed=True)
    mpec.write(instance, tmp_path / "a.json")
    copies = [mpec.read(tmp_path / "a.json"), mpec.from_frames(*mpec.to_frames(instance))]
    for copy in [*copies, mpec.from_networkx(mpec.to_networkx(instance))]:
        assert copy.links == instance.links


def test_sizes_that_are_all_too_thin_are_infeasible():
    assert mpec.solve(pipes(TWO_IN_A_ROW, 0.4)).status == "infeasible"


@pytest.mark.parametrize("method", ["exact", "milp", "series-parallel-dp"])
@pytest.mark.parametrize("excess", [0, 4e-8])
def test_a_design_that_just_meets_the_bound_is_found(method, excess):
    """0.1 + 0.2 is not 0.3, and the evaluator allows slightly more than the bound."""
    links = [sized("s", "t", (0.1, 1), (0.5, 9)), sized("s", "t", (0.2, 1), (0.4, 8))]
    options = ALONE if method != "series-parallel-dp" else {}
    assert mpec.solve(pipes(links, 1 / 0.3 / (1 + excess), exponent=1), method, **options).objective == 2


@pytest.mark.sweep(quick=4)
@pytest.mark.parametrize("seed", range(24))
def test_the_search_and_the_linear_model_agree_with_enumeration(seed):
    instance = varied_sizes("planar", seed, 4)
    optimum = by_enumeration(instance)
    for method in ["exact", "milp"]:
        assert_proves(mpec.solve(instance, method, **ALONE), optimum)
    assert optimum * (1 - 1e-9) <= mpec.solve(instance, "descent").objective <= 1.3 * optimum


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", range(3))
def test_both_nonlinear_models_agree_with_enumeration(seed):
    instance = varied_sizes("planar", seed, 3)
    for potentials in (True, False):
        options = {"local_search": False, "potentials": potentials}
        assert_proves(mpec.solve(instance, "minlp", **ALONE | {"options": options}), by_enumeration(instance))


@pytest.mark.sweep(quick=4)
@pytest.mark.parametrize("seed", range(12))
def test_the_dynamic_program_and_its_scheme_agree_with_enumeration(seed):
    instance = varied_sizes("series-parallel", seed, 5)
    optimum = by_enumeration(instance)
    assert_proves(mpec.solve(instance, "series-parallel-dp"), optimum)
    scheme = mpec.solve(instance, "series-parallel", epsilon=0.1)
    assert_brackets(scheme, optimum)
    assert scheme.objective <= 1.1 * optimum


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(8))
def test_sizes_beside_priced_links(seed):
    instance = varied_sizes("series-parallel", seed, 7, is_mixed=True)
    scheme = mpec.solve(instance, "series-parallel", epsilon=0.01)
    for method in ["exact", "milp"]:
        assert_proves(mpec.solve(instance, method, **ALONE), scheme.lower_bound, scheme.objective)


@pytest.mark.parametrize("method", ["convex", "shortest-path", "path-fptas"])
def test_the_other_algorithms_say_that_they_take_no_sizes(method):
    with pytest.raises(mpec.NotApplicableError, match="allows no sizes"):
        mpec.solve(pipes([sized("s", "t", (1, 0))], 1), method)


def test_eight_pipes_with_twelve_sizes(cli):
    options = ["source=1", "sink=7", "exponent=1.852", "max_resistance=20"]
    importing = ["import", EIGHT_PIPES, "--problem", "potential", *(f"--option={option}" for option in options)]
    assert cli(*importing, "--option=alternatives=true", "--out", "p.json").status == 0
    result = cli("solve", "p.json", "--out", "r.json", "--certificate", "p.npz", "--json").json
    assert (result["status"], result["objective"]) == ("optimal", 951)
    links = mpec.read("p.json").links
    chosen = [link.sizes[size].conductance for link, size in zip(links, result["details"]["sizes"], strict=True)]
    assert chosen == result["design"]
    assert np.sort(chosen).tolist() == [0.0278, 0.1688, 0.1688, 0.252, 0.252, 0.252, 0.252, 0.3566]
    verdict = cli("verify", "p.json", "r.json", "--certificate", "p.npz", "--json").json
    assert verdict["confirmed_bound"] == pytest.approx(result["lower_bound"], rel=1e-6)
