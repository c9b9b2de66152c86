"""The suite file: which methods run on which instances."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from mpec.core.files.records import read_toml, validate
from mpec.core.settings import Settings
from mpec.core.types import Finite, Positive, Record, Version
from mpec.plugins import names_a_file

# Most tasks in one suite. A slip in a grid is refused before it fills the memory.
MOST_TASKS = 2_000_000

_Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value), Field(min_length=1)
]
_Argument = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
_Seed = Annotated[int, Field(strict=True, ge=0)]
_Repeats = Annotated[int, Field(strict=True, ge=1, le=MOST_TASKS)]


class MethodEntry(Record):
    """A method with its options and its own settings. A list of values makes a method for each."""

    name: str
    """For a program it may be left out, and is then the label or the program's own name."""
    command: Annotated[tuple[_Argument, ...], Field(min_length=1)] | None = None
    """Another program and its arguments, in place of a method of ours or a function."""
    files: _Texts = ()
    """Patterns of further files that the function or the program reads."""
    label: str | None = None
    options: dict[str, Any] = {}  # noqa: RUF012  (Pydantic copies defaults.)
    guarantee: Annotated[Finite, Field(ge=1)] | None = None
    designs: str | None = None
    """Files of designs that were made elsewhere, with {instance} in place of the instance's name, or their folder."""
    repeats: _Repeats | None = None
    """Run it with so many seeds, from its `seed` on."""
    # These are checked as `Settings`, once a list has been taken apart.
    time_limit: Any = None
    gap: Any = None
    epsilon: Any = None
    seed: Any = None
    threads: Any = None
    solver: Any = None
    max_evaluations: Any = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, entry: object) -> object:
        if isinstance(entry, str):
            return {"name": entry}
        if not isinstance(entry, dict) or "command" not in entry:
            return entry
        if not isinstance(command := entry["command"], list | tuple) or not command:
            raise ValueError('command must be a list, as in ["./rival", "{instance}", "{design}"]; no shell is used')
        return {"name": entry.get("label") or Path(str(command[0])).stem, **entry}

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        if self.repeats and self.designs and "{seed}" not in self.designs:
            raise ValueError('repeats need a file for each seed, as in designs = "out/{instance}-{seed}.csv"')
        if self.repeats and not isinstance(self.seed, int | None):
            raise ValueError("with repeats, seed is the first seed, and must be a whole number")
        return self

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.command and self.designs:
            raise ValueError("give command or designs, not both")
        if self.files and not (self.command or names_a_file(self.name)):
            raise ValueError("files goes only with a command, or with file.py:function")
        return self

    def settings(self, usual_seed: int) -> dict[str, Any]:
        """Those that it has of its own. Any may be a list."""
        own = {name: value for name in Settings.model_fields if (value := getattr(self, name)) is not None}
        if self.repeats:
            first = own.get("seed", usual_seed)
            own["seed"] = list(range(first, first + self.repeats))
        return own


_Methods = Annotated[tuple[MethodEntry, ...], Field(min_length=1)]


class InstanceEntry(Record):
    files: _Texts | None = None
    names: _Texts | None = None
    set: str | None = None
    """A benchmark set's name, or the folder of a user's own."""
    tier: _Texts | None = None
    generator: str | None = None
    network: _Texts | None = None
    problem: str | None = None
    options: dict[str, Any] = {}  # noqa: RUF012
    seeds: Annotated[tuple[_Seed, ...], Field(min_length=1)] = (0,)
    through_zones: StrictBool = False
    group: str | None = None
    methods: _Methods | None = None

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_seeds(cls, seeds: object) -> object:
        if type(seeds) is int and not 1 <= seeds <= MOST_TASKS:
            raise ValueError(f"a number of seeds must be from 1 to {MOST_TASKS:,}")
        return tuple(range(seeds)) if type(seeds) is int else seeds

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        extras = {
            "files": ("options",),
            "names": ("options",),
            "set": ("problem", "tier", "options"),
            "generator": ("problem", "options", "seeds"),
            "network": ("problem", "options", "through_zones"),
        }
        kinds = [kind for kind in extras if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(extras)}")
        for key in sorted(self.model_fields_set - {kinds[0], *extras[kinds[0]], "group", "methods"}):
            raise ValueError(f"{key} does not go with {kinds[0]}")
        return self


class Suite(Settings):
    format: Version = 1
    name: str | None = None
    plugins: _Texts = ()
    """Files with problems and methods of the user's own."""
    memory_limit: Positive | None = None
    """Gigabytes for each task."""
    certificates: StrictBool = False
    """Whether exact methods prove afresh, and write a certificate, which is then checked."""
    stored_bounds: StrictBool = True
    baselines: StrictBool = False
    """Whether each problem's baselines run beside the methods."""
    methods: _Methods | None = None
    instances: Annotated[tuple[InstanceEntry, ...], Field(min_length=1)]

    @field_validator("instances", mode="before")
    @classmethod
    def _count_all_seeds(cls, entries: object) -> object:
        """Before each entry makes a list of its own."""
        counts = [one.get("seeds") for one in entries if isinstance(one, dict)] if isinstance(entries, list) else []
        if sum(count for count in counts if type(count) is int and 0 < count <= MOST_TASKS) > MOST_TASKS:
            raise ValueError(f"there are more seeds in all than the limit of {MOST_TASKS:,} tasks")
        return entries


def read_suite(path: Path) -> Suite:
    suite = validate(Suite, read_toml(path), path)
    return suite.model_copy(update={"name": suite.name or path.stem})
