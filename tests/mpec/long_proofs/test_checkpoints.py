"""The checkpoint file: what is refused, what survives a failure, and what the other provers keep."""

import errno
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mpec
from mpec import resuming
from mpec.core.sittings.checkpoint import read_checkpoint
from mpec.experiments import generate, load
from mpec.optimisation.branch_and_bound.forecast import History
from mpec.wardrop.strong_duality.search import Search
from tests.mpec.long_proofs.cases import ALONE
from tests.support import as_data, assert_proves

NAME = "harker-friesz-heavy"
OPTIMUM = 522.6439, 522.6440
SOLVE = "solve", NAME, "--option", "local_search=false", "--checkpoint", "saved", "--json"
SAMPLES = Path(__file__).parents[2] / "fixtures" / "checkpoints-1"

pytestmark = pytest.mark.usefixtures("cli", "ticking_clock")


def briefly(evaluations=120, **settings):
    return mpec.solve(load(NAME), checkpoint="saved", max_evaluations=evaluations, time_limit=1e6, **ALONE | settings)


def rewritten(change):
    """The file as a zip program would leave it, with valid checksums for its members."""
    with zipfile.ZipFile("saved") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile("saved", "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def with_header(**changes):
    def change(members):
        members["header.json"] = json.dumps(json.loads(members["header.json"]) | changes)

    return lambda: rewritten(change)


def cut_short():
    Path("saved").write_bytes(Path("saved").read_bytes()[:-40])


def test_the_same_command_resumes_and_a_finished_proof_stays_finished(cli):
    solve = *SOLVE, "--gap", 2e-3
    first = cli(*solve, "--max-evaluations", 80, "--certificate", "proof.npz").json
    assert (first["status"], first["details"]["checkpoint"]) == ("feasible", resuming.HOLDS_TREE)
    assert first["details"]["open_nodes"] > 1
    # A sitting that writes no certificate still records its part.
    second = cli(*solve, "--max-evaluations", 60).json
    assert second["details"]["nodes"] > first["details"]["nodes"]
    for sittings in (3, 4):
        last = cli(*solve, "--time-limit", 1e6, "--certificate", "proof.npz", "--out", "result.json").json
        assert (last["status"], last["details"]["sittings"]) == ("optimal", sittings)
        checked = cli("verify", NAME, "result.json", "--certificate", "proof.npz", "--json").json
        assert checked["confirmed_bound"] == pytest.approx(last["lower_bound"], rel=1e-8)
    assert last["evaluations"] < 50


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (cut_short, "damaged or cut short"),
        (lambda: Path("saved").write_bytes(b""), "empty"),
        (lambda: Path("saved").write_text('{"design": [1]}'), "not a checkpoint"),
        (lambda: shutil.copy("proof.npz", "saved"), "not a checkpoint"),
        (lambda: rewritten(lambda members: members.pop("nodes/0/box.npy")), "checksum"),
        (with_header(lower_bound=522.64), "checksum"),
        (with_header(format=2), "format 2, and this release reads format 1"),
    ],
)
def test_a_file_that_is_no_whole_checkpoint_is_refused_and_kept(spoil, cause, cli):
    briefly(40, certificate="proof.npz")
    spoil()
    before = Path("saved").read_bytes()
    cli(*SOLVE).assert_refused("saved", cause)
    assert Path("saved").read_bytes() == before


@pytest.mark.slow
def test_a_flipped_bit_is_refused_or_changes_nothing():
    briefly(40)
    whole = Path("saved").read_bytes()

    def contents():
        saved = read_checkpoint(Path("saved"))
        return repr(
            saved._replace(tree=saved.tree._replace(blocks=[{k: v.tolist() for k, v in saved.tree.blocks[0].items()}]))
        )

    expected, refusals = contents(), 0
    for place in np.random.default_rng(0).integers(len(whole), size=120):
        Path("saved").write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert contents() == expected
        except mpec.InputError:
            refusals += 1
    assert refusals > 60


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--gap", 1e-5], "closed at a gap of 0.0001"),
        (["--certificate", "proof.npz"], "begun without a certificate"),
        (["--method", "milp"], "the method exact"),
        (["--out", "saved", "--force"], "different files"),
    ],
)
def test_a_sitting_that_cannot_go_on_from_the_file_is_refused(arguments, cause, cli):
    briefly(40)
    before = Path("saved").read_bytes()
    cli(*SOLVE, *arguments).assert_refused(cause)
    assert Path("saved").read_bytes() == before


def test_any_change_to_the_instance_is_seen_but_a_new_name_is_none():
    first = briefly(40)
    data = as_data(load(NAME))
    renamed = mpec.solve(mpec.from_dict(data | {"name": "mine"}), checkpoint="saved", max_evaluations=40, **ALONE)
    assert renamed.lower_bound >= first.lower_bound
    data["trips"][0]["demand"] *= 1 + 1e-15
    with pytest.raises(mpec.InputError, match="another instance"):
        mpec.solve(mpec.from_dict(data), checkpoint="saved")


def test_a_tree_of_other_links_is_refused_and_kept(monkeypatch):
    briefly(40)
    before = Path("saved").read_bytes()
    monkeypatch.setattr(Search, "layout", lambda self: {"links": self._controls.links[::-1]})
    with pytest.raises(mpec.InputError, match="other links"):
        briefly(40)
    assert Path("saved").read_bytes() == before


def test_a_wider_gap_ends_a_sitting_sooner_and_does_not_spoil_the_tree():
    briefly(40)
    wide = briefly(None, gap=0.01)
    assert (wide.status, wide.gap > 1e-3) == ("optimal", True)
    assert_proves(briefly(None), *OPTIMUM)


def test_a_full_disk_keeps_the_last_save_and_the_result(monkeypatch, caplog):
    first = briefly(40)
    before = Path("saved").read_bytes()

    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", no_space)
    second = briefly(200)
    assert second.lower_bound > first.lower_bound
    assert "No space left" in second.details["checkpoint"]
    assert "The last save is kept" in caplog.text
    assert (Path("saved").read_bytes(), list(Path().iterdir())) == (before, [Path("saved")])


@pytest.mark.slow
def test_a_save_in_the_middle_of_any_node_can_be_resumed(monkeypatch):
    """That is when the thread that saves every minute may strike, and so what a process that is killed leaves."""
    keepers, steps = [], []
    take_step, resume = Search._take_step, resuming.Keeper.resume

    def saving(*arguments):
        steps.append(take_step(*arguments))
        if len(steps) in (2, 30, 31):
            keepers[0]._save()
            shutil.copy("saved", f"after-{len(steps)}")
        return steps[-1]

    with monkeypatch.context() as patch:
        patch.setattr(resuming.Keeper, "resume", lambda self: (keepers.append(self), resume(self)))
        patch.setattr(Search, "_take_step", saving)
        briefly(200, certificate="proof.npz", gap=3e-3)
    for name in ("after-2", "after-30", "after-31"):
        shutil.copy(name, "saved")
        result = briefly(None, certificate="proof.npz", gap=3e-3)
        assert (result.status, result.lower_bound < OPTIMUM[0]) == ("optimal", True)
        confirmed = mpec.verify(load(NAME), result, certificate="proof.npz").confirmed_bound
        assert confirmed == pytest.approx(result.lower_bound, rel=1e-8)


def test_another_prover_keeps_its_design_its_bound_and_its_certificate_and_says_so():
    instance = generate("grid", problem="expansion", size=4, trips=30, seed=1)
    files = {"checkpoint": "saved", "certificate": "proof.npz", **ALONE}
    first = mpec.solve(instance, time_limit=0.3, **files)
    assert (first.status, first.details["checkpoint"]) == ("feasible", resuming.HOLDS_NO_TREE)
    second = mpec.solve(instance, time_limit=0.002, **files)
    assert (second.objective, second.lower_bound) == (first.objective, first.lower_bound)
    confirmed = mpec.verify(instance, second, certificate="proof.npz").confirmed_bound
    assert confirmed == pytest.approx(first.details["bound_in_certificate"], rel=1e-6)


def test_a_solvers_claim_is_not_saved_before_it_is_checked():
    def claiming(_, run):
        run.prove(400)
        with run.unchecked():
            run.prove(600)
            raise KeyboardInterrupt

    method = mpec.Method("claiming", "cndp", claiming, is_exact=True)
    mpec.solve(load(NAME), method, checkpoint="saved")
    assert read_checkpoint(Path("saved")).lower_bound == 400


@pytest.mark.parametrize("settings", [{"checkpoint": "saved"}, {"scheduler": "tcp://127.0.0.1:1"}])
def test_a_heuristic_has_no_proof_to_save_or_share(settings):
    with pytest.raises(mpec.InputError, match="only exact methods"):
        mpec.solve(load(NAME), "descent", **settings)


@pytest.mark.parametrize("name", ["capacities", "tolls", "projects", "routes"])
def test_a_checkpoint_of_format_1_is_resumed(name):
    """These files are a promise to users, and are never written again."""
    instance = mpec.read(SAMPLES / f"{name}.json")
    shutil.copy(SAMPLES / f"{name}.npz", "saved")
    saved = read_checkpoint(Path("saved"))
    assert (saved.tree.search, saved.tree.facts["open_nodes"] > 1) == (name, True)
    result = mpec.solve(instance, checkpoint="saved", certificate="proof.npz", time_limit=1e6, **ALONE)
    assert (result.status, result.details["sittings"]) == ("optimal", 2)
    assert result.details["nodes"] > saved.tree.facts["nodes"]
    confirmed = mpec.verify(instance, result, certificate="proof.npz").confirmed_bound
    assert confirmed == pytest.approx(result.lower_bound, rel=1e-6)


@pytest.mark.parametrize(
    ("gap_after", "nodes_left"),
    [
        (lambda nodes: 1 / nodes, 1000),
        (lambda nodes: 0.001, None),
        (lambda nodes: 0.1 / nodes**0.1, None),
        (lambda nodes: 0.002 if nodes < 600 else 0.001, None),
    ],
    ids=["steady", "standing still", "out of sight", "one jump"],
)
def test_a_forecast_needs_a_steady_trend(gap_after, nodes_left):
    history = History([])
    for nodes in range(1, 1000):
        history.note(nodes, 1 - gap_after(nodes))
    forecast = history.nodes_to_close(1000, 1 - gap_after(1000), 1.0, 1 - 0.0005)
    assert forecast == (nodes_left and pytest.approx(nodes_left, rel=0.05))
