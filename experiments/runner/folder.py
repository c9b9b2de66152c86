"""A run folder. Every file in it is written whole or not at all, and one run at a time may write."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mpec.core.errors import InputError
from mpec.core.files.records import format_json, read_json, validate
from mpec.core.files.text import write_bytes, write_text
from mpec.core.instance import Instance
from mpec.experiments.runner.records import Case, Manifest, Row
from mpec.experiments.runner.versions import digest
from mpec.formats.instances import from_dict


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.results_file = self.path / "results.csv"
        self._manifest_file = self.path / "run.json"
        # Also the sign that a run has been here.
        self._lock_file = self.path / ".mpec-run"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """The lock ends with its process, however that ends."""
        if not self._lock_file.exists() and self.results_file.exists() and not self._manifest_file.exists():
            raise InputError(f"{self.results_file}: the file exists, and no run wrote it; choose another --out")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock_file.touch()
            held = FileLock(self.path / ".lock", timeout=0).acquire()
        except Timeout:
            raise InputError(f"{self.path}: another run is using this folder; wait, or choose another --out") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot write in the folder: {error.strerror}") from None
        with held:
            for folder in ("rows", "instances", "certificates", "checkpoints"):
                for draft in (self.path / folder).glob(".*.*.*.tmp"):
                    draft.unlink(missing_ok=True)
            yield

    def manifest(self) -> Manifest:
        if not self._manifest_file.is_file():
            raise InputError(f"{self.path}: this is not a run folder: it has no run.json")
        return validate(Manifest, read_json(self._manifest_file), self._manifest_file)

    def earlier_cases(self) -> tuple[Case, ...]:
        """Raises InputError if run.json is someone else's, or a later release's."""
        if not self._manifest_file.exists():
            return ()
        try:
            data = read_json(self._manifest_file)
        except InputError:
            if self._lock_file.exists():  # Cut off by a power failure. The suite has all that it held.
                return ()
            raise
        return validate(Manifest, data, self._manifest_file).instances

    def begin(self, manifest: Manifest, instances: Mapping[str, str]) -> None:
        for name, text in instances.items():
            if self.instance_text(name) is None:
                write_text(self.instance_file(name), text)
        write_text(self._manifest_file, format_json(manifest.model_dump(mode="json", exclude_none=True)))

    def checkpoint_file(self, proof_key: str) -> Path | None:
        """None on a machine that does not see the folder."""
        return self.path / "checkpoints" / f"{proof_key}.npz" if self._lock_file.exists() else None

    def instance_file(self, name: str) -> Path:
        return self.path / "instances" / f"{name}.json"

    def instance_text(self, name: str) -> str | None:
        with suppress(OSError):
            if digest(data := self.instance_file(name).read_bytes()) == name:
                return data.decode()
        return None

    def instance(self, case: Case) -> Instance | None:
        """None if its file is lost or damaged."""
        text = self.instance_text(case.digest)
        return from_dict(json.loads(text)) if text else None

    def row(self, key: str) -> Row | None:
        """None if it has not run, or if a power failure has damaged its file."""
        file = self.path / "rows" / f"{key}.json"
        try:
            data = json.loads(file.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        except OSError as error:
            raise InputError(f"{file}: cannot read the file: {error.strerror}") from None
        return validate(Row, data, file)

    def save(self, key: str, row: Row) -> None:
        if row.proof:
            write_bytes(self.path / "certificates" / f"{key}.npz", row.proof)
        row.write(self.path / "rows" / f"{key}.json")
