"""The command of a method that is another program: its placeholders, and the files that it names."""

import hashlib
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.runner.bundles import Bundle, located

PLACEHOLDERS = "instance", "design", "seed", "links", "time_limit", "max_evaluations"

# Not after $, as in a shell's ${HOME}.
_PLACEHOLDER = re.compile(r"(?<!\$)\{([A-Za-z_][\w-]*)\}")
_LIKE_A_PLACEHOLDER = "did you mean"


def filled(text: str, values: Mapping[str, Any]) -> str:
    """With {name} replaced by each of these values. Other braces stay."""
    return _PLACEHOLDER.sub(lambda found: _as_text(values.get(found[1], found[0])), text)


def _as_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def with_options(command: Sequence[str], options: Mapping[str, Any], *, has_evaluation_limit: bool) -> list[str]:
    """Raises InputError for an option that the command never uses, and for a placeholder that will get no value."""
    used = {name for argument in command for name in _PLACEHOLDER.findall(argument)}
    for name in options:
        if name in PLACEHOLDERS:
            raise InputError(f"options: {{{name}}} has a meaning of its own; choose another name")
        if name not in used:
            raise InputError(f"options: the command has no {{{name}}}")
    known = [*PLACEHOLDERS, *options]
    for name in sorted(used.difference(known)):
        # Any other may be meant as it stands, as in a script for awk.
        if _LIKE_A_PLACEHOLDER in (hint := nearest(name, known)):
            raise InputError(f"command: unknown placeholder {{{name}}}; {hint}")
    if "max_evaluations" in used and not has_evaluation_limit:
        raise InputError("command: it has {max_evaluations}, but that is not set")
    return [filled(argument, options) for argument in command]


def with_its_files(command: Sequence[str], base: Path, further: Sequence[Path]) -> tuple[tuple[str, ...], Bundle]:
    """The command, with paths into the suite's folder made relative, and the user's files that it names."""
    arguments: list[str] = []
    files = list(further)
    for argument in command:
        flag, name = _split(argument, base)
        if name and not _is_installed(name, base, is_program=not arguments):
            files.append(located(name, base))
            if Path(name).is_absolute():
                argument = f"{flag}./{Path(os.path.relpath(files[-1], base.resolve())).as_posix()}"
        elif name and _has_folder(name):
            argument = f"{flag}{located(name, base)}"
        arguments.append(argument)
    _require_program(arguments[0], base)
    return tuple(arguments), Bundle.of(base.resolve(), files)


def installed_digest(command: Sequence[str]) -> str:
    """A hash of the files that the command names but that do not travel with it: by absolute paths, or on the PATH."""
    total = hashlib.sha256()
    on_path = [] if _has_folder(command[0]) else [shutil.which(command[0])]
    absolute = [name for argument in command if Path(name := _split(argument, Path())[1]).is_absolute()]
    for name in filter(None, [*on_path, *absolute]):
        if os.access(name, os.R_OK):
            with Path(name).open("rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def _split(argument: str, base: Path) -> tuple[str, str]:
    """Such as ("--config=", "a.ini") or ("", "a.ini") if that file exists. Otherwise both are empty."""
    flag, equals, value = argument.partition("=")
    for prefix, name in [("", argument), (flag + equals, value)]:
        if os.path.isfile(base / name):  # noqa: PTH113  (Path.is_file raises for a long script given as an argument.)
            return prefix, name
    return "", ""


def _has_folder(name: str) -> bool:
    return "/" in name or os.sep in name


def _is_installed(name: str, base: Path, *, is_program: bool) -> bool:
    """Such a file belongs to the machine, and a copy of it would not work."""
    file = located(name, base)
    if is_program and (not _has_folder(name) or (file.parent.parent / "pyvenv.cfg").exists()):
        return True
    return Path(name).is_absolute() and not file.is_relative_to(base.resolve())


def _require_program(name: str, base: Path) -> None:
    if not _has_folder(name):
        if not shutil.which(name):
            hint = f"; for the file beside the suite, write ./{name}" if (base / name).is_file() else ""
            raise InputError(f"command: there is no program {name!r} on the PATH{hint}")
    elif not (base / name).is_file():
        raise InputError(f"command: there is no file {base / name}")
    elif not os.access(base / name, os.X_OK):
        raise InputError(f"command: {base / name} is not executable; use chmod +x, or put its interpreter first")
