"""Unread columns that may limit or price a design. Traffic can be assigned without them, but no problem posed."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.formats.columns import words_of


class Unread(NamedTuple):
    """A column of a link table that no key has taken."""

    place: str
    name: object
    cells: Sequence[object]
    """One for each row. An empty one is None."""
    keys: Collection[str]
    """Those that its reader could have read it as."""
    goes_with: object = None
    """The name of a column of prices or costs that has gaps, and is filled in just the same rows as this one."""


_UPPER = re.compile(r"max(imum|imal)?|upper|ub|limit|bound|ceiling|[xyzu](max|ub|bar)|max(cap|add|exp|inc|toll)\w*")
_LOWER = re.compile(r"minimum|lower|lb|floor|[xyzu](min|lb)")
_PRICE = re.compile(r"\w*(cost|price)s?|\w*kosten|\w*preis|invest\w*|budget|capex|opex|expenses?|expenditure|setup")
_TOLL = re.compile(r"(max|min)?(tolls?|charges?|booth|gantry)")
_CAPACITY = re.compile(r"(max)?(cap|capacity|add\w*|exp\w*|widen\w*|increase|lanes?|conductance)")
# What else a link has limits and costs of.
_OTHER_SUBJECT = re.compile(
    r"(max)?(speed|height|weight|width|length)|velocity|mph|kph|kmh|grade|slope|time|travel|generali[sz]ed|congested"
    r"|user|marginal|flow|volume|voc|vc|density|queue|pressure|lat|lon|x|fuel|parking|(north|south|east|west|in|out)"
)
# Keys of capacity design. One table of roads may serve several problems.
_OWN_KEYS = ["price"], ["max", "added"]
_ZERO = re.compile(r"0([.,]0*)?")
_INFINITE = re.compile(r"\+?inf(inity)?|∞|unlimited|none")
_NUMBER = re.compile(r"[-+]?[\d.,' ]+(e[-+]?\d+)?")
_KEYS_OF_LIMITS = "max_added", "max_conductance"
_KEYS_OF_PRICES = "price", "fixed_cost", "cost"


def refuse_design_columns(columns: Iterable[Unread], problem: str) -> None:
    for column in columns:
        if cause := objection(column, problem):
            raise InputError(f"{column.place}: {cause}")


def objection(column: Unread, problem: str) -> str | None:
    """Why this problem cannot be posed without the column, if it cannot."""
    words = words_of(column.name)
    texts = [str(cell).casefold() for cell in column.cells if cell is not None]
    if not _is_about_the_design(words, problem):
        return None
    keys: Collection[str]
    if any(map(_LOWER.fullmatch, words)) or words[:1] == ["min"]:
        doubt, harmless, keys = "may limit a design from below, which is not modelled", _ZERO, ()
    elif any(map(_PRICE.fullmatch, words)):
        doubt, harmless, keys = "may price a design", _ZERO, _KEYS_OF_PRICES
    elif any(map(_UPPER.fullmatch, words)) or (problem == "tolls" and "cap" in words):
        doubt, harmless, keys = "may limit a design", _INFINITE, _KEYS_OF_LIMITS
    elif column.goes_with and all(map(_NUMBER.fullmatch, texts)):
        doubt = f"may limit or price a design, since it is filled just where {column.goes_with!r:.40} is"
        harmless, keys = _ZERO, _KEYS_OF_LIMITS + _KEYS_OF_PRICES
    else:
        return None
    weighty = next((text for text in texts if not harmless.fullmatch(text)), None)
    if weighty is None:
        return None
    flags = [f"--column {key}={column.name!s:.40}" for key in keys if key in column.keys]
    reading = f"Read it with {' or '.join(flags)}, or leave" if flags else "Leave"
    remedy = f"{reading} it out with --column ignore={column.name!s:.40}"
    return f"the column {column.name!r:.40} has {weighty!r:.40}, and {doubt}. {remedy}"


def _is_about_the_design(words: Sequence[str], problem: str) -> bool:
    """False if the name says that it is about something else, or about another problem's design."""
    if any(map(_OTHER_SUBJECT.fullmatch, words)) and not any(map(_CAPACITY.fullmatch, words)):
        return False
    if any(map(_TOLL.fullmatch, words)):
        return problem == "tolls"
    if problem == "tolls":
        return not any(_CAPACITY.fullmatch(word) or _PRICE.fullmatch(word) for word in words)
    return problem in ("cndp", "budgeted-cndp", "potential") or list(words) not in _OWN_KEYS
