"""Whatever ends a solve, its best design and its bound are saved and printed first."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mpec
from mpec.core.runtime.interrupts import held_back
from mpec.optimisation.cross_check import cross_check
from tests.support import ROOT, triangle

needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs signals")

METHODS = """
import multiprocessing, os, signal, time
import mpec

def begin(run):
    run.offer([2, 2, 0])
    run.prove(5)

def signalled(instance, run, *, name: str, looks: bool = True):
    begin(run)
    for _ in range(1 if name == "SIGINT" else 2):
        os.kill(os.getpid(), getattr(signal, name))
    while run.remaining or not looks:
        time.sleep(0.001)

def raising(instance, run, *, name: str):
    begin(run)
    raise eval(name)("here")

def greedy(instance, run):
    import psutil, resource
    begin(run)
    most = psutil.Process().memory_info().vms + 10**8
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    global hoard  # So that leaving the function frees nothing.
    hoard = []
    while True:
        hoard.append(bytes(10**4))

def pooled(instance):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply(os.getpid)
        workers = multiprocessing.active_children()
        pool.apply_async(time.sleep, [600])
    return mpec.Proposal([2, 2, 0], details={"exit": workers[0].exitcode})
"""
SOLVE = "solve", "a.json", "--json", "--out", "result.json", "--time-limit", 500


@pytest.fixture(autouse=True)
def _files(cli):
    mpec.write(triangle(), "a.json")
    Path("mine.py").write_text(METHODS)


def assert_kept(printed, reason):
    assert (printed["objective"], printed["lower_bound"], printed["design"]) == (8, 5, [2, 2, 0])
    assert reason in printed["reason"]
    assert json.loads(Path("result.json").read_text()) == printed


@needs_signals
@pytest.mark.parametrize(
    ("name", "looks"), [("SIGINT", True), ("SIGTERM", True), ("SIGHUP", True), ("SIGXCPU", True), ("SIGTERM", False)]
)
def test_a_signal_does_what_ctrl_c_does(cli, name, looks, monkeypatch):
    monkeypatch.setattr("mpec.core.runtime.interrupts._GRACE_SECONDS", 300 if looks else 0.01)
    number = getattr(signal, name)
    before = signal.getsignal(number)
    if before is signal.SIG_IGN:
        pytest.skip("the tests were started with this signal ignored")
    finished = cli(*SOLVE, "--method", "mine.py:signalled", "--option", f"name={name}", "--option", f"looks={looks}")
    assert finished.status == 0
    assert_kept(finished.json, "Ctrl-C" if name == "SIGINT" else f"stopped by {name}")
    assert signal.getsignal(number) is before


@needs_signals
def test_sigterm_ends_a_comparison_with_what_it_has(cli):
    mine = "mine.py:signalled"
    finished = cli(
        "compare", "a.json", "--method", "best-of-two", "--method", mine, "--option", f"{mine}.name=SIGTERM", "--json"
    )
    assert [(one["method"], one["reason"]) for one in finished.json["methods"]] == [
        ("best-of-two", None),
        (mine, "stopped by SIGTERM"),
    ]


def test_ctrl_c_between_two_methods_and_an_error_in_the_proof_lose_no_result():
    def stop_at_the_second(method, _):
        if method == "scale-uniformly":
            raise KeyboardInterrupt

    def faulty(*_):
        raise ZeroDivisionError

    names = ["best-of-two", "scale-uniformly", "exact"]
    assert [one.method for one in mpec.compare(triangle(), names, on_progress=stop_at_the_second).methods] == names[:1]
    comparison = mpec.compare(triangle(), ["best-of-two", mpec.Method("proof", "cndp", faulty, is_exact=True)])
    assert (len(comparison.methods), list(comparison.errors), comparison.failed) == (1, ["proof"], True)


@needs_signals
def test_a_methods_own_pool_still_ends_by_sigterm(cli):
    assert cli(*SOLVE, "--method", "mine.py:pooled").json["details"]["exit"] in (0, -signal.SIGTERM)


@needs_signals
def test_a_signal_waits_while_work_is_saved():
    steps = []

    def save():
        with held_back():
            signal.raise_signal(signal.SIGINT)
            steps.append("saved")
        steps.append("gone on")

    with pytest.raises(KeyboardInterrupt):
        save()
    assert steps == ["saved"]


@pytest.mark.parametrize(
    ("name", "status", "reason"),
    [("MemoryError", 0, "out of memory"), ("ValueError", 2, "ValueError: here"), ("SystemExit", 2, "SystemExit")],
)
def test_an_exception_loses_nothing(cli, name, status, reason):
    finished = cli(*SOLVE, "--method", "mine.py:raising", "--option", f"name={name}")
    assert finished.status == status
    assert_kept(finished.json, reason)


def test_in_python_the_exception_carries_the_result():
    def faulty(instance):
        instance.evaluate([2, 2, 0])
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught:
        mpec.solve(triangle(), faulty)
    assert (caught.value.result.objective, caught.value.result.evaluations) == (8, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.slow
def test_memory_that_really_runs_out():
    command = [sys.executable, "-m", "mpec.experiments", *map(str, SOLVE), "--method", "mine.py:greedy"]
    finished = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONPATH": str(ROOT)}, check=True)
    assert_kept(json.loads(finished.stdout), "out of memory")


@pytest.mark.parametrize("full", ["proof.npz", "result.json"])
def test_a_full_disk(cli, full, monkeypatch):
    replace = Path.replace

    def no_space(draft, path):
        if draft.stat().st_size and full in path.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", no_space)
    finished = cli(*SOLVE, "--certificate", "proof.npz")
    assert (finished.status, finished.json["status"]) == (2, "optimal")
    assert f"{full}: cannot write" in finished.err
    assert "bound_in_certificate" not in finished.json["details"]
    assert full == "result.json" or json.loads(Path("result.json").read_text()) == finished.json


def test_the_result_is_saved_on_the_way_in_case_the_process_is_killed(ticking_clock):
    def long(_, run):
        run.offer([2, 2, 0])
        assert not Path("result.json").exists()
        ticking_clock.seconds += 11
        run.prove(5)
        assert_kept(json.loads(Path("result.json").read_text()), "had not ended")

    assert mpec.solve(triangle(), long, out="result.json") == mpec.Result.read("result.json")


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_a_solvers_bound_that_was_never_checked_is_not_kept(error):
    def own_search(_):
        raise error

    def proof(_, run):
        run.offer([2, 2, 0])
        run.by("relaxation").prove(5)
        cross_check(run, lambda solver: solver.by("solver").prove(8), own_search)

    result = mpec.solve(triangle(), mpec.Method("proof", "cndp", proof, is_exact=True))
    assert (result.status, result.lower_bound, result.details["prover"]) == ("feasible", 5, "relaxation")
