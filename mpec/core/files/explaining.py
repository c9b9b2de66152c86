"""Pydantic's errors as short messages that name the place in the file, and the cause."""

import difflib
import json
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from mpec.core.files.spelling import nearest

Error = Mapping[str, Any]

_CAUSES = {
    "finite_number": "must be finite",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "greater_than_equal": "must be at least {ge:g}",
    "greater_than": "must be above {gt:g}",
    "too_short": "needs at least {min_length} entries",
    "too_long": "takes at most {max_length} entries",
    "literal_error": "must be {expected}",
}


def explain(failure: ValidationError, kind: type[BaseModel]) -> str:
    """One message, for the error that is the most likely cause of the others."""
    error = min(failure.errors(), key=_rank)
    steps = list(error["loc"])
    key = steps.pop() if error["type"] in ("extra_forbidden", "missing") else None
    place, owner = _follow(steps, kind)
    cause = _cause(error, key, owner)
    return f"{place}: {cause}" if place else cause


def _rank(error: Error) -> tuple[bool, bool]:
    """A newer format explains all other errors, and a misspelt key explains a missing one."""
    return error["loc"] != ("format",), error["type"] != "extra_forbidden"


def _cause(error: Error, key: int | str | None, owner: type[BaseModel]) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            keys = (field.alias or name for name, field in owner.model_fields.items())
            return f"unknown key {key!r:.40}; {nearest(key, keys)}"
        case "missing":
            return f"the key {key!r} is missing" if isinstance(key, str) else "an entry is missing"
        case "union_tag_invalid":
            tags = (tag.strip("' ") for tag in context["expected_tags"].split(","))
            return f"unknown type {context['tag']!r:.40}; {nearest(context['tag'], tags)}"
        case "union_tag_not_found":
            typos = difflib.get_close_matches("type", map(str, error["input"]), n=1)
            if typos:
                return f"unknown key {typos[0]!r}; did you mean 'type'?"
            return f"the key {context['discriminator']} is missing"
        case "value_error":
            return str(context["error"])
    return _wrong_value(error)


def _wrong_value(error: Error) -> str:
    template = _CAUSES.get(error["type"])
    cause = template.format(**error.get("ctx", {})) if template else error["msg"].lower()
    if isinstance(error["input"], dict | list):
        return cause
    return f"{cause}, not {json.dumps(error['input'], default=repr):.40}"


def _follow(steps: Sequence[int | str], owner: type[BaseModel]) -> tuple[str, type[BaseModel]]:
    """The place as it is written in the file, and the record that stands there."""
    place = ""
    choices: dict[str, type[BaseModel]] = {}
    for step in steps:
        if isinstance(step, int):
            place += f"[{step}]"
        elif step in choices:  # Pydantic names the type that it chose, which is no key of the file.
            owner = choices[step]
            choices = {}
        else:
            place += f".{step}"
            field = owner.model_fields.get(step)
            records = list(_records_in(field.annotation)) if field else []
            choices = {record.model_fields["type"].default: record for record in records if len(records) > 1}
            owner = records[0] if records else owner
    return place.removeprefix("."), owner


def _records_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _records_in(argument)
