"""The tables of `mpec reproduce tolls`, on made-up rows."""

import math

import numpy as np
import pandas as pd
import pytest

import mpec
from mpec.experiments.instances import frozen, load
from mpec.experiments.instances.published import toll_paper
from mpec.experiments.report.drawing.style import new_axes
from mpec.experiments.reproduce import REPRODUCTIONS
from mpec.experiments.reproduce.tolls import findings, losses, networks, studies, tables
from mpec.heuristics.tolls import CITATIONS
from mpec.tolls.rules import rank_links
from tests.support import city


@pytest.fixture
def made_up_records(monkeypatch):
    """ρ is proven to be 1.5 on given links, and lies between 0 and 0.5 on any."""
    given = mpec.Result(problem="tolls", method="exact", status="optimal", objective=101.5, lower_bound=101.49)
    free = mpec.Result(problem="tolls", method="exact", status="feasible", objective=100.5, lower_bound=100)
    records = {
        name: stored.model_copy(update={"best": given if toll_paper.RECIPES[name].is_given else free})
        for name, stored in frozen.records("toll-paper").items()
    }
    monkeypatch.setattr(frozen, "records", lambda name: records)


def case(network, tolled, rho=2.0, bound=0.0, failing=None):
    """Every method has this ρ, since the system optimum is 100."""
    names = ["mct", f"ct step={networks.ct_step(network)}", "random", "descent", "exact", "emcd cooling=0.9"]
    names = [*names, *(f"emcd rule={rule}" for rule in networks.RULES)] if tolled else ["do-nothing"]
    good = {"objective": 100 + rho, "details": {"system_optimum": 100.0, "iterations": 10}}
    shared = {"best_lower_bound": 100 + bound, "time_limit": 20.0, "seconds": 1.0, "proven": False}
    rows = [shared | ({"objective": math.nan, "details": {}} if name == failing else good) for name in names]
    return networks.Case(network, tolled, pd.DataFrame(rows, index=names))


def test_only_the_networks_that_we_share_have_printed_values():
    assert [name for name in networks.NAMES if not case(name, 1).is_shared] == ["SiouxFalls", "Winnipeg"]
    for layout in (tables.other_table_2, tables.other_table_3):
        assert "paper" not in layout([case("Winnipeg", 0), case("Winnipeg", 1)]).cells.columns.get_level_values(1)
    assert list(tables.table_2([case("Anaheim", 0), case("Anaheim", 1)]).cells["ρ of CT", "paper"]) == ["1.38", "1.24"]


def test_a_bound_is_rounded_down_or_named_as_the_system_optimum():
    table = tables.table_3([case("Anaheim", 0), case("Anaheim", 1, bound=1.2349), case("Anaheim", 2)])
    assert list(table.cells["our searches", "lower bound"]) == ["–", "1.234", "system optimum"]
    assert "These printed values lie below our proven bound on the optimum: Anaheim, 1 toll (DFT)." in table.notes


def test_a_rise_is_noted_only_within_one_network():
    def rises(*cases):
        return [note for note in tables.table_3(cases).notes if note.startswith("ρ rises for descent")]

    assert not rises(case("Anaheim", 25, 0.2), case("Anaheim", 50, 0.1), case("Berlin-Tiergarten", 1, 2.0))
    assert "on Anaheim, from 25 to 50 tolls" in rises(case("Anaheim", 25, 0.1), case("Anaheim", 50, 0.2))[0]


@pytest.mark.parametrize("layout", [tables.other_table_2, tables.other_table_3])
def test_tolls_that_are_worse_than_none_are_noted(layout):
    def notes(rho):
        return " ".join(layout([case("SiouxFalls", 0, rho=4), case("SiouxFalls", 50, rho=rho)]).notes)

    assert "higher than with no tolls for " in notes(5.5)
    assert "higher than with no tolls" not in notes(4.001)


def test_a_failed_run_leaves_a_gap():
    cases = [case("Anaheim", 25, failing="emcd rule=mct")]
    assert tables.table_2(cases).cells["ρ of EMCD", "ours"].item() == "–"
    assert tables.table_3(cases).cells["MCT", "ours"].item() == "–"
    assert studies.cooling(cases).cells["cooling 0.99", "ρ"].item() == "–"


def test_the_suite_runs_every_algorithm_of_the_paper():
    entries = [method for entry in REPRODUCTIONS["tolls"].suite(False)["instances"] for method in entry["methods"]]
    run = {entry if isinstance(entry, str) else entry["name"] for entry in entries}
    assert {name for name, citation in CITATIONS.items() if citation.startswith("Harks")} <= run


def test_table_2_has_the_least_rho_on_its_links_and_names_printed_values_below_it(made_up_records):
    table = tables.table_2([case("Anaheim", 0), case("Anaheim", 1)])
    assert list(table.cells["least ρ", "on these links"]) == ["–", "1.500"]
    assert any(note.endswith("Anaheim, 1 toll (MCT, EMCD, CT).") for note in table.notes)


def test_the_losses_add_up_to_the_distance_from_the_best_design(made_up_records):
    (row,) = losses.table([case("Anaheim", 5, failing="mct")]).cells.to_numpy().tolist()
    assert row[2:] == ["1.500", "[0.000, 0.500]", "1.000", "–", "0.500", "0.500"]


def test_a_run_that_beats_a_record_has_no_negative_loss(made_up_records):
    found = losses.loss(case("Anaheim", 5, rho=0.25))
    assert (found.by_links, set(found.by_tolls.values())) == (0, {0})


def test_the_findings_split_the_loss_and_count_the_proofs(made_up_records):
    text = " ".join(findings.on_roads([case("Anaheim", 0), case("Anaheim", 1, bound=0.4), case("Anaheim", 2, rho=4)]))
    assert "links loses up to 1.00 points" in text
    assert "lose up to 2.50. The links cost more than the tolls in 1 of 2 cases, and less in 1." in text
    assert "in all 2 cases on the rule's links, and in none on any links. In 1 of the others" in text
    assert "confirmed none of 2 stored proofs" in text
    assert "on our prover alone: Anaheim-given-1 and Anaheim-given-2." in text


def test_the_figure_gives_each_loss_as_a_share_of_the_untolled_rho(made_up_records):
    axes = new_axes()
    losses.picture([case("Anaheim", 0, rho=4), case("Anaheim", 5)]).draw(axes)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([25])
    assert [marks.get_xdata().item() for marks in axes.lines] == pytest.approx([37.5] * 3)


@pytest.mark.parametrize(
    ("cost", "words"),
    [(101, "1 of 1 case, and worse in none"), (103, "none of 1 case, and worse in 1"), (math.nan, "worse in none")],
)
def test_descent_is_called_better_only_where_it_is(made_up_records, cost, words):
    one = case("Anaheim", 1)
    one.rows.loc["descent", "objective"] = cost
    one.rows.loc["descent", "seconds"] = 50.0
    text = " ".join(findings.on_roads([one]))
    assert words in text
    assert "those very algorithms, and its median time is 50.0 s, against 1.00 s" in text


def test_more_freedom_never_has_a_worse_record_or_a_bound_above_one():
    records = frozen.records("toll-paper")
    assert list(records) == list(toll_paper.RECIPES)
    for name, narrow in toll_paper.RECIPES.items():
        for other, wide in toll_paper.RECIPES.items():
            if wide.network == narrow.network and wide.tolled >= narrow.tolled and wide.is_given <= narrow.is_given:
                assert records[other].best.objective <= records[name].best.objective * (1 + 1e-4)
                assert records[other].best.lower_bound <= records[name].best.objective


@pytest.mark.needs_data("tntp")
@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("network", toll_paper.NETWORKS)
def test_the_listed_links_are_the_rules(network):
    assert rank_links(city(network, 50), "mct")[:50].tolist() == toll_paper.ranked_links()[network]


@pytest.mark.needs_data("tntp")
@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("name", toll_paper.RECIPES)
def test_a_record_is_of_its_instance_and_costs_what_it_says(name):
    instance, stored = load(name), frozen.records("toll-paper")[name]
    assert frozen.known_result(instance) == stored.best
    assert instance.evaluate(stored.best.design).objective == pytest.approx(stored.best.objective, rel=1e-8)
    assert np.count_nonzero(stored.best.design) <= toll_paper.RECIPES[name].tolled


@pytest.mark.needs_data("Berlin-Tiergarten")
def test_the_reproductions_instances_are_those_of_the_set():
    assert frozen.known_result(city("Berlin-Tiergarten", 5)) == frozen.records("toll-paper")["Tiergarten-free-5"].best


@pytest.mark.needs_data("Berlin-Friedrichshain", "Berlin-Tiergarten")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["Friedrichshain-given-2", "Tiergarten-given-1"])
def test_given_links_are_proven_again_with_a_certificate(name, tmp_path):
    instance, proof = load(name), tmp_path / "proof.npz"
    result = mpec.solve(instance, options={"local_search": False}, certificate=proof, time_limit=200)
    assert mpec.verify(instance, result, certificate=proof).status == "optimal"
    assert result.lower_bound <= frozen.records("toll-paper")[name].best.objective
