"""From a suite's entries to its instances."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mpec.cndp.instance import CapacityInstance
from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.files.text import read_bytes
from mpec.core.instance import Instance
from mpec.core.result import Result
from mpec.experiments.data.importing import import_network
from mpec.experiments.instances import from_family, load, named, names, names_matching
from mpec.experiments.instances.frozen import known_result
from mpec.experiments.instances.sets import members
from mpec.experiments.runner.bundles import matching_files
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case
from mpec.experiments.runner.suite import InstanceEntry, Suite
from mpec.experiments.runner.sweeps import changed, grid, swept_names, swept_values
from mpec.experiments.runner.versions import digest, package_version
from mpec.formats.instances import format_instance
from mpec.network.latency_class import LatencyClass
from mpec.problems import PROBLEMS, is_variant


class Made(NamedTuple):
    case: Case
    text: str
    entries: list[int]
    """The suite's entries that name it."""
    stem: str
    """If it comes from a file, what files of designs call it."""


class _Source(NamedTuple):
    label: str
    group: str
    make: Callable[[], Instance]
    inputs: object = None
    """All that the instance depends on, beside the code. None if that is not known."""
    name: str | None = None
    """In place of the instance's own."""
    known: Result | None = None
    options: Mapping[str, Any] = {}
    changes: tuple[str, ...] = ()
    """Words for what the options have changed in a stored instance."""


def make_cases(suite: Suite, path: Path, folder: RunFolder | None) -> list[Made]:
    """Read, generate or import every instance. One that the folder already holds is taken from there."""
    earlier = {case.fingerprint: case for case in folder.earlier_cases()} if folder else {}
    code = [package_version(name) for name in ("mpec", "mpec.experiments.instances")]
    swept = swept_names(entry.options for entry in suite.instances)
    made: dict[tuple[str, str], Made] = {}
    for index, entry in enumerate(suite.instances):
        try:
            for source in _sources(entry, path.parent):
                fingerprint = None if source.inputs is None else digest(*code, source.label, source.inputs)
                case = earlier.get(fingerprint) if fingerprint else None
                text = folder.instance_text(case.digest) if folder and case else None
                # A variant's defaults, which its text holds, are its plug-in's to change.
                if case is None or not text or case.problem not in PROBLEMS:
                    case, text = _make(source, fingerprint)
                own_name = case.name.partition(_APART)[0]
                options = swept_values(source.options, swept)
                case = case.model_copy(update={"group": source.group, "name": own_name, "options": options})
                is_file = source.label.lower().endswith(".json")
                stem = " ".join([Path(source.label).stem, *source.changes]) if is_file else ""
                made.setdefault((case.name, case.digest), Made(case, text, [], stem)).entries.append(index)
        except InputError as error:
            raise InputError(f"{path}: instances[{index}]: {error}") from None
    return _named_apart(list(made.values()))


# Stands between a name that several instances have and the source that tells them apart.
_APART = " · "


def _named_apart(made: list[Made]) -> list[Made]:
    """Instances of one name get their source behind it, and if that is the same too, a number."""
    uses = Counter(one.case.name for one in made)
    seen = Counter[str]()
    for index, one in enumerate(made):
        if uses[one.case.name] > 1:
            name = f"{one.case.name}{_APART}{one.case.source}"
            seen[name] += 1
            if seen[name] > 1:
                name += f" ({seen[name]})"
            made[index] = one._replace(case=one.case.model_copy(update={"name": name}))
    return made


def _make(source: _Source, fingerprint: str | None) -> tuple[Case, str]:
    instance = source.make()
    text = format_instance(instance)
    name = " ".join([source.name or instance.name or Path(source.label).stem, *source.changes])
    case = Case(
        name=name.replace(_APART, " "),
        group=source.group,
        problem=instance.problem,
        links=len(instance.links),
        digest=digest(text.encode()),
        source=source.label,
        fingerprint=fingerprint,
        known=source.known or known_result(instance),
        latency_class=latency_class_of(instance),
    )
    return case, text


def latency_class_of(instance: Instance) -> str:
    """The class that decides the guarantees. Only those for capacities depend on one."""
    if not isinstance(instance, CapacityInstance) or is_variant(instance):
        return ""
    return LatencyClass.of(instance.open_latencies).name


def _sources(entry: InstanceEntry, base: Path) -> Iterator[_Source]:
    """An entry is of exactly one kind. Its paths start from `base`."""
    if entry.files is not None:
        return _with_changes(entry, _from_files(entry, base))
    if entry.names is not None:
        return _with_changes(entry, _from_names(entry))
    if entry.set is not None:
        return _with_changes(entry, _from_set(entry, entry.set, base))
    if entry.generator is not None:
        return _from_generator(entry, entry.generator, base)
    return _from_networks(entry, base)


def _with_changes(entry: InstanceEntry, sources: Iterator[_Source]) -> Iterator[_Source]:
    """Each stored instance under each combination of the entry's options. What is known of it no longer holds."""
    if not entry.options:
        yield from sources
        return
    for source in sources:
        for options, varied in grid(entry.options):
            changes = tuple(f"{key}={value}" for key, value in options.items())
            yield source._replace(
                group=_group(entry, source.group, options, varied),
                make=partial(changed, source.make, options, " ".join([source.label, *changes])),
                inputs=source.inputs and [source.inputs, changes],
                known=None,
                options=options,
                changes=changes,
            )


def _from_files(entry: InstanceEntry, base: Path) -> Iterator[_Source]:
    for pattern in entry.files or ():
        for label in matching_files(pattern, base):
            # Other formats have companion files.
            inputs = digest(read_bytes(base / label)) if label.lower().endswith(".json") else None
            yield _Source(label, entry.group or pattern, partial(load, (base / label).absolute()), inputs)


def _from_names(entry: InstanceEntry) -> Iterator[_Source]:
    for pattern in entry.names or ():
        found = names_matching(pattern)
        if not found:
            raise InputError(f"names: no built-in instance matches {pattern!r}; {nearest(pattern, names())}")
        for name in found:
            yield _Source(name, entry.group or pattern, partial(named, name))


def _from_set(entry: InstanceEntry, set_name: str, base: Path) -> Iterator[_Source]:
    for stored, make in members(set_name, base, entry.problem, entry.tier or ()):
        # An open instance would turn the mean of the proven ones into an interval.
        usual_group = f"{set_name}, open" if stored.tier == "open" else set_name
        group = entry.group or stored.group or usual_group
        yield _Source(stored.name, group, make, name=stored.name, known=stored.best)


def _from_generator(entry: InstanceEntry, generator: str, base: Path) -> Iterator[_Source]:
    for options, varied in grid(entry.options):
        group = _group(entry, generator, options, varied)
        inputs: object = [entry.problem, options]
        arguments = dict(options)
        if "cnf" in options:
            arguments["cnf"] = base / str(options["cnf"])
            inputs = None  # The file may have changed.
        for seed in entry.seeds:
            label = " ".join([generator, *varied, f"seed={seed}"])
            make = partial(from_family, generator, entry.problem, seed, arguments)
            yield _Source(label, group, make, inputs, options=options)


def _from_networks(entry: InstanceEntry, base: Path) -> Iterator[_Source]:
    for options, _ in grid(entry.options):
        for network in entry.network or ():
            place = str(base / network) if (base / network).exists() else network
            make = partial(import_network, place, None, entry.problem, entry.through_zones, options)
            stem = Path(network).stem
            name = " ".join([stem, *(f"{key}={value}" for key, value in options.items())])
            yield _Source(network, _group(entry, stem, options, []), make, name=name, options=options)


def _group(entry: InstanceEntry, kind: str, options: Mapping[str, Any], varied: list[str]) -> str:
    """The entry's own, in which {option} stands for that option's value, or else the kind and what varies."""
    group = entry.group or " ".join([kind, *varied])
    for key, value in options.items():
        group = group.replace(f"{{{key}}}", str(value))
    return group
