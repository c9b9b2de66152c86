"""Instance files."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from mpec.core.errors import InputError
from mpec.core.files.records import format_json, read_json, validate
from mpec.core.files.text import write_text
from mpec.core.instance import Instance
from mpec.problems import PROBLEMS, problem_named


def read(path: str | Path) -> Instance:
    """Read and check an instance file.

    Args:
        path: A JSON file, as docs/formats.md describes it.

    Returns:
        An instance of the class for the file's `problem`.

    Raises:
        InputError: If the file cannot be read or is wrong. The message names the file, the place and the cause.

    Example:
        result = mpec.solve(mpec.read("town.json"))
    """
    return from_dict(read_json(path), source=path)


def from_dict(data: Mapping[str, Any], *, source: str | Path = "instance") -> Instance:
    """Make an instance from a dictionary.

    Args:
        data: The keys of an instance file.
        source: The name with which messages start.

    Returns:
        An instance of the class for `data["problem"]`.

    Raises:
        InputError: If a key is unknown, missing or wrong, or an OD pair has no route.

    Example:
        latency = {"type": "power", "free": 1, "scale": 1, "power": 4}
        link = {"from": "a", "to": "b", "latency": latency, "price": 2}
        trip = {"from": "a", "to": "b", "demand": 3}
        instance = mpec.from_dict({"problem": "cndp", "links": [link], "trips": [trip]})
    """
    data = {key: value for key, value in data.items() if key != "$schema"}  # It is for editors.
    if "problem" not in data:
        for typo in difflib.get_close_matches("problem", map(str, data), n=1):
            raise InputError(f"{source}: unknown key {typo!r}; did you mean 'problem'?")
        raise InputError(f"{source}: the key 'problem' is missing; choose from {', '.join(PROBLEMS)}")
    return validate(problem_named(data["problem"], f"{source}: problem: "), data, source)


def format_instance(instance: Instance) -> str:
    data = instance.model_dump(mode="json", by_alias=True, exclude_none=True)
    # The short entries first, where a reader sees them.
    return format_json(dict(sorted(data.items(), key=lambda entry: isinstance(entry[1], list | dict))))


def instance_schema() -> dict[str, Any]:
    """The JSON Schema of instance files. What it cannot say, such as that an OD pair has a route, is also checked."""
    refs, schema = models_json_schema([(kind, "validation") for kind in PROBLEMS.values()], title="mpec-bench instance")
    for kind in PROBLEMS.values():
        own = schema["$defs"][kind.__name__]
        own["properties"]["$schema"] = {"type": "string"}
        own["required"].insert(0, "problem")
    for own in schema["$defs"].values():
        required = own.setdefault("required", [])
        if "type" in own["properties"]:  # A latency's type has a default in Python, but not in a file.
            required.append("type")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "oneOf": list(refs.values()), **schema}


def write(instance: Instance, path: str | Path) -> None:
    """Save an instance as a JSON file, which `read` opens in this and every later release.

    Args:
        instance: An instance of any problem.
        path: The file. One that exists is replaced, and missing folders are made.

    Raises:
        InputError: If the file cannot be written. An earlier file is then left as it was.
    """
    write_text(path, format_instance(instance))
