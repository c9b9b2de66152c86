"""The methods: those of the entry-point group `mpec.methods`, those of plug-ins, and those that variants get."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from mpec.core.errors import InputError, NotApplicableError
from mpec.core.files.spelling import listed, nearest
from mpec.core.method import Method
from mpec.plugins import added_methods, from_file, names_a_file
from mpec.problems import base_of, name_of, variants

_log = logging.getLogger(__name__)


def methods(problem: str | None = None) -> list[Method]:
    """The methods for one problem, or for all. The exact ones come first.

    Args:
        problem: Such as "cndp". By default, all problems.

    Returns:
        The installed methods, those of plug-ins too. An unknown problem has none.

    Example:
        >>> [method.name for method in mpec.methods("tolls")][:3]
        ['exact', 'kkt', 'milp']
    """
    # A variant's own method replaces one that it inherits, but nothing replaces an installed one.
    found = {(method.problem, method.name): method for method in _installed()}
    for method in added_methods():
        if found.setdefault((method.problem, method.name), method) is not method:
            _warn_that_name_is_taken(method.name, method.problem)
    for method in _of_variants():
        found.setdefault((method.problem, method.name), method)
    chosen = [method for method in found.values() if problem in (None, method.problem)]
    return sorted(chosen, key=lambda method: not method.is_exact)


@cache
def _warn_that_name_is_taken(name: str, problem: str) -> None:
    _log.warning("The plug-in's method %s is ignored for %s: that name is taken.", name, problem)


def _of_variants() -> Iterator[Method]:
    """The exact methods, on a variant's own model, and our heuristics for the problem that it extends."""
    for name, kind in variants().items():
        for exact in ("exact", "kkt", "milp") if hasattr(kind, "model") else ("exact",):
            yield Method(exact, name, f"mpec.variants.exact:{exact}", is_exact=True)
        if base := base_of(kind):
            for method in _installed():
                if method.problem == name_of(base) and str(method.function).startswith("mpec.") and not method.is_exact:
                    yield replace(method, problem=name, guarantee=None)


def resolve(method: str | Method | Callable[..., Any], problem: str) -> Method:
    """The method that a name, a function or "file.py:function" stands for."""
    if isinstance(method, str) and names_a_file(method):
        method = from_file(method, problem)
    if isinstance(method, str):
        return _find(method, problem)
    if not isinstance(method, Method):
        return Method(getattr(method, "__name__", "custom"), problem, method)
    if method.problem != problem:
        raise NotApplicableError(f"{method.name} does not apply: it is for {method.problem}, not for {problem}")
    return method


def _find(name: str, problem: str) -> Method:
    for method in methods(problem):
        if method.name == name:
            return method
    if others := [method.problem for method in methods() if method.name == name]:
        raise NotApplicableError(f"{name} does not apply: it is for {listed(others)}, not for {problem}")
    raise InputError(f"unknown method {name!r}; {nearest(name, (method.name for method in methods(problem)))}")


@cache
def _installed() -> list[Method]:
    """Each entry point names a `Method`, or a list of them."""
    found: dict[tuple[str, str], Method] = {}
    for point in sorted(entry_points(group="mpec.methods"), key=_ours_first):
        try:
            loaded = point.load()
            for method in [loaded] if isinstance(loaded, Method) else loaded:
                if found.setdefault((method.problem, method.name), method) != method:
                    _log.warning("The plug-in %s is ignored for %s: that name is taken.", point.value, method.name)
        except Exception as error:
            _log.warning("The plug-in %s cannot be loaded: %s", point.value, error)
    return list(found.values())


def _ours_first(point: EntryPoint) -> tuple[bool, str]:
    """So that no plug-in can take over a name that people cite."""
    is_plug_in = getattr(point.dist, "name", "") != "mpec-bench"
    return is_plug_in, point.name
