"""Methods that users keep in a file of their own, named as file.py:function."""

import dataclasses
import functools
import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from mpec.core.errors import InputError, MpecError
from mpec.core.files.spelling import nearest
from mpec.core.files.text import read_bytes
from mpec.core.method import Method
from mpec.core.runtime.seeding import seeded_globals


def names_a_file(name: str) -> bool:
    return ".py:" in name or name.endswith(".py")


def split_name(name: str) -> tuple[Path, str]:
    file, _, function = name.rpartition(":")
    if not file.endswith(".py") or not function:
        raise InputError(f"{name}: name the function too, as in {name.removesuffix(':')}:my_function")
    return Path(file), function


def from_file(name: str, problem: str) -> Method:
    """The function, or the `Method`, that the name stands for. What it raises becomes a short message."""
    path, attribute = split_name(name)
    module = _run_file(path.absolute(), read_bytes(path))
    found = getattr(module, attribute, None)
    if isinstance(found, Method):
        return dataclasses.replace(found, name=name, function=_guarded(found.load(), path))
    if not callable(found):
        own = (key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__)
        raise InputError(f"{path}: there is no function {attribute!r}; {nearest(attribute, own)}")
    method = Method(name, problem, _guarded(found, path))
    try:
        inspect.signature(found).bind_partial(*[None] * (1 + method.takes_run))
    except TypeError:
        raise InputError(f"{path}: {attribute} must take the instance as its first argument") from None
    return method


def describe_failure(error: BaseException, path: Path | None = None) -> str:
    """An exception in one line, with its last place in the given file, or else in any."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}: line {error.lineno}: SyntaxError: {error.msg}"
    message = " ".join(str(error).split())
    return f"{_place_of(error, path)}{type(error).__name__}: {message:.300}".removesuffix(": ")


def _place_of(error: BaseException, path: Path | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    if not frames:
        return ""
    if path is None:
        return f"{Path(frames[-1].filename).name}: line {frames[-1].lineno}: "
    own_lines = [frame.lineno for frame in frames if Path(frame.filename) == path.absolute()]
    return f"{path}: line {own_lines[-1]}: " if own_lines else f"{path}: "


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """As Python runs a script, so that it can import its neighbours. An edited file is run again."""
    module = ModuleType(f"_mpec_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # What the file draws as it loads is then the same in every process.
    with _explained(path), seeded_globals(0):
        exec(compile(source, path, "exec"), vars(module))
    return module


def _guarded(function: Callable[..., Any], path: Path) -> Callable[..., Any]:
    @functools.wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        with _explained(path):
            return function(*arguments, **options)

    return guarded


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):  # Standard output may be promised to JSON.
            yield
    except MpecError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, path)) from error
