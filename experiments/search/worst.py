"""The search for a method's worst case, from its arguments to a ratio that `exact` has checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import mpec
from mpec.catalogue import resolve
from mpec.comparison import Comparison, rank
from mpec.core.designs import Design
from mpec.core.errors import InputError, NotApplicableError
from mpec.core.files.records import validate
from mpec.core.files.spelling import nearest
from mpec.core.found_by import FoundBy
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.experiments.search.candidates import Candidate, Link
from mpec.experiments.search.evolution import Evolution
from mpec.experiments.search.instance_data import as_data
from mpec.experiments.search.judge import Judge, Judged
from mpec.experiments.search.known import known_instances
from mpec.experiments.search.simplifying import simplified
from mpec.experiments.search.spaces import SPACES
from mpec.experiments.search.tuning import Tuning
from mpec.problems import PROBLEMS, problem_named

OnProgress = Callable[[int, float], None]

# Of the time limit, for making the worst instance fit to print. The search has the rest.
_SIMPLIFYING_SHARE = 0.15
# Of the search's time. Dropping idle links at its end, and proving the optimum, each have the second.
_EXPLORING_SHARE = 0.9
_FINISHING_SHARE = 0.05
# A known instance gets this share of the search if the method's ratio on it exceeds 1 by more than the second.
_KNOWN_SHARE = 0.2
_BAD = 1e-3
# Where two ratios agree to this share, the search's own instance is kept. It has been stripped of idle links.
_TIE = 1e-4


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

    def share(self, fraction: float) -> "Effort":
        trials = self.trials and max(round(fraction * self.trials), 1)
        return self._replace(time_limit=fraction * self.time_limit, trials=trials)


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
    on_progress: OnProgress | None = None,
    start: Instance | None = None,
    loss: float = 0.02,
) -> WorstCase:
    """Search small instances for a method's largest ratio, and simplify the worst.

    The search starts from the bad instances that we know in the class, and then from random networks.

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
        start: Search from this instance alone, by tuning its numbers and dropping links. It fixes problem and class.
        loss: The share of the ratio's excess over 1 that may be given up for fewer links and simpler numbers.
            With 0, only needless links go, and the numbers stay as they were found.

    Returns:
        The worst `instance` that was found, with its `ratio`, which is a lower bound on the method's worst case.
        The instance's `found_by` records the method, its options, the seed and the ratio.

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
    if not 0 <= loss < 1:
        raise InputError(f"loss is a share from 0 up to, but not including, 1, and not {loss:g}")
    if start is not None and (kind or problem not in (None, start.problem)):
        raise InputError(f"the start fixes the class of the search, and its problem, {start.problem}")
    method = resolve(method, problem_for(method, problem) if start is None else start.problem)
    settings = {"options": options, "epsilon": epsilon, "seed": seed}
    judge = Judge(method, {**settings, "time_limit": max(time_limit / 50, 1)})
    effort = Effort(links, (1 - _SIMPLIFYING_SHARE) * time_limit, trials, seed)
    if start is None:
        kind = class_for(method, kind, settings)
        explored = _from_class(method, kind, settings, judge, effort, on_progress)
    else:
        explored = _from_start(_first(judge, start, method), judge, effort, on_progress)

    simple = explored.best
    if not explored.is_interrupted:
        judge.allow(_SIMPLIFYING_SHARE * time_limit + 1, None)
        simple = simplified(explored.best, judge, loss)
    instance = mpec.from_dict(simple.data | {"name": f"{short_name(method)}-{kind or 'from-start'}"})
    found = certify(instance, method, simple.design, max(_FINISHING_SHARE * time_limit, 1.0), settings)
    found = replace(found, is_interrupted=explored.is_interrupted, trials=explored.trials)
    return recorded(found, loss=loss, unsimplified_ratio=explored.best.ratio)


class _Explored(NamedTuple):
    best: Judged
    trials: int
    is_interrupted: bool


def _first(judge: Judge, start: Instance, method: Method) -> Judged:
    if not (first := judge.of(start)).ratio:
        raise InputError(f"the start has no ratio: {method.name} gives no accepted design there, or the optimum is 0")
    return first


def _from_start(start: Judged, judge: Judge, effort: Effort, on_progress: OnProgress | None) -> _Explored:
    judge.allow(_EXPLORING_SHARE * effort.time_limit, effort.trials)
    tuning = Tuning(judge, start, effort.seed, lambda ratio: on_progress and on_progress(judge.trials, ratio))
    is_interrupted = False
    try:
        tuning.explore()
    except (TimeoutError, KeyboardInterrupt) as stop:
        is_interrupted = isinstance(stop, KeyboardInterrupt)
    return _Explored(tuning.best, judge.trials, is_interrupted)


def _from_class(
    method: Method, kind: str, settings: Mapping[str, Any], judge: Judge, effort: Effort, on_progress: OnProgress | None
) -> _Explored:
    """Tune the known instance that is worst for the method, if any is bad for it. Then search from random networks."""
    known = [judge(as_data(one)) for one in known_instances(method.problem, kind, effort.links)]
    start = max(known, key=lambda one: one.ratio, default=None)
    tuned = None
    if start and start.ratio > 1 + _BAD:
        tuned = _from_start(start, judge, effort.share(_KNOWN_SHARE), on_progress)
        if tuned.is_interrupted:
            return tuned
        effort = effort.share(1 - _KNOWN_SHARE)

    earlier_trials, earlier_ratio = (tuned.trials, tuned.best.ratio) if tuned else (0, 0.0)

    def show(trials: int, ratio: float) -> None:
        if on_progress:
            on_progress(earlier_trials + trials, max(earlier_ratio, ratio))

    try:
        unaided = search(method, kind, settings, effort, show)
    except (InputError, NotApplicableError):
        if tuned is None:
            raise
        return tuned
    best = Judged(unaided.ratio, as_data(unaided.instance), unaided.comparison.methods[0].design)
    if tuned and tuned.best.ratio > best.ratio * (1 + _TIE):
        best = tuned.best
    return _Explored(best, earlier_trials + unaided.trials, unaided.is_interrupted)


def recorded(found: WorstCase, **simplification: float) -> WorstCase:
    """With what it takes to get the ratio again written into the instance."""
    exact, result = found.comparison.methods
    note = FoundBy(
        method=result.method,
        options=result.options,
        seed=result.settings.seed,
        epsilon=result.settings.epsilon,
        ratio=found.ratio,
        is_optimum_proven=exact.status == "optimal",
        **simplification,
    )
    return replace(found, instance=found.instance.model_copy(update={"found_by": note}))


def short_name(method: Method) -> str:
    """Without the file of a user's function."""
    return method.name.rpartition(":")[2]


def search(
    method: Method,
    kind: str,
    settings: Mapping[str, Any],
    effort: Effort,
    on_progress: OnProgress | None,
) -> WorstCase:
    """From random networks alone. `settings` are the method's, and may hold another seed than the search's."""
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
    instance = simplest.instance.model_copy(update={"name": f"{short_name(method)}-{kind}"})
    found = certify(instance, method, simplest.reference, max(_FINISHING_SHARE * time_limit, 1.0), settings)
    return replace(found, is_interrupted=is_interrupted, trials=evolution.trials)


def certify(
    instance: Instance, method: str | Method, reference: Design | None, time_limit: float, settings: Mapping[str, Any]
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
