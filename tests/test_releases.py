"""What a release has promised, every later one keeps.

`python -m tests.test_releases` prints the pins of the installed release. Add that file, and never edit an old one.
"""

import hashlib
import inspect
import json
import sys
from collections import defaultdict
from functools import cache

import pytest
import typer

import mpec
from mpec import experiments
from mpec.experiments.cli import app
from mpec.experiments.instances import FAMILIES, frozen, names
from mpec.experiments.instances.built_in import PUBLISHED_NAMES
from mpec.problems import PROBLEMS
from tests.support import RELEASES

# The generators that need a file, and the built-in instances that need a download.
LEFT_OUT = ("3-sat", "sioux-falls")


def pinned(part):
    """A case for each name, with the pins of all the releases that have it."""
    entries = defaultdict(list)
    for release in RELEASES.values():
        for name, pin in release[part].items():
            entries[name].append(pin)
    published = [pytest.mark.needs_data("tntp", "levin-rey", "rey-levin"), pytest.mark.slow]
    cases = [
        pytest.param(name, pins, id=name, marks=published if name in PUBLISHED_NAMES else ())
        for name, pins in entries.items()
    ]
    return pytest.mark.parametrize(("name", "pins"), cases)


def parameters(function):
    """In order: each one's name, kind and default. Defaults that are not plain values are only marked."""
    found = []
    for one in inspect.signature(function).parameters.values():
        is_plain = isinstance(one.default, int | float | str | None)
        default = "required" if one.default is one.empty else repr(one.default) if is_plain else "some"
        found.append([one.name, one.kind.name, default])
    return found


@cache
def signatures():
    found = {"frozen.record": parameters(frozen.record)}
    public = {
        f"{prefix}.{name}": getattr(package, name)
        for prefix, package in {"mpec": mpec, "experiments": experiments}.items()
        for name in package.__all__
    }
    for problem in FAMILIES:
        public[problem] = PROBLEMS[problem]
        found |= {f"{problem} {one.name}": parameters(one.load()) for one in mpec.methods(problem)}
        found |= {f"{problem} family {name}": parameters(family)[1:] for name, family in FAMILIES[problem].items()}
    for name, thing in public.items():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        found[name] = [] if is_error else parameters(thing)
        for parent in thing.__mro__ if inspect.isclass(thing) else ():
            for key in vars(parent) if parent.__module__.startswith("mpec") else ():
                if not key.startswith(("_", "model_")):
                    member = getattr(thing, key)
                    found[f"{name}.{key}"] = (
                        parameters(member) if inspect.isroutine(member) and callable(member) else []
                    )
    return found


def flags(command=None, name="mpec"):
    command = command or typer.main.get_command(app)
    found = {name: {one.opts[0]: str(one.default) for one in command.params}}
    for word, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{name} {word}")
    return found


def instance_named(name):
    problem, *rest = name.split()
    if not rest:
        return experiments.load(name)
    options = dict(option.split("=") for option in rest[2:])
    return experiments.generate(rest[0], problem=problem, seed=int(rest[1]), **options)


def content(instance):
    """To ten digits, since the last ones of a logarithm differ between machines."""
    text = instance.model_dump_json(by_alias=True, exclude_defaults=True)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.10g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


def current_pins():
    generated = [f"{problem} {name} {seed}" for problem in FAMILIES for name in FAMILIES[problem] for seed in (0, 7)]
    generated += [f"cndp grid 1 size=2 latency={kind}" for kind in ("square-root", "polynomial", "queue", "piecewise")]
    recorded = {*frozen.records(), *frozen.core_records()}
    contents, optima = {}, {}
    for name in [*names(), *generated]:
        if not any(word in name for word in LEFT_OUT):
            contents[name] = content(instance := instance_named(name))
            if name not in recorded and (result := mpec.solve(instance, time_limit=0.5)).status == "optimal":
                optima[name] = [result.lower_bound, result.objective]
    return {"signatures": signatures(), "flags": flags(), "instances": contents, "optima": optima}


def test_every_call_of_a_release_still_binds():
    for release in RELEASES.values():
        for name, old in release["signatures"].items():
            new = signatures()[name]
            positional = [one for one in old if one[1].startswith("POSITIONAL")]
            assert new[: len(positional)] == positional, name
            assert all(one in new for one in old), name
            assert all(one in old or one[2] != "required" or one[1].startswith("VAR") for one in new), name


@pinned("flags")
def test_a_command_keeps_its_flags_and_their_defaults(name, pins):
    for pin in pins:
        assert pin.items() <= flags()[name].items()


@pytest.mark.sweep(quick=60)
@pinned("instances")
def test_a_named_or_generated_instance_never_changes(name, pins):
    assert {content(instance_named(name))} == set(pins)


@pytest.mark.sweep(quick=20)
@pinned("optima")
def test_an_optimum_stays_within_the_gap(name, pins):
    result = mpec.solve(instance_named(name))
    assert result.status == "optimal"
    for lower, upper in pins:
        assert result.objective >= lower * (1 - 1e-6)
        assert result.lower_bound <= upper * (1 + 1e-6)


def test_record_adds_to_the_benchmark_set(tmp_path, monkeypatch):
    (tmp_path / "records.json").write_text('{"instances": []}')
    monkeypatch.setattr(frozen, "FOLDER", tmp_path)
    monkeypatch.setattr(frozen, "SETS", {"grids": frozen.SETS["grids"]})
    instance = experiments.generate("grid", size=2)
    frozen.record("mine", instance, best := mpec.solve(instance), "A small grid", "By exact")
    assert frozen.known_result(experiments.load("mine")).objective == best.objective
    with pytest.raises(mpec.InputError, match="another instance"):
        frozen.record("mine", experiments.generate("grid", size=3), best, "", "")


if __name__ == "__main__":
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in current_pins().items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
