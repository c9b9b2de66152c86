"""Users' own code: a method named as file.py:function, and the problems and methods of a plug-in."""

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
from typing import Any, NamedTuple, TypeVar

from mpec.core.errors import InputError, MpecError
from mpec.core.files.spelling import nearest
from mpec.core.files.text import read_bytes
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.runtime.seeding import seeded_globals
from mpec.problems import add_variant, installed_variants, variants

Added = TypeVar("Added", bound=type[Instance] | Method)

# The methods of a variant's class that we call. What they raise becomes a short message.
_HOOKS = "_evaluate", "model", "first_design"


class _Entry(NamedTuple):
    method: Method
    module: str
    """The name of the module that states it."""


_added_methods: dict[tuple[str, str], _Entry] = {}


def register(added: Added) -> Added:
    """Make a problem or a method of your own known by its name, in this process. It can decorate a class.

    Args:
        added: A subclass of `Instance` with its own `problem` and evaluator, or a `Method`.

    Returns:
        The same class or method.

    Raises:
        InputError: If the class has no evaluator or no name of its own.
    """
    if isinstance(added, Method):
        _add_method(added, getattr(added.load(), "__module__", "__main__"))
    elif isinstance(added, type) and issubclass(added, Instance):
        add_variant(added)
    else:
        raise InputError(f"only a subclass of Instance or a Method can be registered, not {added!r:.60}")
    return added


def load_plugin(path: str | Path) -> ModuleType:
    """Run a Python file, and register its problems and methods, as `--plugin` does.

    Those are the subclasses of `Instance` that it defines with a `problem` of their own, and each `Method` that it
    names or lists in METHODS.

    Args:
        path: The file. It can import its neighbours.

    Returns:
        The file as a module.

    Raises:
        InputError: If the file cannot be read, raises an exception, or adds nothing.
    """
    path = Path(path)
    module = _run_file(path.absolute(), read_bytes(path))
    kinds = [value for value in vars(module).values() if _is_problem_of(module, value)]
    listed = getattr(module, "METHODS", ())
    named = [*vars(module).values(), *(listed if isinstance(listed, list | tuple) else ())]
    methods = [value for value in named if isinstance(value, Method)]
    if not kinds and not methods:
        wanted = 'a subclass of mpec.Instance with  problem: str = "its-name",  or a mpec.Method'
        raise InputError(f"{path}: it adds nothing; a plug-in defines {wanted}")
    for kind in kinds:
        try:
            add_variant(kind)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        for hook in _HOOKS:
            if inspect.isfunction(function := vars(kind).get(hook)) and not hasattr(function, "__wrapped__"):
                setattr(kind, hook, _guarded(function, path))
    for method in methods:
        with _explained(path):
            function = method.load()
        _add_method(dataclasses.replace(method, function=_guarded(function, path)), module.__name__)
    return module


def _is_problem_of(module: ModuleType, value: object) -> bool:
    """A class that states no `problem` is taken for a common parent of others."""
    if not (isinstance(value, type) and issubclass(value, Instance) and value.__module__ == module.__name__):
        return False
    return "problem" in inspect.get_annotations(value)


def _add_method(method: Method, module: str) -> None:
    _added_methods[method.problem, method.name] = _Entry(method, module)


def added_methods() -> list[Method]:
    return [entry.method for entry in _added_methods.values()]


def files_behind(problem: str, method: str | None = None) -> list[Path]:
    """The files that another process must load to know this problem and this method. What is installed needs none."""
    modules = []
    if (kind := variants().get(problem)) and kind is not installed_variants().get(problem):
        modules.append(kind.__module__)
    if method is not None and (entry := _added_methods.get((problem, method))):
        modules.append(entry.module)
    files = [None if name == "__main__" else getattr(sys.modules.get(name), "__file__", None) for name in modules]
    if None in files:
        what = problem if files[0] is None and kind else method
        raise InputError(f"{what} is defined in the running script or notebook; put it in a file, as a plug-in")
    return [Path(file) for file in dict.fromkeys(files) if file]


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
