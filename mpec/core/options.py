"""The options of a method or a generator are the keyword-only parameters of its function."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest

# People write the default 1.0 as 1, so a whole default does not rule out a fraction.
_KINDS_BY_DEFAULT: dict[type, tuple[type, ...]] = {bool: (bool,), int: (int, float), float: (float,)}


def options_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # An annotation names a type that is imported for type checkers only.
        signature = inspect.signature(function)
    return {name: option for name, option in signature.parameters.items() if option.kind is option.KEYWORD_ONLY}


def split_options(function: Callable[..., Any], given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The given options that the function has, and the others."""
    known = options_of(function)
    own = {key: value for key, value in given.items() if key.replace("-", "_") in known}
    return own, {key: value for key, value in given.items() if key not in own}


def check_options(function: Callable[..., Any], owner: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options, converted to the types that the function declares."""
    known = options_of(function)
    checked = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name in known:
            checked[name] = _converted(value, known[name], f"{owner}: {key}={value}")
        elif name in list(inspect.signature(function).parameters)[1:]:
            raise InputError(
                f"{owner}: {name} is no option, since it is not keyword-only; "
                f"put a * before it, as in def f(instance, *, {name}=…)"
            )
        else:
            raise InputError(f"{owner} has no option {key!r}; {nearest(name, known)}")
    for name, option in known.items():
        if option.default is option.empty and name not in checked:
            raise InputError(f"{owner} needs the option {name!r}")
    return checked


def _converted(value: object, option: inspect.Parameter, place: str) -> object:
    from pydantic import TypeAdapter, ValidationError

    annotation = option.annotation
    if annotation is option.empty or isinstance(annotation, str):
        return _like_default(value, option.default)
    try:
        return TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input should", "it must")
        raise InputError(f"{place}: {cause}") from None


def _like_default(value: object, default: object) -> object:
    """Text from the command line as the number or truth value that the default suggests. Other text stays text."""
    from pydantic import TypeAdapter, ValidationError

    if isinstance(value, str):
        for kind in _KINDS_BY_DEFAULT.get(type(default), ()):
            with contextlib.suppress(ValidationError):
                return TypeAdapter(kind).validate_python(value)
    return value
