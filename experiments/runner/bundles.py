"""A user's files, carried with a task: to a worker on another machine, and into the run folder."""

import glob
import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mpec.core.errors import InputError
from mpec.core.files.text import read_bytes, write_bytes
from mpec.experiments.runner.versions import digest, sources_of


@dataclass(frozen=True)
class Bundle:
    root: str
    """The folder in which the runner found them all. The other paths start from it."""
    main: str
    """The script, or the folder in which a program starts."""
    files: dict[str, bytes]
    executables: tuple[str, ...] = ()

    @classmethod
    def of(cls, main: Path, files: Iterable[Path]) -> "Bundle":
        """The paths are absolute. A Python file brings the modules beside it that it imports."""
        contents: dict[Path, bytes] = {}
        for file in files:
            sources = sources_of(file) if file.suffix == ".py" else {file.name: read_bytes(file)}
            contents |= {file.parent / name: content for name, content in sources.items()}
        root = Path(os.path.commonpath([main if main.is_dir() else main.parent, *(file.parent for file in contents)]))
        names = {file: file.relative_to(root).as_posix() for file in sorted(contents)}
        return cls(
            root=str(root),
            main=main.relative_to(root).as_posix(),
            files={name: contents[file] for file, name in names.items()},
            executables=tuple(name for file, name in names.items() if os.access(file, os.X_OK)),
        )

    @classmethod
    def of_script(cls, script: Path, data: Iterable[Path] = ()) -> "Bundle":
        script = script.parent.resolve() / script.name
        return cls.of(script, [script, *data])

    @cached_property
    def digest(self) -> str:
        return digest(self.main, list(self.files), *self.files.values())

    @property
    def modules(self) -> dict[str, bytes]:
        """The Python files, by their paths from the script's folder."""
        folder = Path(self.root, self.main).parent
        return {
            os.path.relpath(Path(self.root, name), folder): content
            for name, content in self.files.items()
            if name.endswith(".py")
        }

    def here(self) -> Path:
        """`main`, among the user's other files if this machine has the bundle unchanged. Else in a temporary copy."""
        root = Path(self.root)
        if not (root / self.main).exists() or not all(self._is_in(root, name) for name in self.files):
            root = self._temporary_root
            self.write_in(root)
        return root / self.main

    @property
    def _temporary_root(self) -> Path:
        return Path(tempfile.gettempdir(), self.digest)

    def without_root(self, message: str) -> str:
        """With paths that are the same on every machine."""
        for root in (self.root, self._temporary_root):
            message = message.replace(f"{root}{os.sep}", "")
        return message

    def write_in(self, folder: Path) -> None:
        for name, content in self.files.items():
            if not self._is_in(folder, name):
                write_bytes(folder / name, content)
                if name in self.executables:
                    (folder / name).chmod((folder / name).stat().st_mode | 0o111)
        if self.main not in self.files:
            (folder / self.main).mkdir(parents=True, exist_ok=True)

    def _is_in(self, folder: Path, name: str) -> bool:
        with suppress(OSError):
            can_run = name not in self.executables or os.access(folder / name, os.X_OK)
            return can_run and (folder / name).read_bytes() == self.files[name]
        return False


def matching_files(pattern: str, base: Path) -> list[str]:
    """By their paths from `base`, unless the pattern is absolute. Raises InputError if there is none."""
    if (base / pattern).is_file():  # Its name may hold brackets.
        return [pattern]
    found = glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207  (Path.glob takes no absolute pattern.)
    if not (files := sorted(Path(name).as_posix() for name in found if (base / name).is_file())):
        raise InputError(f"files: no file matches {pattern!r} in {base.absolute()}")
    return files


def located(name: str, base: Path) -> Path:
    """An absolute path without "..". Links below `base` are not followed, so that a copy keeps the user's names."""
    return Path(os.path.normpath(base.resolve() / name))


def further_files(patterns: Sequence[str], base: Path) -> list[Path]:
    """Those that a method's entry lists in `files`."""
    return [located(name, base) for pattern in patterns for name in matching_files(pattern, base)]
