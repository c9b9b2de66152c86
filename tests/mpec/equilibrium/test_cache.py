import os
import subprocess
import sys

from tests.support import ROOT

SCRIPT = "import numpy as np, mpec.equilibrium.costs as c; print(c.slide_ramps(np.ones((1, 20)), np.ones(1), False))"


def run(cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout == "0.0\n", done.stderr
    return done.stderr


def test_only_the_first_run_compiles_and_nothing_is_written_into_the_package(tmp_path):
    assert "Compiling" in run(tmp_path)
    assert run(tmp_path) == ""
    assert not list((ROOT / "mpec").rglob("*.nbi"))


def test_kernels_work_with_no_folder_to_write_in(tmp_path):
    (tmp_path / "file").touch()
    assert "set NUMBA_CACHE_DIR" in run(tmp_path / "file" / "cache")
