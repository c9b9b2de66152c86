"""What a method achieved on an instance, as the evaluator scored it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import StrictInt

from mpec.core.display import MOST_ROWS, brief, facts_as_html, rows_as_html
from mpec.core.files.records import format_json, read_json, validate
from mpec.core.files.text import write_text
from mpec.core.runtime import interrupts
from mpec.core.settings import Settings
from mpec.core.types import Finite, Record, Version

Status = Literal["optimal", "feasible", "infeasible", "unknown", "rejected"]

# Bounds hold to the solvers' tolerances. A claim that is off by more than this share is wrong.
CLAIM_TOLERANCE = 1e-6
# In a result's details: by how many seconds its design missed the time limit.
LATE = "seconds_late"
# A method that looks at the clock between its steps ends a little after the limit, and does not count as late.
_GRACE_SHARE = 0.1
_GRACE_SECONDS = 0.25


class Improvement(NamedTuple):
    """After so many evaluations and seconds, a run's best design had this cost."""

    evaluations: int
    seconds: float
    objective: float


class Result(Record):
    """What a method achieved on an instance, as the evaluator scored it. `solve` and `verify` return one.

    Attributes:
        problem: Such as "cndp".
        method: The name of the method that ran.
        status: "optimal" if the gap is closed, "feasible" for a design that is not proven best, "infeasible" if
            there is provably none, "unknown" if the run stopped with none, and "rejected" if it breaks a constraint.
        objective: The true cost of the design.
        lower_bound: A proven bound on the optimum.
        confirmed_bound: The bound that the checker has confirmed from a certificate, if it was asked to.
        gap: (objective − lower_bound) / objective.
        guarantee: The method's proven ratio for the instance's class.
        instance_guarantee: A sharper one, for this very instance.
        evaluations: How many equilibria, or other flows, the method solved. The final scoring is not counted.
        seconds: The time spent solving, without start-up and compiling.
        reason: Why a design was rejected, an instance is infeasible, or a run stopped early.
        violations: Claims of the method that the evaluator contradicts.
        settings: The time limit, the gap and the like, as they were for the run.
        options: The method's own, as they were given.
        details: The objective's parts, and what else the method reports.
        design: One number for each link.
        flows: Each link's flow under that design.
        link_ids: Each link's id, if the instance's links have any.
        improvements: (evaluations, seconds, objective) each time the best design improved, up to the result's own.
    """

    format: Version = 1
    problem: str
    method: str
    status: Status
    objective: Finite | None = None
    lower_bound: Finite | None = None
    confirmed_bound: Finite | None = None
    gap: Finite | None = None
    guarantee: Finite | None = None
    instance_guarantee: Finite | None = None
    evaluations: StrictInt | None = None
    seconds: Finite = 0.0
    reason: str | None = None
    violations: tuple[str, ...] = ()
    settings: Settings = Settings()
    options: dict[str, Any] = {}  # noqa: RUF012  (Pydantic copies defaults.)
    details: dict[str, Any] = {}  # noqa: RUF012
    design: tuple[StrictInt | Finite, ...] | None = None
    flows: tuple[Finite, ...] | None = None
    link_ids: tuple[StrictInt | str | None, ...] | None = None
    improvements: tuple[Improvement, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether the design is rejected, or a claim does not hold."""
        return self.status == "rejected" or bool(self.violations)

    @property
    def is_late(self) -> bool:
        """Whether the design came well after the time limit. It is scored all the same."""
        return LATE in self.details

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return brief(super().__repr_args__())

    def _repr_html_(self) -> str:
        """For notebooks: its figures, and the first links that its design changes."""
        names = "problem", "method", "status", "reason", "objective", "lower_bound", "gap", "guarantee", "seconds"
        facts = {name.replace("_", " "): getattr(self, name) for name in names}
        facts["evaluations"] = self.evaluations
        facts["violations"] = self.violations or None
        changed = [(link, value) for link, value in enumerate(self.design or ()) if value]
        rows = [
            {
                "link": link,
                "id": self.link_ids[link] if self.link_ids else None,
                "design": value,
                "flow": self.flows[link] if self.flows else None,
            }
            for link, value in changed[:MOST_ROWS]
        ]
        return facts_as_html(facts) + rows_as_html(rows, len(changed))

    def to_json(self) -> str:
        """The text that `mpec solve --json` prints."""
        return format_json(self.model_dump(mode="json"))

    def write(self, path: str | Path) -> None:
        """Save the result as JSON.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            InputError: If the file cannot be written.
        """
        write_text(path, self.to_json())

    @classmethod
    def read(cls, path: str | Path) -> "Result":
        """Load a saved result. Its claims are not checked: `verify` does that.

        Args:
            path: A file from `write` or `mpec solve --out`.

        Returns:
            The result.

        Raises:
            InputError: If the file cannot be read, or holds no result.
        """
        return validate(cls, read_json(path), path)


def marked_if_late(keys: dict[str, Any], seconds: float, time_limit: float) -> dict[str, Any]:
    """A result's keys, with a reason and a detail if its design came after so many seconds, and that is too late."""
    if seconds <= (1 + _GRACE_SHARE) * time_limit + _GRACE_SECONDS:
        return keys
    late = f"the design came late, after {seconds:.3g} s with a time limit of {time_limit:g} s"
    return keys | {"reason": keys.get("reason") or late, "details": {**keys["details"], LATE: seconds - time_limit}}


def is_interrupted(result: Result) -> bool:
    """Whether Ctrl-C or another signal stopped the run, so that whoever started it should stop too."""
    return result.reason in interrupts.REASONS.values()


def result_before(error: BaseException) -> Result | None:
    """What a run had found when this exception ended it, if anything."""
    result = getattr(error, "result", None)
    return result if isinstance(result, Result) else None


def relative_gap(objective: float | None, lower_bound: float | None) -> float | None:
    if objective is None or lower_bound is None:
        return None
    return (objective - lower_bound) / objective if objective else 0.0


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is above a limit by more than tolerances can explain."""
    return value - limit > CLAIM_TOLERANCE * abs(value)


def broken_guarantees(result: Result, best_objective: float) -> list[str]:
    """A guarantee is broken for certain only when some design is better by more than it allows."""
    if result.objective is None:
        return []
    for promise in (result.guarantee, result.instance_guarantee):
        if promise is not None and exceeds(result.objective, promise * best_objective):
            return [
                f"{result.method} costs {result.objective:.9g}, more than its guarantee of {promise:.6g} "
                f"times the {best_objective:.9g} of another design"
            ]
    return []
