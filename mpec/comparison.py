"""Every method that applies to an instance, beside the best that is known about its optimum."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from mpec import catalogue
from mpec.core.display import brief, facts_as_html, rows_as_html
from mpec.core.errors import InputError, MpecError, NotApplicableError
from mpec.core.files.records import format_json, validate
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.options import check_options
from mpec.core.result import Result, broken_guarantees, exceeds, is_interrupted, result_before
from mpec.core.run import Progress
from mpec.core.settings import Settings
from mpec.core.types import Finite, Record, Version
from mpec.plugins import describe_failure
from mpec.solving import solve

if TYPE_CHECKING:
    import pandas


class RankedResult(Result):
    """A result with its ratio to the optimum, which lies between `ratio_low` and `ratio_high`."""

    ratio_low: Finite | None = None
    ratio_high: Finite | None = None


class Comparison(Record):
    """Several methods on one instance. `compare` returns one.

    Attributes:
        problem: Such as "cndp".
        lower_bound: The best proven bound on the optimum.
        upper_bound: The cost of the best design.
        violations: Bounds above another method's design, broken guarantees, and the like.
        skipped: The methods that do not apply, with the reasons.
        methods: The results, `exact` first. Each one's ratio to the optimum lies between its `ratio_low`, which is
            objective / upper_bound, and its `ratio_high`, which is objective / lower_bound.
        errors: The methods that raised an exception, each with its message.
    """

    format: Version = 1
    problem: str
    lower_bound: Finite | None
    upper_bound: Finite | None
    violations: tuple[str, ...]
    skipped: dict[str, str]
    methods: tuple[RankedResult, ...]
    errors: dict[str, str] = {}  # noqa: RUF012  (Pydantic copies defaults.)

    @property
    def failed(self) -> bool:
        """Whether a claim does not hold, a design is rejected, or a method raised an exception."""
        return bool(self.violations or self.errors) or any(result.failed for result in self.methods)

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        yield from brief((name, value) for name, value in self if name != "methods")
        yield "ratios", {result.method: result.ratio_low for result in self.methods}

    def _repr_html_(self) -> str:
        """For notebooks: the bounds on the optimum, and a row for each method."""
        facts = {name.replace("_", " "): value or None for name, value in self if name not in ("format", "methods")}
        facts["skipped"] = list(self.skipped) or None
        names = "method", "status", "objective", "ratio_low", "ratio_high", "guarantee", "seconds", "reason"
        rows = [{name.replace("_", " "): getattr(result, name) for name in names} for result in self.methods]
        return facts_as_html(facts) + rows_as_html(rows, len(rows))

    def to_json(self) -> str:
        """The text that `mpec compare --json` prints."""
        return format_json(self.model_dump(mode="json"))

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with a row for each method: its status, objective, bound, ratios, guarantee and time."""
        import pandas

        columns = ["status", "objective", "lower_bound", "ratio_low", "ratio_high", "guarantee", "seconds", "reason"]
        columns.append("evaluations")
        rows = [[getattr(result, name) for name in columns] for result in self.methods]
        index = pandas.Index([result.method for result in self.methods], name="method")
        return pandas.DataFrame(rows, index, columns)


def compare(
    instance: Instance,
    methods: Iterable[str | Method | Callable[..., Any]] | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    on_progress: Callable[[str, Progress], None] | None = None,
    **settings: Any,
) -> Comparison:
    """Run several methods on an instance, and check each one's claims against the others' designs.

    Args:
        instance: The instance to solve.
        methods: Each is a name, a function or a `Method`. By default, `exact` and every heuristic that applies.
        options: Each method's own, under its name.
        on_progress: Is told a method's name and its progress, whenever its design or its bound improves.
        **settings: As for `solve`. The time limit is for each method.

    Returns:
        The results, with their ratios. A method that raises is listed in `errors`, and the rest go on.
        If it had found a design or a bound by then, it has a result too.

    Raises:
        InputError: If a method is unknown, or a setting or an option is wrong.
        NotApplicableError: If a named method is for another problem.

    Example:
        >>> comparison = mpec.compare(load("harker-friesz-light"), ["exact", "do-nothing"])
        >>> round(comparison.methods[1].ratio_high, 2)
        1.69
    """
    if methods is None:
        known = catalogue.methods(instance.problem)
        # The quick ones first, so that Ctrl-C in the proof loses nothing else.
        heuristics = [method for method in known if not method.is_exact]
        methods = heuristics + [method for method in known if method.name == "exact"]
    chosen = [catalogue.resolve(given, instance.problem) for given in methods]
    options = options or {}
    _check_input(chosen, options, settings)
    results: list[Result] = []
    skipped = {}
    errors = {}
    for method in chosen:
        watch = partial(on_progress, method.name) if on_progress else None
        try:
            if watch:
                watch(Progress(0.0, None, None))
            results.append(solve(instance, method, options=options.get(method.name), on_progress=watch, **settings))
        except NotApplicableError as error:
            skipped[method.name] = str(error)
        except KeyboardInterrupt as interrupt:  # Between two methods.
            results += filter(None, [result_before(interrupt)])
            break
        except (Exception, SystemExit) as error:
            found = result_before(error)
            if method.is_exact and not found and isinstance(error, MpecError):  # Such as a missing solver.
                raise
            results += filter(None, [found])
            errors[method.name] = str(error) if isinstance(error, MpecError) else describe_failure(error)
        if results and is_interrupted(results[-1]):
            break
    results.sort(key=lambda result: result.method != "exact")
    return rank(instance.problem, results, skipped).model_copy(update={"errors": errors})


def _check_input(methods: list[Method], options: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any]) -> None:
    """Before anything runs, so that a slip of the user's is not taken for a method's failure."""
    validate(Settings, settings, "settings")
    names = [method.name for method in methods]
    for name in options:
        if name not in names:
            raise InputError(f"there are options for {name!r}, which is not compared; {nearest(name, names)}")
    for method in methods:
        check_options(method.load(), method.name, options.get(method.name, {}))


def rank(problem: str, results: Sequence[Result], skipped: dict[str, str]) -> Comparison:
    found = audit(results)
    return Comparison(
        problem=problem,
        lower_bound=found.lower_bound,
        upper_bound=found.upper_bound,
        violations=tuple(violation for violations in found.violations for violation in violations),
        skipped=skipped,
        methods=tuple(RankedResult(**dict(result), **found.ratios(result.objective)) for result in results),
    )


class Audit(NamedTuple):
    """What the results on one instance show together."""

    lower_bound: float | None
    upper_bound: float | None
    violations: list[list[str]]
    """For each result, its claims that do not hold."""

    def ratios(self, objective: float | None) -> dict[str, Any]:
        return {"ratio_low": _ratio(objective, self.upper_bound), "ratio_high": _ratio(objective, self.lower_bound)}


def audit(results: Sequence[Result]) -> Audit:
    """Check every bound against every design, and every ratio against its guarantee."""
    best = min((result.objective for result in results if result.objective is not None), default=None)
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    if best is not None:
        bounds = [min(bound, best) for bound in bounds if not exceeds(bound, best)]
    return Audit(max(bounds, default=None), best, [_false_claims(result, best) for result in results])


def _false_claims(result: Result, best_objective: float | None) -> list[str]:
    found = [f"{result.method}: {violation}" for violation in result.violations]
    if best_objective is None:
        return found
    found += broken_guarantees(result, best_objective)
    refutation = f"but a design costs {best_objective:.9g}"
    if result.status == "infeasible":
        found.append(f"{result.method} calls the instance infeasible, {refutation}")
    if result.lower_bound is not None and exceeds(result.lower_bound, best_objective):
        found.append(f"{result.method} claims the lower bound {result.lower_bound:.9g}, {refutation}")
    return found


def _ratio(objective: float | None, reference: float | None) -> float | None:
    """None where it is unknown or infinite."""
    if objective is None or reference is None:
        return None
    if reference <= 0:
        return 1.0 if objective == 0 else None
    ratio = objective / reference
    return ratio if math.isfinite(ratio) else None
