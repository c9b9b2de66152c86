"""Fetch a public network, and check it against its pinned checksums."""

import zipfile
from pathlib import Path
from typing import Any

import pooch

from mpec.core.errors import InputError
from mpec.core.files.text import write_bytes
from mpec.experiments.data.datasets import Dataset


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
            downloader = pooch.HTTPDownloader(progressbar=progress_bar, chunk_size=1 << 16, timeout=20)
            known_hash = f"sha256:{dataset.archive_sha256 or dataset.sha256[file]}"
            fetched = pooch.retrieve(url, known_hash, url.rpartition("/")[2], path.parent, downloader=downloader)
            # Pooch's download starts as a temporary file, which only its owner can read. A copy follows the umask.
            write_bytes(Path(fetched), Path(fetched).read_bytes())
            if dataset.archive_sha256:
                with zipfile.ZipFile(fetched) as archive:
                    write_bytes(path, archive.read(f"{dataset.name}/{file}"))
        except OSError as error:
            if error.filename or error.errno:
                raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
            answer = getattr(error, "response", None)
            cause = "there is no connection" if answer is None else f"the server answers {answer.status_code}"
            names = ", ".join(target.name for target in dataset.paths.values())
            raise InputError(
                f"cannot download {url}: {cause}.\n"
                f"Put {names} in {path.parent}, or point MPEC_DATA at a folder that holds {dataset.source}/{file}."
            ) from None
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{url}: the download does not match its checksum, so it was not kept") from None
    return list(dataset.paths.values())
