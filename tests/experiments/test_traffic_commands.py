import functools
import hashlib
import http.server
import os
import socket
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from mpec.experiments.data import datasets

FILES = {
    "Pigou/Pigou_net.tntp": b"1 2 1 4 1 1 1 0 0 1 ;\n1 2 1 0 2 0 0 0 0 1 ;\n",
    "Pigou/Pigou_trips.tntp": b"Origin 1\n2 : 1;\n",
}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A catalogue of one network, served on loopback from the folder that is returned."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    folder = tmp_path / "served"
    (folder / "Pigou").mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        sums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
        dataset = datasets.Dataset("Pigou", "tntp", "Us", "Be kind.", f"http://127.0.0.1:{server.server_port}", sums)
        monkeypatch.setattr(datasets, "datasets", lambda: [dataset])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("MPEC_DATA_MIRROR", raising=False)
        yield folder / "Pigou"
        server.shutdown()


def test_assign(cli, served):
    files = served / "Pigou_net.tntp", served / "Pigou_trips.tntp"
    found = cli("assign", *files, "--json").json
    assert (found["total_travel_time"], found["beckmann"], found["flows"]) == (2, 1.5, [1, 0])
    assert cli("assign", *files, "--system-optimum", "--json").json["total_travel_time"] == pytest.approx(1.75)
    assert cli("assign", served, "--distance-factor", 0.125, "--flows", "f.tntp").status == 0
    assert np.loadtxt("f.tntp", skiprows=1).ravel() == pytest.approx([1, 2, 0.5, 2, 1, 2, 0.5, 2])
    cli("assign", served, "--flows", "f.tntp").assert_refused("--force")
    cli("assign", served, "--toll-factor", -1).assert_refused("toll factor")


def test_assign_names_a_trip_with_no_route(cli, served):
    Path("back.tntp").write_text("Origin 2\n1 : 1;")
    cli("assign", served, "back.tntp").assert_refused("back.tntp", "from 2 to 1")


def test_a_fetched_name_works_as_a_file(cli, served):
    cli("assign", "Pigou").assert_refused("mpec data fetch Pigou")
    fetched = cli("data", "fetch", "pigou")
    assert (fetched.status, "Be kind." in fetched.err) == (0, True)
    assert "yes" in cli("data", "list").out
    assert cli("assign", "Pigou", "--json").json["total_travel_time"] == 2
    assert cli("import", "Pigou", "--price", 1).json["links"][0]["price"] == 1


def test_a_download_that_differs_is_not_kept(cli, served):
    (served / "Pigou_net.tntp").write_text("something else")
    finished = cli("data", "fetch", "Pigou")
    assert (finished.status, "checksum" in finished.err) == (2, True)
    assert not list(Path("data").rglob("*.tntp"))


def test_a_users_edited_copy_is_kept_and_pointed_out(cli, served):
    cli("data", "fetch", "Pigou")
    Path("data/tntp/Pigou/Pigou_trips.tntp").write_text("Origin 1\n2 : 0.5;")
    assert cli("data", "fetch", "Pigou").status == 2
    finished = cli("assign", "Pigou", "--json")
    assert finished.json["flows"] == [0.5, 0]
    assert "differs" in finished.err


def test_offline_the_message_says_where_the_files_go(cli, served, monkeypatch):
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MPEC_DATA_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        finished = cli("data", "fetch", "Pigou")
    assert finished.status == 2
    assert f"Pigou_trips.tntp in {Path('data/tntp/Pigou').absolute()}" in finished.err


@pytest.mark.needs_data("tntp", "levin-rey", "dndp", "gaslib", "matpower", "sndlib")
def test_the_checksums_are_those_of_the_published_files():
    assert all(dataset.is_intact(file) for dataset in datasets.datasets() for file in dataset.sha256)


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in peer is a shell script")
@pytest.mark.slow
def test_the_benchmark_measures_a_peers_flows_itself_and_skips_an_absent_one(cli, served):
    peer = Path("tap")
    peer.write_text(
        "#!/bin/sh\necho 'Initialization done in 1.0 s.'\necho 'Iteration 1: gap 0.0, obj 1, time 2.0, 0 shifts'\n"
        "printf '(1,2) 0.5\\n(1,2) 0.5\\n' > flows.txt\n"
    )
    peer.chmod(0o755)
    finished = cli("benchmark", served, "--tap-b", peer, "--aequilibrae", "absent", "--repeats", 1, "--json")
    timings = {timing["program"]: timing for timing in finished.json["timings"]}
    assert list(timings) == ["mpec, first run", "mpec", "tap-b"]
    assert "AequilibraE is skipped" in finished.err
    assert (timings["mpec"]["measured_gap"], timings["tap-b"]["solve_seconds"]) == (0, 3)
    assert timings["tap-b"]["measured_gap"] == pytest.approx(1 / 6)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no umask")
def test_fetched_files_follow_the_umask(cli, served):
    usual = os.umask(0o027)
    try:
        assert cli("data", "fetch", "Pigou").status == 0
    finally:
        os.umask(usual)
    assert {file.stat().st_mode & 0o777 for file in Path("data/tntp/Pigou").iterdir()} == {0o640}
