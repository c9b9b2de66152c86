"""Dask clusters whose workers leave. Everything listens on loopback alone."""

import functools
import importlib.util
import os
import re
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from mpec import experiments
from tests.processes import started, wait_for
from tests.support import ROOT

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# Its first call never returns, and the others do at once.
STALLING = """
import os, pathlib, time
def once(instance):
    if not (mark := pathlib.Path(os.environ["CALLS"])).exists():
        mark.touch()
        time.sleep(600)
    return [1.0] * len(instance.links)
"""


@pytest.fixture
def _stalling_suite(suite):
    Path("stalling.py").write_text(STALLING)
    suite(["stalling.py:once"], seeds=2, top="time_limit = 300")


@pytest.mark.usefixtures("_stalling_suite")
@pytest.mark.slow
def test_the_last_worker_closes_quietly_and_the_run_says_so_and_goes_on():
    quiet = {"module": "dask", "stderr": subprocess.DEVNULL}
    note, said, logged = Path("at.json"), Path("runner.log"), Path("worker.log")
    with (
        started("scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note, **quiet),
        said.open("w") as runner_log,
        logged.open("w") as worker_log,
    ):
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        worker = "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"
        with started("run", "suite.toml", "--out", "out", "--scheduler", address, stderr=runner_log) as runner:
            wait_for(lambda: "no workers yet" in said.read_text())
            with started(*worker, module="dask", stderr=worker_log) as first:
                wait_for(Path("calls").exists)
                with distributed.Client(address) as client:
                    client.run(lambda dask_worker: dask_worker.loop.add_callback(dask_worker.close))
                first.wait(120)
            # Dask may log a traceback of its own, about a heartbeat that the closing cut short.
            assert "cluster.py" not in logged.read_text()
            wait_for(lambda: "have all gone. Tasks that wait for one: 2" in said.read_text())
            with started(*worker, **quiet):
                assert runner.wait(240) == 0
    assert list(experiments.read_results("out")["status"]) == ["feasible"] * 2


@pytest.mark.usefixtures("_stalling_suite")
@pytest.mark.slow
def test_the_slurm_recipe_replaces_a_job_that_has_reached_its_walltime(tmp_path, monkeypatch):
    if not importlib.util.find_spec("dask_jobqueue"):  # To import it would take Ctrl-C away from other tests.
        pytest.skip("dask-jobqueue is not installed")
    stand_ins = {"sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\necho $! | tee -a jobs', "scancel": ""}
    for name, text in stand_ins.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "0.1s")
    loopback = next(name for name, own in psutil.net_if_addrs().items() if "127.0.0.1" in (one.address for one in own))
    recipe = re.search(r"```py\n(.*?)```", (ROOT / "docs" / "suites.md").read_text("utf-8"), re.DOTALL)[1]
    smaller = {"jobs=10": "jobs=1", "sleep(60)": "sleep(0.2)", "cores=8": "nanny=False, cores=1"}
    smaller["ib0"] = loopback
    Path("recipe.py").write_text(functools.reduce(lambda text, pair: text.replace(*pair), smaller.items(), recipe))

    def connections(process):
        return (getattr(process, "net_connections", None) or process.connections)()  # Renamed in psutil 6.

    def jobs():
        return [int(job) for job in Path("jobs").read_text().split()]

    with started(module="recipe") as script:
        try:
            wait_for(Path("calls").exists)
            job = psutil.Process(jobs()[0])
            family = [psutil.Process(script.pid), job, *job.children(recursive=True)]
            assert {one.laddr.ip for member in family for one in connections(member)} == {"127.0.0.1"}
            assert any("tls://" in " ".join(member.cmdline()) for member in family[1:])
            os.killpg(jobs()[0], signal.SIGKILL)
            assert script.wait(120) == 0
        finally:
            with suppress(OSError):
                os.killpg(jobs()[-1], signal.SIGKILL)
    assert len(jobs()) == 2
    assert list(experiments.read_results("run")["status"]) == ["feasible"] * 2


@pytest.mark.slow
def test_a_run_whose_scheduler_is_lost_ends_with_a_message(suite, monkeypatch):
    suite(["bad.py:plain"])
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    note, said = Path("at.json"), Path("runner.log")
    arguments = "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note
    with started(*arguments, module="dask", stderr=subprocess.DEVNULL) as scheduler, said.open("w") as log:
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        with started("run", "suite.toml", "--out", "out", "--scheduler", address, stderr=log) as runner:
            wait_for(lambda: "no workers yet" in said.read_text())
            scheduler.kill()
            assert runner.wait(120) == 2
    assert "the cluster was lost" in said.read_text()


@pytest.mark.slow
def test_the_scheduler_needs_no_package_and_a_worker_without_it_is_named(cli, suite):
    suite(["bad.py:plain"], seeds=2)
    Path("bare/mpec").mkdir(parents=True)
    Path("bare/mpec/__init__.py").write_text("raise ModuleNotFoundError(\"No module named 'mpec'\")")
    quiet = {"module": "dask", "stderr": subprocess.DEVNULL}
    bare = {**quiet, "cwd": "bare"}  # There, `import mpec` finds the stand-in.
    note = Path("at.json").absolute()
    with started("scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note, **bare):
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        worker = "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"
        run = "run", "suite.toml", "--out", "out", "--scheduler", address
        with started(*worker, **bare) as lacking:
            finished = cli(*run)
            assert lacking.poll() is None
        assert finished.status == 2
        assert "No module named 'mpec'" in finished.err
        assert "install this release of mpec-bench" in finished.err
        with started(*worker, **quiet):
            assert cli(*run).status == 0
    assert list(experiments.read_results("out")["status"]) == ["feasible"] * 2


def test_a_tls_address_without_keys_gets_a_message(cli, suite):
    suite(["bad.py:plain"])
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{silent.getsockname()[1]}"
        cli("run", "suite.toml", "--out", "out", "--scheduler", address).assert_refused("TLS")
