"""Other programs as methods, and designs that they have left in files."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import mpec
from mpec import experiments
from mpec.experiments.runner.running import plan_of
from mpec.experiments.runner.workers import worker
from tests.processes import is_gone, wait_for
from tests.support import ROOT, triangle

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

RUN = "run", "suite.toml", "--out", "out"
GOOD = "2 2 0"  # It costs 8 on the triangle.


@pytest.fixture(autouse=True)
def _triangle(cli):
    mpec.write(triangle(name="a"), "a.json")


def write_suite(entry, top="time_limit = 500"):
    Path("suite.toml").write_text(f'{top}\ninstances = [{{ files = "a.json" }}]\n[[methods]]\n{entry}')


def tasks():
    return list(plan_of(Path("suite.toml"), None).tasks.values())


def row_of(script, **settings):
    """A worker's row for a shell script, whose arguments are the design's file and the instance's."""
    Path("rival.sh").write_text(script)
    own = "".join(f"\n{key} = {value}" for key, value in settings.items())
    write_suite(f'label = "rival"\ncommand = ["sh", "rival.sh", "{{design}}", "{{instance}}"]{own}')
    kind, row = worker.perform(*tasks())
    assert kind == "row", row
    return row


@pytest.mark.parametrize(
    "script",
    [
        f'echo {GOOD} > "$1"',
        """echo '{"design": [2, 2, 0]}' > "$1" """,
        r"""printf 'index,added\n1,2\n0,2\n' > "$1" """,
        r"""printf '2\n2\n0\n' > "$1.csv" """,
        f'grep -q \'"cndp"\' "$2" && echo "score 3" && echo noise >&2 && echo {GOOD} > "$1"',
    ],
)
def test_a_program_writes_its_design_in_any_form(script):
    row = row_of(script)
    assert (row.status, row.objective, row.evaluations, row.reason) == ("feasible", 8, 0, None)


def test_a_programs_claim_is_checked():
    assert row_of("""echo '{"design": [2, 2, 0], "lower_bound": 9}' > "$1" """).violations
    assert row_of('echo 2 -2 0 > "$1"').status == "rejected"


def test_scores_are_answered_and_counted():
    asking = 'for design in "0 0 0" "-1 0 0" "3,3,0" "2 2 0"; do echo mpec-score $design; read cost; echo $cost; done'
    row = row_of(asking.replace("echo $cost", "echo $cost >> told"))
    costly = triangle().evaluate([3, 3, 0]).objective
    assert [float(line) for line in Path("told").read_text().split()] == pytest.approx([float("inf")] * 2 + [costly, 8])
    assert (row.objective, row.evaluations) == (8, 3)  # A negative capacity needs no equilibrium.
    assert [step.evaluations for step in row.improvements] == [2, 3]


@pytest.mark.parametrize(
    "loop", ["while echo mpec-score $n $n 0; read cost", "while echo mpec-score $n $n 0; read cost; :"]
)
def test_the_limit_ends_a_program_whether_it_takes_notice_or_not(loop):
    row = row_of(f"n=6; {loop}; do n=$((n - 1)); done", max_evaluations=4)
    assert (row.evaluations, row.design) == (4, (3, 3, 0))
    assert "evaluations" in row.reason


def test_the_time_limit_ends_a_program_with_its_children_and_keeps_its_design(ticking_clock, monkeypatch):
    from mpec.experiments.runner.workers import program

    def time_is_up_once_it_has_begun(self):
        ticking_clock.seconds = 526 * Path("child").exists()
        return next_request(self)

    next_request = program._Program.next_request
    monkeypatch.setattr(program._Program, "next_request", time_is_up_once_it_has_begun)
    ticking_clock.tick = 0
    row = row_of(f'echo {GOOD} > "$1"; sleep 600 & echo $! > draft; mv draft child; wait')
    assert (row.objective, row.is_late) == (8, False)
    assert "was stopped" in row.reason
    assert wait_for(lambda: is_gone(Path("child").read_text()))


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo no licence >&2; exit 3", "sh ended with status 3: no licence"),
        ("kill -SEGV $$", "crashed with signal 11"),
        ("true", "no design in {design}"),
        ('echo "{" > "$1"', "sh: design.json: line"),
        ("echo mpec-score 1 2; read cost", "needs 3 numbers"),
        ("echo mpec-score 1 2 x; read cost", "needs 3 numbers"),
    ],
)
def test_a_programs_failure_is_a_row(script, words):
    row = row_of(script)
    assert row.status == "error"
    assert words in row.reason


def test_a_crash_leaves_the_best_design_in_the_details():
    row = row_of(f"echo mpec-score {GOOD}; read cost; exit 1")
    assert (row.status, row.objective, row.details["before_the_error"]["objective"]) == ("error", None, 8)


def test_the_files_that_a_command_names_count_towards_its_key(tmp_path_factory):
    outside = tmp_path_factory.mktemp("elsewhere") / "licence"
    Path("bin").mkdir()
    names = ["bin/rival", "a.ini", "weights.dat", "rival.py", "helper.py", str(outside)]
    for name in [*names, "unnamed.txt"]:
        Path(name).write_text("import helper\n")
    Path("bin/rival").chmod(0o755)
    command = ["bin/rival", "--config=a.ini", str(Path("rival.py").absolute()), str(outside), "{design}"]
    write_suite(f'command = {json.dumps(command)}\nfiles = "*.dat"')
    (task,) = tasks()
    assert (task.method, task.command[2], sorted(task.code.files)) == ("rival", "./rival.py", sorted(names[:-1]))
    for name in [*names, "unnamed.txt"]:
        before = tasks()[0].key
        Path(name).write_text("import helper  # Edited.\n")
        assert (tasks()[0].key != before) == (name in names)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('command = "./rival {instance}"', ["must be a list"]),
        ('command = ["./rival"]', ["no file"]),
        ('command = ["./a.json"]', ["not executable"]),
        ('command = ["a.json"]', ["write ./a.json"]),
        ('command = ["sh", "{desing}"]', ["did you mean 'design'"]),
        ('command = ["sh", "{max_evaluations}"]', ["not set"]),
        ('command = ["sh"]\noptions.step = 1', ["no {step}"]),
        ('command = ["sh"]\nfiles = "*.so"', ["no file matches"]),
        ('name = "exact"\nfiles = "a.json"', ["files goes only with"]),
        ('name = "old"\ndesigns = "{instance}.csv"\nrepeats = 2', ["{seed}"]),
    ],
)
def test_a_bad_entry_is_refused_before_any_work(cli, entry, words):
    write_suite(entry)
    cli(*RUN).assert_refused("methods[0]", *words)


@pytest.mark.slow
def test_stored_designs_have_repeats_and_sweeps(cli):
    Path("old").mkdir()
    for size in (2, 3):
        Path(f"old/a-{size}-5.json").write_text(json.dumps({"design": [size, size, 0], "evaluations": 10.0 * size}))
    Path("old/a-2-6.json").write_text('{"design": [2, 2, 1], "evaluations": "many"}')
    write_suite(
        'name = "old"\ndesigns = "old/{instance}-{size}-{seed}.json"\nseed = 5\nrepeats = 2\noptions.size = [2, 3]'
    )
    assert cli(*RUN).status == 0
    rows = experiments.read_results("out").set_index(["option.size", "seed"]).sort_index()
    assert list(rows["design"]) == [(2, 2, 0), (2, 2, 1), (3, 3, 0), None]
    assert list(rows["evaluations"].fillna(0)) == [20, 0, 30, 0]
    assert "old/a-3-6.json" in rows["reason"][3, 6]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.slow
def test_the_example_in_c_runs_and_repeats_elsewhere(cli):
    shutil.copytree(ROOT / "examples" / "program", "paper")
    subprocess.run(["cc", "-Wall", "-Werror", "-o", "climb", "climb.c"], cwd="paper", check=True)
    assert cli("run", "paper/suite.toml", "--out", "first").status == 0
    rows = experiments.read_results("first").query("base_method == 'climb'")
    assert (len(rows), set(rows["evaluations"]), rows["objective"].nunique()) == (6, {300}, 6)
    assert rows["ratio_high"].between(1, 1.2).all()  # Doing nothing has 1.69.

    shutil.rmtree("paper")
    Path("first/suite-files/climb").chmod(0o644)  # As after a journey in a zip file.
    assert "10 of 10 rows have the same" in cli("run", "first", "--out", "second").out
