"""The set `core`, sets of one's own, and `mpec score`."""

import json
import math
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec.experiments import freeze, generate, load, read_results
from mpec.experiments.instances import frozen, sets
from mpec.experiments.instances.frozen import improve, selection
from mpec.experiments.instances.frozen.reprove import reprove
from mpec.heuristics.tolls import CITATIONS
from tests.support import released_problems

CORE = frozen.core_records()
PROBLEMS = sorted(released_problems() | {stored.best.problem for stored in CORE.values()})
MINE = """
def little(instance, *, size: float = 0.1):
    return [size * (link.price is not None) for link in instance.links]
"""


def cost_of_nothing(instance):
    try:
        return instance.evaluate([0] * len(instance.links)).objective
    except mpec.RejectedDesignError:
        return math.inf


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=1)
@pytest.mark.slow
def test_core_is_frozen_and_doing_nothing_is_far_from_its_records(problem):
    records = [stored for stored in CORE.values() if stored.best.problem == problem]
    tiers = Counter(stored.tier == "open" for stored in records)
    assert tiers[False] >= 16
    assert tiers[True] >= 1
    for stored in records:
        instance = load(stored.name)
        assert frozen.content_of(instance) == stored.content
        assert not mpec.verify(instance, stored.best).failed
        assert (stored.tier == "open") == (stored.best.gap > 1e-4)
        assert cost_of_nothing(instance) >= 1.03 * stored.best.objective


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=1)
def test_the_papers_algorithms_miss_half_of_core(problem):
    """Open instances count as hits, and so do those of cndp that no algorithm of the paper covers."""
    records = [stored for stored in CORE.values() if stored.best.problem == problem]
    misses = 0
    for stored in (one for one in records if one.tier != "open" and one.group != "existing capacity"):
        if 2 * misses < len(records):
            best = min(result.objective for result in selection.rival_results(load(stored.name)))
            misses += best >= 1.01 * stored.best.objective
    assert 2 * misses >= len(records)


@pytest.mark.parametrize(("latencies", "break_even"), [("affine", 25 / 41), ("quartic", 0.375)])
def test_each_basic_algorithm_wins_on_its_side_of_the_break_even_share(latencies, break_even):
    outcomes = set()
    for stored in CORE.values():
        if stored.group == "from scratch" and latencies in stored.summary:
            scaled, shrunk = (mpec.solve(load(stored.name), one) for one in ("scale-uniformly", "bring-to-equilibrium"))
            outcomes.add((scaled.details["routing_share"] < break_even, scaled.objective < shrunk.objective))
    assert outcomes == {(True, True), (False, False)}


@pytest.mark.slow
def test_the_rule_gives_the_stored_instances():
    for problem in ("cndp", "budgeted-cndp", "tolls", "expansion"):
        row = next(row for row, stratum in enumerate(selection.STRATA) if stratum.problem == problem)
        assert frozen.content_of(next(selection.chosen(row))) == CORE[f"core-{problem}-1"].content


@pytest.mark.slow
def test_reproving_finds_a_false_record():
    instance = generate("grid", problem="expansion", size=2, trips=6)
    true = mpec.solve(instance)
    assert reprove(instance, true, 60, 60) == (["exact", "milp"], [])
    worse = mpec.solve(instance, lambda _: [1] * 8)
    false = worse.model_copy(update={"status": "optimal", "lower_bound": worse.objective})
    assert "the stored solution claims the lower bound" in reprove(instance, false, 60, 60).faults[0]


def test_reproving_holds_a_confirmed_record_against_a_certificate(monkeypatch):
    stored = CORE["core-expansion-1"]
    assert reprove(load(stored.name), stored.best, 60, 0) == (["exact", "certificate"], [])
    monkeypatch.setattr(sets, "check_certificate", lambda *_: 0.999 * stored.best.lower_bound)
    assert "but the new certificate reaches" in reprove(load(stored.name), stored.best, 60, 0).faults[0]


def test_a_record_is_confirmed_on_request_and_never_gets_worse(cli):
    instance = generate("grid", problem="expansion", size=2, trips=6)
    plain = freeze({"small": instance}, "ours")["small"]
    assert not frozen.read_records(Path("ours/records.json"))["small"].is_confirmed
    tight = mpec.solve(instance, gap=1e-7)
    frozen.store(Path("ours"), {}, "small", instance, tight, summary="", obtained="")
    mpec.write(instance, "small.json")
    assert " yes " in cli("freeze", "small.json", "--out", "ours", "--certify").out
    stored = frozen.read_records(Path("ours/records.json"))["small"]
    assert stored.is_confirmed
    assert stored.best.lower_bound >= tight.lower_bound > plain.lower_bound


def test_improving_a_record_keeps_its_history_unless_it_is_beaten():
    stored = CORE["core-expansion-1"]
    unconfirmed = stored.model_copy(update={"best": stored.best.model_copy(update={"confirmed_bound": None})})
    best = sets.improved(load(stored.name), unconfirmed.best, 60, certify=True)
    same = improve.updated(unconfirmed, best)
    assert (same.is_confirmed, same.obtained) == (True, stored.obtained)
    weak = unconfirmed.best.model_copy(update={"lower_bound": 1.0, "status": "feasible"})
    closed = improve.updated(stored.model_copy(update={"best": weak, "tier": "open"}), best)
    assert (closed.is_confirmed, closed.tier, closed.best.lower_bound) == (True, "easy", best.lower_bound)


def planned(cli, entry, top=""):
    Path("suite.toml").write_text(f"{top}\n[[instances]]\n{entry}\n")
    finished = cli("run", "suite.toml", "--dry-run")
    assert finished.status == 0, finished.err
    return [set(column) for column in zip(*(line.split("\t") for line in finished.out.splitlines()), strict=True)]


def test_a_suite_selects_by_set_and_tier_and_an_old_one_gains_nothing(cli):
    names, methods, _ = planned(cli, 'set = "grids"\nproblem = "tolls"\ntier = ["hard", "open"]')
    assert names == {"tolls-grid-6", "tolls-grid-7"}
    assert methods == {"exact", *CITATIONS} >= {"parallel-grid", "parallel-convex", "mct", "emcd", "ct", "descent"}
    baselines = {"do-nothing", "scholtes", "annealing", "differential-evolution"}
    assert planned(cli, 'names = "nine-node"', "baselines = true")[1] == methods | baselines
    assert planned(cli, 'names = "*tolls-*1"')[0] == {"tolls-example-4-1", "tolls-grid-1", "tolls-planar-1"}
    assert planned(cli, 'names = "core-tolls-*1"')[0] == {"core-tolls-1", "core-tolls-11"}
    Path("suite.toml").write_text('[[instances]]\nset = "cor"')
    cli("run", "suite.toml", "--dry-run").assert_refused("suite.toml: instances[0]", "did you mean 'core'")


@pytest.fixture
def own_set(cli):
    """Two small instances, frozen in the folder `ours`."""
    for seed in (1, 2):
        mpec.write(generate("existing-grid", size=2, seed=seed), f"town{seed}.json")
    assert cli("freeze", "town1.json", "town2.json", "--out", "ours").status == 0
    Path("mine.py").write_text(MINE)
    return lambda method, *more: cli("score", method, "--problem", "cndp", "--set", "ours", "--out", "run", *more)


def test_a_function_is_scored_against_the_stored_optima(own_set):
    finished = own_set("mine.py:little", "--option", "size=0.5")
    assert finished.status == 0, finished.err
    rows = read_results("run").set_index(["instance", "method"]).loc["town1"]
    assert {"do-nothing", "system-optimal", "annealing", "best-of-two", "descent", "scholtes"} < set(rows.index)
    assert "exact" not in rows.index
    assert rows["ratio_low"]["scholtes"] < 1.01
    town = mpec.read("town1.json")
    cost = town.evaluate([0.5 * (link.price is not None) for link in town.links]).objective
    assert rows["ratio_high"]["mine.py:little size=0.5"] == pytest.approx(cost / mpec.solve(town).objective, rel=2e-4)
    assert "Wins / ties / losses" in finished.out
    gains = pd.read_csv("run/report/gains.csv").set_index("method")["gain_low"]
    assert (gains["do-nothing"], gains["descent"]) == pytest.approx((0, 1), abs=1e-3)


@pytest.mark.slow
def test_a_folder_of_designs_beats_a_record_and_the_design_is_saved(own_set, cli):
    town = mpec.read("town1.json")
    known = frozen.read_records(Path("ours/records.json"))
    frozen.store(Path("ours"), known, "town1", town, mpec.solve(town, "do-nothing"), summary="", obtained="")
    Path("designs").mkdir()
    Path("designs/town1.csv").write_text("\n".join(map(str, (best := mpec.solve(town)).design)))
    finished = own_set("designs")
    assert "designs/ failed on town2: there is no design file" in finished.err
    opening = "New best known solution: on town1, the design of designs/"
    [line] = [line for line in finished.out.splitlines() if line.startswith(opening)]
    saved = cli("verify", "town1.json", Path("run", line.split()[-1].removesuffix(".")), "--json")
    assert (saved.status, saved.json["objective"]) == (0, pytest.approx(best.objective))
    assert "New best known solution: on town1" in Path("run/report/index.html").read_text("utf-8")
    assert freeze({"town1": town}, "ours")["town1"].status == "optimal"


def test_bad_input_to_score_and_freeze(own_set, cli):
    own_set("mine.py:litle").assert_refused("did you mean 'little'")
    own_set("emcd").assert_refused("it is for tolls")
    own_set("descent", "--tier", "open").assert_refused("no open cndp instance")
    own_set("descent", "--tier", "esy").assert_refused("did you mean 'easy'")
    own_set("descent", "--time-limit", "0").assert_refused("time_limit")
    Path("empty").mkdir()
    own_set("empty").assert_refused("empty", "town1.json")
    cli("freeze", "town1.json", "--out", ".").assert_refused("town1.json", "exists")
    with pytest.raises(mpec.InputError, match="another instance"):
        freeze({"town1": mpec.read("town2.json")}, "ours")
    with pytest.raises(mpec.InputError, match="cannot name"):
        freeze({"../town": mpec.read("town2.json")}, "ours")
    records = json.loads(Path("ours/records.json").read_bytes())
    records["instances"][1]["best"]["objective"] *= 2
    Path("ours/records.json").write_text(json.dumps(records))
    own_set("descent").assert_refused("records.json: town2", "the design costs")
    mpec.write(mpec.read("town2.json"), "ours/town1.json")
    own_set("descent").assert_refused("town1.json", "has changed")


def test_a_set_is_written_as_files(cli):
    command = "instances", "--set", "core", "--problem", "tolls", "--tier", "open", "--out", "files"
    assert cli(*command).status == 0
    assert {frozen.known_result(mpec.read(file)).status for file in Path("files").iterdir()} == {"feasible"}
    cli(*command).assert_refused("--force")


def test_a_cut_that_uses_up_the_budget_leaves_no_leaf_unconfirmed():
    result = sets.certified(load("core-budgeted-cndp-6"))
    assert (result.status, frozen.is_confirmed(result)) == ("optimal", True)
