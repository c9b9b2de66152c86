"""The catalogue of public networks, and their place on this machine."""

import hashlib
import logging
import os
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.files.text import read_bytes

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    name: str
    source: str
    credit: str
    terms: str
    address: str
    sha256: dict[str, str]
    """By each file's path, which is the same below the address and below the source's folder."""
    archive_sha256: str | None = None
    """If given, the files come in the archive NAME.zip."""

    @property
    def paths(self) -> dict[str, Path]:
        return {file: data_folder() / self.source / file for file in self.sha256}

    @property
    def is_present(self) -> bool:
        return all(path.is_file() for path in self.paths.values())

    def url(self, file: str) -> str:
        mirror = os.environ.get("MPEC_DATA_MIRROR")
        return f"{mirror.rstrip('/')}/{self.source}/{file}" if mirror else f"{self.address}/{file}"

    def is_intact(self, file: str) -> bool:
        return hashlib.sha256(read_bytes(self.paths[file])).hexdigest() == self.sha256[file]

    def files(self, *names: str) -> list[Path]:
        """These of its files, which must be on this machine. Warns of any that differs from the published one."""
        for name in names:
            if not self.paths[name].is_file():
                raise InputError(f"{self.paths[name]} is missing; run `mpec data fetch {self.name}`, or set MPEC_DATA")
            if not self.is_intact(name):
                _log.warning("%s differs from the published file.", self.paths[name])
        return [self.paths[name] for name in names]

    def local_files(self) -> list[Path]:
        """The files that are on this machine. Warns of any that differ from the published ones."""
        present = {file: path for file, path in self.paths.items() if path.is_file()}
        if not present:
            folder = next(iter(self.paths.values())).parent
            raise InputError(f"{self.name} is not in {folder}; run `mpec data fetch {self.name}`, or set MPEC_DATA")
        for file, path in present.items():
            if not self.is_intact(file):
                _log.warning("%s differs from the published file.", path)
        return list(present.values())


def data_folder() -> Path:
    return Path(os.environ.get("MPEC_DATA") or platformdirs.user_cache_path("mpec-bench") / "data").expanduser()


@cache
def datasets() -> list[Dataset]:
    sources = tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))
    return [
        Dataset(
            name,
            key,
            source["credit"],
            source["terms"],
            source["address"],
            sha256,
            source.get("archives", {}).get(name),
        )
        for key, source in sources.items()
        for name, sha256 in source["sha256"].items()
    ]


def look_up(name: str) -> Dataset | None:
    """Letter case and punctuation do not matter: sioux-falls is SiouxFalls."""
    return next((dataset for dataset in datasets() if _plain(dataset.name) == _plain(name)), None)


def require(name: str) -> Dataset:
    if dataset := look_up(name):
        return dataset
    raise InputError(f"unknown network {name!r}; {nearest(name, (dataset.name for dataset in datasets()))}")


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()
