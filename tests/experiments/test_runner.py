import errno
import os
import re
import signal
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest

import mpec
from mpec import experiments
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.workers import supervisor
from tests.processes import is_gone, started, wait_for
from tests.support import as_data, triangle

RUN = "run", "suite.toml", "--out", "out"


def rows(folder="out"):
    return pd.read_csv(Path(folder, "results.csv"), dtype={"reason": str}).fillna({"reason": ""})


def calls():
    return Path("calls").read_text().splitlines() if Path("calls").exists() else []


def test_the_smallest_suite_and_a_folder_that_stands_alone(cli):
    for seed in (1, 2):
        mpec.write(experiments.generate("grid", seed=seed).model_copy(update={"name": None}), f"in/mine/{seed}.json")
    Path("in/a.toml").write_text('methods = ["exact", "best-of-two", "emcd"]\n[[instances]]\nfiles = "mine/*.json"')
    assert cli("run", "in/a.toml", "--out", "out", "--jobs", 2).status == 0
    found = rows()
    assert list(found["instance"]) == [1, 1, 1, 2, 2, 2]
    assert list(found["status"]) == ["optimal", "feasible", "skipped"] * 2
    direct = mpec.compare(mpec.read("in/mine/1.json"), ["exact", "best-of-two"]).methods[1]
    assert (found["ratio_low"][1], found["ratio_high"][1]) == pytest.approx((direct.ratio_low, direct.ratio_high))

    Path("in").rename("gone")
    folder = RunFolder(Path("out").rename("moved"))
    instance = folder.instance_file(folder.manifest().instances[0].digest)
    assert cli("verify", instance, f"moved/rows/{found['key'][0]}.json").status == 0
    assert {"highspy", "processor"} <= folder.row(found["key"][0]).environment.keys()
    assert cli("report", "moved").status == 0


def test_grids_and_the_dry_run(cli):
    Path("suite.toml").write_text("""
        methods = [{ name = "emcd", options = { rule = ["mct", "dft"] }, seed = [1, 2] }]
        [[instances]]
        generator = "grid"
        problem = "tolls"
        seeds = [4, 7]
        options = { size = [2, 3], trips = 2 }
        [[instances]]
        names = "harker-friesz-*"
        methods = ["descent"]
    """)
    lines = cli(*RUN, "--dry-run").out.splitlines()
    assert len(set(lines)) == 16 + 3
    assert lines[0] == "tolls grid size=2 trips=2 seed=4\temcd rule=mct seed=1\tto run"
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('methods = ["best-of-too"]', ["methods[0]", "best-of-two"]),
        ('methods = ["exact", { name = "descent", options = { patients = 1 } }]', ["methods[1]", "patience"]),
        ('methods = [{ name = "exact", time_limit = [1, -1] }]', ["methods[0]", "time_limit"]),
        ('methods = ["bad.py:plane"]', ["bad.py", "plain"]),
        ('methods = ["none.py:f"]', ["none.py", "cannot read"]),
        ('methods = ["exact", { name = "exact", gap = 0.1 }]', ["label"]),
        ("timelimit = 3", ["time_limit"]),
        ("format = 2", ["format 1"]),
        ("seed = 1\nseed = 2", ["line 2", "twice"]),
        ('[[instances]]\nfiles = "*.jsn"', ["instances[0]", "no file matches"]),
        ('[[instances]]\nfiles = "a"\nseeds = 3', ["seeds does not go with files"]),
        ('[[instances]]\ngenerator = "grid"\noptions = { size = [2, 1] }', ["size=1"]),
        ('[[instances]]\ngenerator = "grid"\nseeds = 1000000\noptions = { size = [2, 3, 4] }', ["3,000,001 tasks"]),
    ],
)
def test_a_bad_suite_is_refused_before_any_work(cli, suite, text, words):
    Path("suite.toml").write_text(f'{text}\n[[instances]]\nnames = "harker-friesz-light"')
    cli(*RUN).assert_refused("suite.toml", *words)
    assert not Path("out").exists()


def test_each_kind_of_failure_costs_one_row(cli, suite):
    suite([f"bad.py:{name}" for name in ["segfault", "leave", "eat", "fail", "plain"]], top="memory_limit = 1")
    assert cli(*RUN, "--jobs", 2).status == 0
    assert list(rows()["status"]) == ["error"] * 4 + ["feasible"]
    causes = ["signal 11", "status 3", "memory", r"bad.py: line \d+: ZeroDivisionError", "^$"]
    assert all(map(re.search, causes, rows()["reason"]))


def test_the_hard_limit_kills_a_deaf_method_with_its_children(cli, suite, hard_limit_clock, monkeypatch):
    monkeypatch.setattr(supervisor, "_GRACE_SECONDS", 0.2)
    suite(["bad.py:hang"], top="time_limit = 0.2")
    assert cli(*RUN).status == 0
    assert (rows()["status"][0], "hard limit" in rows()["reason"][0]) == ("error", True)
    assert wait_for(lambda: all(map(is_gone, calls()[0].split())))


def test_the_hard_limit_keeps_a_design_that_was_offered(cli, suite, hard_limit_clock):
    suite(["bad.py:overstay"], top="time_limit = 0.2")
    assert cli(*RUN).status == 0
    assert (rows()["status"][0], "hard limit" in rows()["reason"][0]) == ("feasible", True)


@pytest.mark.parametrize(
    ("name", "word"), [("false_bound", "lower bound"), ("boastful", "guarantee"), ("negative", "rejected")]
)
@pytest.mark.sweep(quick=1)
def test_a_contradiction_is_loud_every_time(cli, suite, name, word):
    suite(["exact", f"bad.py:{name}"])
    for finished in cli(*RUN), cli(*RUN), cli("report", "out"):
        assert finished.status == 1
        assert word in finished.err
    assert "Check failed" in Path("out/report/index.html").read_text("utf-8")


@pytest.mark.slow
def test_only_what_changed_runs_again(cli, suite):
    def edit(name, old, new):
        Path(name).write_text(Path(name).read_text().replace(old, new))

    def new_calls(*flags):
        Path("calls").unlink(missing_ok=True)
        assert cli(*RUN, *flags).status == 0
        return sorted(calls())

    for name in "ab":
        mpec.write(triangle(name=name), f"{name}.json")
    Path("mine.py").write_text("from bad import counted")
    Path("suite.toml").write_text('methods = ["mine.py:counted"]\n[[instances]]\nfiles = "*.json"')
    assert new_calls() == ["a", "b"]
    edit("a.json", "\n", " \r\n")
    assert new_calls() == []
    edit("a.json", "0.01", "0.02")
    assert new_calls() == ["a"]
    edit("bad.py", "[1.0]", "[2.0]")
    assert new_calls() == ["a", "b"]
    assert experiments.read_results("out")["design"][0] == (2, 2, 2)
    Path("out/rows", f"{rows()['key'][1]}.json").write_text('{"format": 1, "prob')
    assert new_calls() == ["b"]
    assert list(rows()["instance"]) == ["a", "b"]


def test_instances_of_one_name_stay_apart(cli):
    for index, data in enumerate([as_data(triangle()), as_data(triangle(price_power=2))]):
        mpec.write(mpec.from_dict(data), f"{index}/a.json")
    Path("suite.toml").write_text('methods = ["descent"]\n[[instances]]\nfiles = ["*/a.json", "0/a.json"]')
    for _ in range(2):
        assert cli(*RUN).status == 0
        assert list(rows()["instance"]) == ["a · 0/a.json", "a · 1/a.json"]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.sweep(quick=1)
def test_a_killed_run_resumes_with_each_row_once(cli, suite, stop):
    suite('[{ name = "bad.py:counted", options = { wait = 0.1 } }]', seeds=30)
    with started(*RUN, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)) as runner:
        wait_for(lambda: len(calls()) > 3)
        runner.send_signal(signal.SIGSTOP)
        cli(*RUN).assert_refused("another run")
        runner.send_signal(stop)
        runner.send_signal(signal.SIGCONT)
        assert runner.wait(60) in (-signal.SIGKILL, 130)
    saved = len(list(Path("out/rows").glob("*.json")))
    Path("calls").unlink()
    assert cli(*RUN).status == 0
    assert 0 < len(calls()) == 30 - saved < 30
    assert rows()["instance"].is_unique
    assert list(rows()["status"]) == ["feasible"] * 30


@pytest.mark.slow
def test_sigterm_to_every_process_of_a_job_blames_no_method(suite):
    suite('[{ name = "bad.py:counted", options = { wait = [0, 500] } }]', top="time_limit = 600")
    with started(*RUN) as runner:
        wait_for(lambda: len(calls()) == 2 and list(Path("out/rows").glob("*.json")))
        family = psutil.Process(runner.pid).children(recursive=True)
        for member in family:
            member.terminate()
        assert not psutil.wait_procs(family, timeout=0.5)[0]
        runner.terminate()
        assert runner.wait(120) == 130
    assert list(rows()["reason"]) == ["", "it has not run yet"]
    assert wait_for(lambda: all(is_gone(member.pid) for member in family))


@pytest.mark.slow
def test_a_search_that_passes_the_memory_limit_keeps_its_design_until_there_is_more(cli, suite):
    suite(["bad.py:grow"], top="memory_limit = 1\ntime_limit = 500")
    assert cli(*RUN).status == 0
    assert (rows()["status"][0], "memory" in rows()["reason"][0]) == ("feasible", True)
    assert "done" in cli(*RUN, "--dry-run").out
    suite(["bad.py:grow"], top="memory_limit = 2\ntime_limit = 500")
    assert "to run" in cli(*RUN, "--dry-run").out


@pytest.mark.slow
def test_no_worker_outlives_a_killed_run(suite):
    suite(["bad.py:hang"])
    with started(*RUN) as runner:
        wait_for(calls)
        family = psutil.Process(runner.pid).children(recursive=True)
    assert len(family) == 3
    assert wait_for(lambda: all(is_gone(member.pid) for member in family))


def test_a_full_disk_loses_nothing_saved(cli, suite, monkeypatch):
    suite(["bad.py:plain"], seeds=6)
    write = Path.write_bytes

    def fill_up(path, data):
        if len(list(Path("out/rows").glob("*.json"))) < 3:
            return write(path, data)
        write(path, data[:10])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        cli(*RUN).assert_refused("No space left")
    assert list(experiments.read_results("out")["status"]) == ["feasible"] * 3 + ["error"] * 3
    assert cli(*RUN).status == 0
    assert list(rows()["status"]) == ["feasible"] * 6


@pytest.mark.slow
def test_compiling_is_not_solving_time(cli, suite, hard_limit_clock):
    Path("slow.py").write_text(
        "import os, time\nfrom mpec.core.runtime import clock\nfrom bad import plain, start_the_clock\n"
        "def start(instance):\n"
        "    with clock.paused():\n"
        "        start_the_clock()\n"
        "        time.sleep(4.5)\n"
        "        os.remove(os.environ['TICKING'])\n"
        "    return plain(instance)"
    )
    suite(["slow.py:start"], top="time_limit = 0.1")
    assert cli(*RUN).status == 0
    assert (rows()["status"][0], "hard limit" in rows()["reason"][0]) == ("feasible", False)
    assert rows()["seconds"][0] < 4.5


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(cli, suite, tmp_path):
    """The workers run in another folder, and the method's file is gone before they see a task."""
    pytest.importorskip("distributed")
    suite('["exact", "best-of-two", { name = "bad.py:counted", options = { wait = 0.2 } }]', seeds=16)
    assert cli("run", "suite.toml", "--out", "local", "--jobs", 2).status == 0
    Path("calls").unlink()
    (elsewhere := tmp_path / "elsewhere").mkdir()
    quiet = {"module": "dask", "cwd": elsewhere, "stderr": subprocess.DEVNULL}
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with started("scheduler", *loopback, "--port", 0, "--scheduler-file", "at.json", **quiet):
        note = elsewhere / "at.json"
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        with started(*RUN, "--scheduler", address) as runner:
            wait_for(Path("out/run.json").exists)
            Path("bad.py").unlink()
            worker = "worker", address, *loopback, "--nthreads", 1, "--no-nanny"
            with started(*worker, **quiet) as victim, started(*worker, **quiet) as survivor:
                wait_for(lambda: len(calls()) > 3 and psutil.Process(victim.pid).children())
                victim.kill()
                assert runner.wait(240) == 0
                assert wait_for(lambda: not psutil.Process(survivor.pid).children())
    pd.testing.assert_frame_equal(rows().drop(columns="seconds"), rows("local").drop(columns="seconds"))
