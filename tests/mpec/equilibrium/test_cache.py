import errno
import os
import subprocess
import sys
from types import ModuleType

import pytest
from filelock import FileLock
from numba.core import caching, codegen

from mpec.core import compiled
from mpec.core.compiled import cache as kernel_cache
from tests.support import ROOT

SCRIPT = "import numpy as np, mpec.equilibrium.costs as c; print(c.slide_ramps(np.ones((1, 30)), np.ones(1), False))"


def run(cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout == "0.0\n", done.stderr
    return done.stderr


def test_only_the_first_run_compiles_and_nothing_is_written_into_the_package(tmp_path):
    assert "Compiling" in run(tmp_path)
    assert run(tmp_path) == ""
    assert not list((ROOT / "mpec").rglob("*.nbi"))


@pytest.mark.slow
def test_kernels_work_with_no_folder_to_write_in(tmp_path):
    (tmp_path / "file").touch()
    assert "set NUMBA_CACHE_DIR" in run(tmp_path / "file" / "cache")


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a kernel as a new process would have it: with nothing but the cache in tmp_path."""
    monkeypatch.setattr(kernel_cache, "_cache_folder", lambda: tmp_path)
    kernel_cache._announce_loss.cache_clear()

    def load(factor=2):
        if not (source := tmp_path / "source.py").exists() or f"FACTOR = {factor}" not in source.read_text():
            source.write_text(f"FACTOR = {factor}\ndef times(x):\n    return FACTOR * x\n" + "#" * factor)
        exec(compile(source.read_text(), source, "exec"), names := {"__name__": "builtins"})
        return compiled.kernel(names["times"])

    return load


def is_loaded(kernel, x=1.5):
    assert kernel(x) == 2 * x
    return bool(kernel.stats.cache_hits)


def flip_a_bit(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data)), flip_a_bit],
    ids=["empty", "cut", "zeros", "bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(fresh, tmp_path, files, damage):
    assert not is_loaded(fresh())
    [file] = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


def test_a_failed_write_is_told_once_and_leaves_no_stale_code(fresh, monkeypatch, caplog):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space left")

    assert fresh(factor=3)(1.5) == 4.5
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", fill_up)
        assert [is_loaded(fresh()), is_loaded(fresh())] == [False, False]
    assert caplog.text.count("No space left") == 1
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


def test_a_writer_keeps_out_while_another_holds_the_lock(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_LOCK_SECONDS", 0.05)
    is_loaded(fresh())
    [index] = tmp_path.rglob("*.nbi")
    before = index.read_bytes()
    with FileLock(f"{index}.lock"):
        assert not is_loaded(fresh(), 1)
        assert is_loaded(fresh())
    assert index.read_bytes() == before


def test_the_code_of_another_cpu_is_never_loaded(fresh, tmp_path, monkeypatch):
    is_loaded(fresh())
    with monkeypatch.context() as patch:
        patch.setattr(codegen.CPUCodegen, "magic_tuple", lambda _: ("another", "CPU", ""))
        assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]
    assert is_loaded(fresh())
    # Two nodes whose locks do not see each other can give their files the same number.
    ours, theirs = sorted(tmp_path.rglob("*.nbc"))
    ours.write_bytes(theirs.read_bytes())
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


HELPERS = """
from typing import NamedTuple
from mpec.core.compiled import inlined
FACTOR = 2
class Pair(NamedTuple):
    first: float
    second: float
@inlined
def scaled(x):
    return FACTOR * x + 0
"""


@pytest.mark.parametrize("call", ["scaled", "helpers.scaled"])
@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("FACTOR = 2", "FACTOR = 3", 3),
        ("+ 0", "+ 5", 7),
        ("FACTOR * x", "FACTOR - x", 1),
        ("first: float\n    second", "second: float\n    first", 20),
    ],
    ids=["constant", "literal", "operator", "record"],
)
def test_an_edit_in_another_file_compiles_again(fresh, tmp_path, monkeypatch, call, old, new, answer):
    (source := tmp_path / "caller.py").write_text(f"def outer(pair):\n    return {call}(pair.first)\n")

    def run_with(text):
        (tmp_path / "helpers.py").write_text(text)
        monkeypatch.setitem(sys.modules, "helpers", helpers := ModuleType("helpers"))
        exec(compile(text, tmp_path / "helpers.py", "exec"), vars(helpers))
        names = {"__name__": "builtins", "helpers": helpers, "scaled": helpers.scaled}
        exec(compile(source.read_text(), source, "exec"), names)
        outer = compiled.kernel(names["outer"])
        return outer(helpers.Pair(1.0, 10.0)), bool(outer.stats.cache_hits)

    assert run_with(HELPERS) == (2, False)
    assert run_with(HELPERS + "# A comment changes nothing.") == (2, True)
    assert run_with(HELPERS.replace(old, new)) == (answer, False)
