"""What a run folder holds, and what is sent to a worker."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from mpec.core.result import Result, Status
from mpec.core.settings import Settings
from mpec.core.types import Finite, Record, Version
from mpec.experiments.runner.bundles import Bundle


class Case(Record):
    """An instance of the suite. Its file is instances/DIGEST.json."""

    name: str
    group: str
    problem: str
    links: int
    digest: str
    source: str
    """The file, the name or the recipe that it came from."""
    fingerprint: str | None = None
    """A hash of all that went into it, which spares making it again."""
    known: Result | None = None
    """For an instance of the benchmark set, its stored design and bound."""
    latency_class: str | None = None
    """Empty where no guarantee depends on it. None in a folder of release 0.1.0."""
    options: dict[str, Any] | None = None
    """Its values of the options that the suite sweeps."""


class RowName(Record):
    """A row of the results. Once it has run, its file is rows/KEY.json."""

    instance: str
    method: str
    key: str
    options: dict[str, Any] | None = None
    """The method's values of the options and settings that the suite sweeps."""


class Manifest(Record):
    format: Version = 1
    name: str
    suite: dict[str, Any]
    instances: tuple[Case, ...]
    rows: tuple[RowName, ...]


class Row(Result):
    status: Status | Literal["skipped", "error"]  # type: ignore[assignment]
    is_exact: bool = False
    is_timed: bool = True
    """False if there is no solving time: the design was given, or the method did not start."""
    memory_limit: Finite | None = None
    history: tuple[tuple[Finite, Finite | None, Finite | None], ...] = ()
    """Seconds, the best objective and the best bound, as they improved."""
    proof: Annotated[bytes | None, Field(exclude=True)] = None
    """The certificate, on its way from the worker to the run folder."""
    environment: dict[str, Any] = {}  # noqa: RUF012  (Pydantic copies defaults.)


@dataclass(frozen=True)
class Task:
    """All that a worker needs, so that it needs no file of the runner's."""

    key: str
    problem: str
    instance: str
    """The text of its file."""
    method: str
    settings: Settings
    options: dict[str, Any]
    version: str
    is_exact: bool = False
    guarantee: float | None = None
    memory_limit: float | None = None
    code: Bundle | None = None
    """For file.py:function, that file with its neighbours. For a program, the user's files that it needs."""
    command: tuple[str, ...] = ()
    """For a program. Its options are filled in, and its other placeholders are not."""
    installed: str | None = None
    """For a program, a hash of the files that it names but that are not among `code`."""
    plugins: tuple[Bundle, ...] = ()
    """Those that state the problem or the method."""
    problem_version: str | None = None
    """For a variant, a hash of the code that states it."""
    given: dict[str, Any] | None = None
    """A design to score in place of running a method, with what is claimed for it."""
    is_certified: bool = False
    proof_key: str = ""
    """The key but for the time limit, so that a longer task finds the checkpoint of a shorter one."""
    run_folder: str | None = None
    """A worker that sees it keeps its checkpoints there."""

    @property
    def modules(self) -> dict[str, bytes]:
        """The user's Python files that a worker may import for it."""
        bundles = [*self.plugins, *([self.code] if self.code and not self.command else [])]
        return {name: source for bundle in bundles for name, source in bundle.modules.items()}

    def unsolved(self, status: Literal["skipped", "error"], reason: str, seconds: float | None = None) -> Row:
        return Row(
            problem=self.problem,
            method=self.method,
            status=status,
            reason=reason,
            seconds=seconds or 0.0,
            settings=self.settings,
            is_exact=self.is_exact,
            is_timed=seconds is not None,
            memory_limit=self.memory_limit,
        )
