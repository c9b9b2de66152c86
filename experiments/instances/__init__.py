"""Random families of instances, and the gadgets of the papers' hardness proofs."""

import fnmatch
import importlib.util
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.options import check_options
from mpec.experiments.data.datasets import look_up
from mpec.experiments.data.importing import import_network, utility_file
from mpec.experiments.instances import frozen
from mpec.experiments.instances.built_in import BUILT_IN, PUBLISHED_NAMES, built_in
from mpec.formats.instances import from_dict, read
from mpec.problems import PROBLEMS, problem_named

# A family takes a random generator and its options, and returns the keys of an instance file.
Family = Callable[..., dict[str, Any]]


def _families_of(problem: str) -> dict[str, Family]:
    """The FAMILIES of the file in `families` that has the problem's name, if there is one."""
    module = f"{__name__}.families.{problem.replace('-', '_')}"
    return importlib.import_module(module).FAMILIES if importlib.util.find_spec(module) else {}


FAMILIES = {problem: _families_of(problem) for problem in PROBLEMS}


def generate(family: str, *, problem: str | None = None, seed: int = 0, **options: Any) -> Instance:
    """An instance of a random family. The same arguments always give the same instance.

    Args:
        family: Such as "grid". `mpec generate` lists them all, with their options.
        problem: By default, the first that has a family of this name.
        seed: A whole number that is not negative.
        **options: The family's own, such as `size`.

    Returns:
        The instance, whose name holds these arguments.

    Raises:
        InputError: If the family, the problem or an option is unknown or wrong.

    Example:
        >>> len(generate("grid", problem="tolls", size=3).links)
        24
    """
    return from_family(family, problem, seed, options)


def load(name: str | Path) -> Instance:
    """The instance in a file, or else the built-in one of this name. Gas and power networks are imported.

    Args:
        name: A path, or a name from `mpec instances`.

    Returns:
        The checked instance.

    Raises:
        InputError: If there is no such file or name, the file is wrong, or the instance needs a download.

    Example:
        >>> load("nine-node").problem
        'tolls'
    """
    path = Path(name)
    name = str(name)
    if name not in BUILT_IN and utility_file(name):
        return import_network(name, None, None, False, {})
    if name in names() and not path.exists():
        return named(name)
    if path.exists() or path.suffix or len(path.parts) > 1:
        return read(path)
    if dataset := look_up(name):
        raise InputError(f"{name}: this is a network, not an instance; make one with `mpec import {dataset.name}`")
    raise InputError(f"{name}: there is no such file or built-in instance; {nearest(name, names())}")


def names() -> list[str]:
    """Of the built-in instances, and of those in our sets."""
    return [*BUILT_IN, *frozen.shipped()]


def names_matching(pattern: str) -> list[str]:
    """For a suite's `names`. A leading wildcard leaves out the published instances, which need a download."""
    left_out = set(PUBLISHED_NAMES) if pattern.startswith("*") else set()
    for set_name, entry in frozen.SETS.items():
        if entry.needs_prefix and not pattern.startswith(set_name):
            left_out.update(frozen.records(set_name))
    return [name for name in fnmatch.filter(names(), pattern) if name not in left_out]


def named(name: str) -> Instance:
    """The instance of one of `names()`."""
    return built_in(name) if name in BUILT_IN else frozen.instance(name)


def from_family(family: str, problem: str | None, seed: int, options: Mapping[str, Any]) -> Instance:
    """As `generate`, for options whose names may be those of its arguments."""
    problem = problem or next((name for name, known in FAMILIES.items() if family in known), None)
    if problem is not None:
        problem_named(problem)
    if problem is None or family not in FAMILIES.get(problem, {}):
        known = FAMILIES.get(problem, {}) if problem else [name for names in FAMILIES.values() for name in names]
        raise InputError(f"unknown family {family!r}; {nearest(family, known)}")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"the seed must be a whole number that is not negative, not {seed!r}")
    function = FAMILIES[problem][family]
    options = check_options(function, family, options)
    parts = [value.stem if isinstance(value, Path) else f"{key}={value}" for key, value in sorted(options.items())]
    name = " ".join([problem, family, *parts, f"seed={seed}"])
    data = function(np.random.default_rng(seed), **options)
    return from_dict({"problem": problem, "name": name, **data}, source=name)
