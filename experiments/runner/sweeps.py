"""An option with a list of values is swept: it makes a method or an instance for each, and a column of the results."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

from mpec.core.errors import InputError
from mpec.core.files.records import as_plain
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.formats.instances import from_dict

COLUMN_PREFIX = "option."

_DEMAND_FACTOR = "demand_factor"
_FIXED_KEYS = "format", "problem", "name", "citation", "links", "trips", "coordinates"


def grid(values: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """Each combination of the listed values, with words for those that vary."""
    axes = {key: value if isinstance(value, list) and value else [value] for key, value in values.items()}
    for combination in itertools.product(*axes.values()):
        point = dict(zip(axes, combination, strict=True))
        yield point, [f"{key}={value}" for key, value in point.items() if len(axes[key]) > 1]


def swept_names(entries: Iterable[Mapping[str, Any]]) -> set[str]:
    """The options that have several values in any of these entries."""
    return {key for entry in entries for key, value in entry.items() if isinstance(value, list) and len(value) > 1}


def swept_values(options: Mapping[str, Any], swept: Collection[str]) -> dict[str, Any] | None:
    return {key: as_plain(value) for key, value in options.items() if key in swept} or None


def as_columns(of_method: Mapping[str, Any], of_instance: Mapping[str, Any], taken: Collection[str]) -> dict[str, Any]:
    """`taken` are the options of all methods. An instance's option of such a name gets "instance." before it."""
    named = {**of_method, **{f"instance.{key}" if key in taken else key: value for key, value in of_instance.items()}}
    return {
        COLUMN_PREFIX + key: str(value) if isinstance(value, list | dict) else value for key, value in named.items()
    }


def without_words(name: str, keys: Iterable[str]) -> str:
    """The name without "key=value" for these keys. A value may hold spaces, so it ends where the next key starts."""
    for key in keys:
        spellings = re.escape(key.replace("-", "_")).replace("_", "[_-]")
        name = re.sub(rf" {spellings}=.*?(?= [\w-]+=| · |$)", "", name)
    return name


def changed(make: Callable[[], Instance], changes: Mapping[str, Any], source: str) -> Instance:
    """A stored instance with other values for its top-level keys, such as `budget`, and with its demand scaled."""
    instance = make()
    data = instance.model_dump(mode="json", by_alias=True, exclude_none=True)
    known = [key for key in type(instance).model_fields if key not in _FIXED_KEYS]
    if "trips" in data:
        known.append(_DEMAND_FACTOR)
    for given, value in changes.items():
        key = given.replace("-", "_")
        if key not in known:
            raise InputError(
                f"{source}: options: a {instance.problem} instance has no {given!r}; {nearest(key, known)}"
            )
        if key != _DEMAND_FACTOR:
            data[key] = value
        elif type(value) in (int, float) and value > 0:
            data["trips"] = [{**trip, "demand": value * trip["demand"]} for trip in data["trips"]]
        else:
            raise InputError(f"{source}: options: {given} must be a positive number, not {value!r:.40}")
    return from_dict(data, source=source)
