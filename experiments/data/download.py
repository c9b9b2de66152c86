"""Fetch a public network, and check it against its pinned checksums."""

import http.client
import socket
import ssl
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pooch

from mpec.core.errors import InputError
from mpec.core.files.text import write_bytes
from mpec.experiments.data.datasets import Dataset

_PATIENCE_SECONDS = 20


def fetch(dataset: Dataset, progress_bar: Any = False) -> list[Path]:
    """Download the files that are missing. A file that is already there is never replaced."""
    pooch.get_logger().setLevel("WARNING")
    for file, path in dataset.paths.items():
        if path.exists():
            if not dataset.is_intact(file):
                raise InputError(f"{path}: it differs from the published file; move it away to fetch that")
            continue
        url = dataset.url(f"{dataset.name}.zip" if dataset.archive_sha256 else file)
        if not url.startswith(("http://", "https://")):
            raise InputError("MPEC_DATA_MIRROR must start with http:// or https://")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            downloader = pooch.HTTPDownloader(progressbar=progress_bar, chunk_size=1 << 16, timeout=_PATIENCE_SECONDS)
            known_hash = f"sha256:{dataset.archive_sha256 or dataset.sha256[file]}"
            fetched = pooch.retrieve(url, known_hash, url.rpartition("/")[2], path.parent, downloader=downloader)
            # Pooch's download starts as a temporary file, which only its owner can read. A copy follows the umask.
            write_bytes(Path(fetched), Path(fetched).read_bytes())
            if dataset.archive_sha256:
                with zipfile.ZipFile(fetched) as archive:
                    write_bytes(path, archive.read(f"{dataset.name}/{file}"))
        except OSError as error:
            if error.strerror and not hasattr(error, "response"):  # Only the errors of a request have that.
                raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
            names = ", ".join(target.name for target in dataset.paths.values())
            raise InputError(
                f"cannot download {url}: {_why_it_failed(error)}.\n"
                f"Put {names} in {path.parent}, or point MPEC_DATA at a folder that holds {dataset.source}/{file}."
            ) from None
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{url}: the download does not match its checksum, so it was not kept") from None
    return list(dataset.paths.values())


def _why_it_failed(error: OSError) -> str:
    """The libraries wrap an error in several of their own. The standard library's, within those, tell the cause."""
    answer = getattr(error, "response", None)
    if answer is not None and not answer.ok:
        return f"the server answers {answer.status_code}"
    causes = list(_causes(error))
    for cause in causes:
        match cause:
            case ssl.SSLCertVerificationError():
                advice = "if your network has an authority of its own, name its file in REQUESTS_CA_BUNDLE"
                return f"the server's TLS certificate fails the check ({cause.verify_message}); {advice}"
            case ssl.SSLEOFError() | http.client.IncompleteRead() | ConnectionResetError():
                return "the connection was cut before the end of the file; try again"
            case ssl.SSLError():
                return f"TLS fails ({cause.reason})"
            case TimeoutError():
                return f"the server was silent for {_PATIENCE_SECONDS} s"
            case socket.gaierror():
                return "there is no connection: the host's name is not found"
            case OSError(strerror=str(message)):
                return f"there is no connection ({message})"
    return " ".join(str(causes[-1]).split())[:200].removesuffix(".")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
