"""JSON text to validated records, with messages that name the place and the cause."""

import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mpec.core.errors import InputError
from mpec.core.files.explaining import explain
from mpec.core.files.text import MOST_CELLS, check_count, read_text

Model = TypeVar("Model", bound=BaseModel)

MOST_LEVELS = 50

_MOST_TOML_CHARACTERS = 1_000_000
# Strings and comments, in which a dot joins no keys.
_TOML_PROSE = re.compile(
    r'"{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^\\"\n])*"?' r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*", re.DOTALL
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_LEVELS}}}")


def read_json(path: str | Path) -> dict[str, Any]:
    text = read_text(path)
    check_count(sum(map(text.count, ",[{")), "values", path, 2 * MOST_CELLS)
    try:
        data = json.loads(text, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError(f"{path}: the file is empty") from None
        cause = "the file ends too soon; is it cut off?"
        if not _is_cut_off(text, error):
            cause = error.msg.removesuffix(" at").lower()
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: the file must hold one JSON object, {{…}}")
    return _shallow(data, path)


def _is_cut_off(text: str, error: json.JSONDecodeError) -> bool:
    if error.pos >= len(text.rstrip()):
        return True
    is_never_closed = text.lstrip().startswith("{") and "}" not in text[error.pos :]
    return is_never_closed and error.msg != "Extra data"


def read_toml(path: str | Path) -> dict[str, Any]:
    text = read_text(path)
    check_count(len(text), "characters", path, _MOST_TOML_CHARACTERS)
    # The parser's memory grows with the square of a dotted key's length.
    if _DEEP_KEY.search(_TOML_PROSE.sub("x", text)):
        raise _too_deep(path)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        cause = str(error).replace("Cannot overwrite a value", "a key is given twice")
        raise InputError(f"{path}: not valid TOML: {cause}") from None
    return _shallow(data, path)


def _shallow(data: dict[str, Any], path: str | Path) -> dict[str, Any]:
    """The data, unless it is nested so deeply that later code could overflow the stack."""
    containers: list[Any] = [data]
    for _ in range(MOST_LEVELS):
        items = chain.from_iterable(one.values() if isinstance(one, dict) else one for one in containers)
        containers = [item for item in items if isinstance(item, dict | list)]
        if not containers:
            return data
    raise _too_deep(path)


def _too_deep(path: str | Path) -> InputError:
    return InputError(f"{path}: the file is nested too deeply; the limit is {MOST_LEVELS} levels")


def as_plain(value: Any) -> Any:
    """What strict JSON can hold of a value: arrays become lists, NaN becomes null, and the rest becomes text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def format_json(data: Mapping[str, Any]) -> str:
    """Strict JSON, with a line for each key and for each object in a list."""

    def compact(value: object) -> str:
        return json.dumps(value, allow_nan=False, ensure_ascii=False)

    def spread(value: object) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + ",\n".join(f"    {compact(item)}" for item in value) + "\n  ]"
        return compact(value)

    lines = [f"  {compact(key)}: {spread(value)}" for key, value in data.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def validate(kind: type[Model], data: Mapping[str, Any], source: str | Path) -> Model:
    """The record that the data holds, or an InputError that starts with `source`."""
    try:
        return kind.model_validate(data, by_name=False)
    except ValidationError as failure:
        raise InputError(f"{source}: {explain(failure, kind)}") from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        start = json.dumps(dict(pairs[:2]))[:60].removesuffix("}")
        raise ValueError(f"the key {repeated!r} is given twice in the object that starts {start}")
    return data
