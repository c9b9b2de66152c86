"""The benchmark sets: instances that never change, each with its best known design and bound."""

from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from mpec.core.errors import InputError
from mpec.core.files.records import format_json, read_json, validate
from mpec.core.files.text import write_text
from mpec.core.instance import Instance, content_of
from mpec.core.result import Result, exceeds
from mpec.core.types import Record, Version
from mpec.experiments.instances.published import Publication, levin_rey, rey_levin, toll_paper
from mpec.formats.instances import read, write

FOLDER = Path(__file__).parent

Tier: TypeAlias = Literal["easy", "hard", "open"]
_EASY_SECONDS = 10


class BenchmarkSet(NamedTuple):
    """One of our sets, and where its best known solutions are."""

    summary: str
    file: str
    """Of its best known solutions, relative to FOLDER."""
    publication: Publication | None = None
    """If its instances are made from public data. Otherwise they lie beside that file."""
    needs_prefix: bool = False
    """Whether a suite's pattern of names reaches it only by starting with the set's name.

    So a pattern that was written before there was this set still selects what it did.
    """

    @property
    def path(self) -> Path:
        return FOLDER / self.file

    def can_hold(self, problem: str) -> bool:
        return self.publication is None or self.publication.problem == problem


# The one list of our sets. The built-in names, suites, the command line and the site all read it.
SETS = {
    "core": BenchmarkSet(
        "Instances of all six problems, chosen so that methods differ", "core/records.json", needs_prefix=True
    ),
    "grids": BenchmarkSet("Random grids and planar graphs", "records.json"),
    "bypasses": BenchmarkSet(
        "CNDP from scratch, with optima well above the relaxation", "bypasses/records.json", needs_prefix=True
    ),
    "levin-rey": BenchmarkSet("The city instances of Levin and Rey", "levin-rey.json", levin_rey.PUBLICATION),
    "rey-levin": BenchmarkSet("The discrete cases of Rey and Levin", "rey-levin.json", rey_levin.PUBLICATION),
    "toll-paper": BenchmarkSet(
        "The cells of the toll paper's tables on cities", "toll-paper.json", toll_paper.PUBLICATION
    ),
}


class Stored(Record):
    """What a set knows of one instance."""

    name: str
    tier: Tier
    summary: str
    content: str
    """A hash of the instance, by which a copy under another name is recognised."""
    obtained: str
    group: str | None = None
    """Instances of one group share a mean in a report."""
    problem_version: str | None = None
    """For a variant, a hash of the plug-in with which the bound was proven."""
    best: Result
    """Its `confirmed_bound` is what a certificate has confirmed, if one has been checked."""

    @property
    def is_confirmed(self) -> bool:
        """Whether a certificate has confirmed the whole of the stored bound."""
        return is_confirmed(self.best)


def is_confirmed(best: Result) -> bool:
    """Whether a result's `confirmed_bound` reaches its `lower_bound`, to a relative 1e-6."""
    return best.confirmed_bound is not None and not exceeds(best.lower_bound or 0.0, best.confirmed_bound)


class Records(Record):
    format: Version = 1
    instances: tuple[Stored, ...]


def records(name: str = "grids") -> dict[str, Stored]:
    """The best known solutions of one of our sets, by the names of its instances."""
    return _read_once(SETS[name].path)


# Programs written for earlier releases call these.
core_records = partial(records, "core")
published_records = partial(records, "levin-rey")


@cache
def _read_once(path: Path) -> dict[str, Stored]:
    return read_records(path)


def read_records(path: Path) -> dict[str, Stored]:
    return {stored.name: stored for stored in validate(Records, read_json(path), path).instances}


def shipped() -> dict[str, Path]:
    """The file of each instance that the package holds, by its name."""
    return {
        name: entry.path.with_name(f"{name}.json")
        for set_name, entry in SETS.items()
        if not entry.publication
        for name in records(set_name)
    }


def instance(name: str) -> Instance:
    """One that the package holds."""
    return read(shipped()[name])


def record(name: str, instance: Instance, best: Result, summary: str, obtained: str) -> None:
    """Add an instance to `grids`, or improve what is known of one. An instance that is there cannot be changed."""
    store(FOLDER, records(), name, instance, best, summary=summary, obtained=obtained)


def store(folder: Path, known: dict[str, Stored], name: str, instance: Instance, best: Result, **about: Any) -> None:
    """Add an instance and its best known solution to a set, and write both in the set's folder."""
    if name in known and known[name].content != content_of(instance):
        raise InputError(f"{name}: the set has another instance of this name")
    facts = {"name": name, "tier": tier_of(best), "content": content_of(instance), "best": as_stored(best)}
    known[name] = validate(Stored, facts | about, name)
    write(instance.model_copy(update={"name": name}), folder / f"{name}.json")
    write_records(folder / "records.json", known)


def write_records(path: Path, known: dict[str, Stored]) -> None:
    history = {"instances": {"__all__": {"best": {"improvements"}}}}
    data = Records(instances=tuple(known.values())).model_dump(mode="json", exclude_none=True, exclude=history)
    write_text(path, format_json(data))


def as_stored(best: Result) -> Result:
    """Without what the evaluator can work out again."""
    return best.model_copy(update={"flows": None, "link_ids": None, "details": {}})


def tier_of(best: Result) -> Tier:
    if best.status != "optimal":
        return "open"
    return "easy" if best.seconds < _EASY_SECONDS else "hard"


def known_result(instance: Instance) -> Result | None:
    """The best known solution of an instance of our sets, under whatever name."""
    # A file takes a while to read, so the sets of other problems are left alone.
    set_names = [name for name, entry in SETS.items() if entry.can_hold(instance.problem)]
    known = [stored for name in set_names for stored in records(name).values()]
    alike = [stored for stored in known if len(stored.best.design or ()) == len(instance.links)]
    if not alike:  # Hashing a city takes a while.
        return None
    content = content_of(instance)
    return next((stored.best for stored in alike if stored.content == content), None)
