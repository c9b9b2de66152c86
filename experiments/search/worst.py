"""The search for a method's worst case, from its arguments to a ratio that `exact` has checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import mpec
from mpec.catalogue import resolve
from mpec.comparison import Comparison, rank
from mpec.core.errors import InputError
from mpec.core.files.records import validate
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.core.types import Floats
from mpec.experiments.search.candidates import Candidate, Link
from mpec.experiments.search.evolution import Evolution
from mpec.experiments.search.spaces import SPACES
from mpec.problems import PROBLEMS, problem_named

# Of the time limit. Simplifying the worst instance, and proving its optimum, each have the second.
_EXPLORING_SHARE = 0.9
_FINISHING_SHARE = 0.05


@dataclass(frozen=True)
class WorstCase:
    """`ratio` is the method's objective over that of a feasible design, and so a lower bound on its worst case."""

    instance: Instance
    ratio: float
    guarantee: float | None
    comparison: Comparison
    """Of `exact` and the method, on the instance."""
    is_interrupted: bool = False
    trials: int = 0


class Effort(NamedTuple):
    links: int
    time_limit: float
    trials: int | None
    seed: int


def find_worst_case(
    method: str | Method | Callable[..., Any],
    *,
    problem: str | None = None,
    kind: str | None = None,
    links: int = 6,
    time_limit: float = 60.0,
    trials: int | None = None,
    seed: int = 0,
    epsilon: float = 0.05,
    options: Mapping[str, Any] | None = None,
    on_progress: Callable[[int, float], None] | None = None,
) -> WorstCase:
    """Search small instances of one class for a method's largest ratio.

    Args:
        method: A name, "file.py:function", a function or a `Method`.
        problem: By default, the first that has this method.
        kind: The class of instances, such as "affine" or "queue". By default, the first that the method takes.
        links: The most links that an instance may have.
        time_limit: Seconds for the whole search.
        trials: Stop after so many instances. A search that ends in this way, not by its time, repeats exactly.
        seed: Of the search, and of the method.
        epsilon: The ε of an approximation scheme.
        options: The method's own.
        on_progress: Is told the number of trials and the largest ratio so far.

    Returns:
        The worst `instance` that was found, with its `ratio`, which is a lower bound on the method's worst case.

    Raises:
        InputError: If an argument is wrong, or the method gave no design in the time.
        NotApplicableError: If the method takes no instance of the class.

    Example:
        found = experiments.find_worst_case("best-of-two", kind="affine", time_limit=30)
        mpec.write(found.instance, "worst.json")
    """
    validate(Settings, {"time_limit": time_limit, "seed": seed, "epsilon": epsilon}, "settings")
    if links < 1 or (trials or 1) < 1:
        raise InputError("a search needs at least one link, and one trial")
    method = resolve(method, problem_for(method, problem))
    settings = {"options": options, "epsilon": epsilon, "seed": seed}
    return search(
        method, class_for(method, kind, settings), settings, Effort(links, time_limit, trials, seed), on_progress
    )


def search(
    method: Method,
    kind: str,
    settings: Mapping[str, Any],
    effort: Effort,
    on_progress: Callable[[int, float], None] | None,
) -> WorstCase:
    """`settings` are the method's, and may hold another seed than the search's."""
    links, time_limit, trials, seed = effort
    settings = {**settings, "time_limit": max(time_limit / 50, 1)}
    evolution = Evolution(method, SPACES[method.problem][kind], settings, links, seed)
    try:
        evolution.explore(clock.now() + _EXPLORING_SHARE * time_limit, trials or math.inf, on_progress)
    except (TimeoutError, KeyboardInterrupt) as stop:
        is_interrupted = isinstance(stop, KeyboardInterrupt)
    if evolution.best is None:
        raise evolution.refusal or InputError(f"{method.name} gave no accepted design in the time given")
    simplest = evolution.simplest(evolution.best, clock.now() + _FINISHING_SHARE * time_limit + 1)
    assert simplest.instance is not None
    instance = simplest.instance.model_copy(update={"name": f"{method.name.rpartition(':')[2]}-{kind}"})
    found = certify(instance, method, simplest.reference, max(_FINISHING_SHARE * time_limit, 1.0), settings)
    return replace(found, is_interrupted=is_interrupted, trials=evolution.trials)


def certify(
    instance: Instance, method: str | Method, reference: Floats | None, time_limit: float, settings: Mapping[str, Any]
) -> WorstCase:
    settings = {**settings, "time_limit": max(time_limit, 10.0)}
    exact = mpec.solve(instance, start=reference, time_limit=time_limit)
    comparison = rank(instance.problem, [exact, mpec.solve(instance, method, **settings)], {})
    _, result = comparison.methods
    return WorstCase(instance, result.ratio_low or 1.0, result.guarantee, comparison)


def problem_for(method: object, problem: str | None) -> str:
    """The one that is given, or else the first that has this method."""
    known = [name for name in PROBLEMS if any(one.name == method for one in mpec.methods(name))]
    problem = problem or getattr(method, "problem", None) or (*known, "cndp")[0]
    problem_named(problem)
    return problem


def class_for(method: Method, kind: str | None, settings: Mapping[str, Any]) -> str:
    """The one that is given, or else the first in which the method takes two links, side by side or in a row."""
    if not (spaces := SPACES.get(method.problem)):
        raise InputError(f"there is no search for {method.problem}")
    if kind is not None:
        if kind not in spaces:
            raise InputError(f"{method.problem} has no class {kind!r}; {nearest(kind, spaces)}")
        return kind
    for name, space in spaces.items():
        evolution = Evolution(method, space, {**settings, "time_limit": 0.1}, 2, 0)
        for ends in ([(1, 2), (1, 2)], [(1, 3), (3, 2)]):
            links = tuple(Link(*pair, row, is_constant=False) for row, pair in enumerate(ends))
            evolution.refusal = None
            evolution.measure(Candidate(links, ((1, 2),), np.zeros((2, len(space.genes))), np.zeros(1)))
            if not evolution.refusal:
                return name
    return next(iter(spaces))
