"""A download that fails says why. The servers are our own, on loopback."""

import datetime
import http.server
import ssl
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from mpec.experiments.data import datasets, download


class Faulty(http.server.BaseHTTPRequestHandler):
    """The first part of the path names the fault."""

    def do_GET(self):
        fault = self.path.split("/")[1]
        if fault == "hang-up":
            return
        if fault == "silent":
            self.rfile.read(1)  # Until the client leaves.
            return
        self.send_response({"missing": 404, "circle": 302}.get(fault, 200))
        self.send_header("Content-Length", "1000" if fault == "cut" else "0")
        self.send_header("Location", self.path)
        self.end_headers()
        if fault == "cut":
            self.wfile.write(b"the first of 1000 bytes")

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Faulty) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def fetch(cli, monkeypatch):
    """Fetches one file from an address, and returns the message."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MPEC_DATA_MIRROR", raising=False)

    def run(address):
        dataset = datasets.Dataset("Pigou", "tntp", "Us", "Be kind.", address, {"Pigou/Pigou_net.tntp": "0" * 64})
        monkeypatch.setattr(datasets, "datasets", lambda: [dataset])
        finished = cli("data", "fetch", "Pigou")
        assert finished.status == 2
        assert "no connection" not in finished.err
        assert not [file for file in Path("data").rglob("*") if file.is_file()]
        return finished.err

    return run


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("cut", "was cut"),
        ("hang-up", "was cut"),
        ("missing", "answers 404"),
        ("circle", "redirects"),
        ("silent", "silent"),
    ],
)
def test_each_fault_is_named(fetch, fault, words, monkeypatch):
    if fault == "silent":
        monkeypatch.setattr(download, "_PATIENCE_SECONDS", 0.05)
    with serving() as host:
        assert words in fetch(f"http://{host}/{fault}")


def test_a_certificate_that_nobody_vouches_for(fetch):
    x509 = pytest.importorskip("cryptography.x509")
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=127.0.0.1")
    period = datetime.datetime(2000, 1, 1), datetime.datetime(2200, 1, 1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, *period).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    Path("server.pem").write_bytes(certificate.public_bytes(pem) + secret)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("server.pem")
    with serving(tls) as host:
        message = fetch(f"https://{host}/any")
    assert "TLS certificate fails the check (self" in message
