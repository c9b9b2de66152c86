"""Unread columns that may limit or price a design. Traffic can be assigned without them, but no problem posed."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.formats.columns import MARKS, NO, YES, words_of


class Unread(NamedTuple):
    """A column of a link table that no key has taken."""

    place: str
    name: object
    cells: Sequence[object]
    """One for each row. An empty one is None."""
    keys: Collection[str]
    """Those that its reader could have read it as."""
    goes_with: object = None
    """The name of a column of prices or costs that has gaps, and is filled in just the rows that this one marks."""


class _Doubt(NamedTuple):
    cause: str
    cells: list[str]
    """Those that would change the problem."""
    keys: Collection[str]
    """What the user may want the column read as."""


_UPPER = re.compile(
    r"\w*max|m[aá]xim\w+|upper|ub|hi|l[ií]mite?|bound|ceiling|\w*grenze|[xyzu](ub|bar)|max(cap|add|exp|inc|toll)\w*"
)
_LOWER = re.compile(r"m[ií]nim\w+|lower|lb|lo|floor|untergrenze|[xyzu](min|lb)")
_PRICE = re.compile(
    r"\w*(cost|price)s?|\w*kosten|\w*preis|(cost[eo]|custo|co[uû]t)s?|prix|precio|prezzo"
    r"|invest\w*|budget|capex|opex|expenses?|expenditure|setup"
)
_TOLL = re.compile(r"(max|min)?(tolls?|charges?|booth|gantry|tollable|chargeable)|tolled|maut\w*|p[eé]age|peaje")
_CAPACITY = re.compile(
    r"(max)?(cap|capacity|add\w*|exp\w*|widen\w*|improv\w*|upgrad\w*|build\w*|increase|lanes?|conductance)"
)
# What else a link has limits and costs of.
_OTHER_SUBJECT = re.compile(
    r"(max)?(speed|height|weight|width|length)|vmax|velocity|mph|kph|kmh|grade|slope|time|travel|generali[sz]ed|congested"
    r"|ref|obs|user|marginal|flow|volume|voc|vc|density|queue|pressure|lat|lon|x|fuel|parking|(north|south|east|west|in|out)"
)
# Keys of capacity design. One table of roads may serve several problems.
_OWN_KEYS = ["price"], ["max", "added"], ["widenable"]
_ZERO = re.compile(r"0([.,]0*)?")
_RULE = re.compile(r"must|mandatory|forced?|require[sd]|prerequisites?|depends?|exclusive|excludes?|conflicts?|mutex")
_MAY_CHANGE = re.compile(
    r"candidate|eligible|(expand|widen|upgrad|improv|build|modifi|chang)(e|able|eable)?|tollable|chargeable"
    r"|fixed|frozen|locked|protected|exempt"
)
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
    if words == ["fixed", "charge"]:  # The literature's name for a fixed cost, and no toll.
        words = ["fixed", "cost"]
    texts = [str(cell).casefold() for cell in column.cells if cell is not None]
    if not _is_about_the_design(words, problem):
        return None
    doubt = (
        _doubt_by_name(words, texts, problem) or _doubt_by_marks(column, words, texts) or _doubt_by_gaps(column, texts)
    )
    if doubt is None or not doubt.cells:
        return None
    flags = [f"--column {key}={column.name!s:.40}" for key in doubt.keys if key in column.keys]
    reading = f"Read it with {' or '.join(flags)}, or leave" if flags else "Leave"
    remedy = f"{reading} it out with --column ignore={column.name!s:.40}"
    return f"the column {column.name!r:.40} has {doubt.cells[0]!r:.40}, and {doubt.cause}. {remedy}"


def _doubt_by_name(words: Sequence[str], texts: list[str], problem: str) -> _Doubt | None:
    numbers = [text for text in texts if re.search(r"\d", text)]
    not_zero = [text for text in numbers if not _ZERO.fullmatch(text)]
    if any(map(_LOWER.fullmatch, words)) or list(words[:1]) == ["min"]:
        return _Doubt("may limit a design from below, which is not modelled", not_zero, ())
    if any(map(_PRICE.fullmatch, words)):
        return _Doubt("may price a design", not_zero, _KEYS_OF_PRICES)
    if any(map(_UPPER.fullmatch, words)) or (problem == "tolls" and "cap" in words):
        return _Doubt("may limit a design", numbers, _KEYS_OF_LIMITS)
    if any(map(_RULE.fullmatch, words)):
        return _Doubt("may set a rule for designs, which is not modelled", [one for one in texts if one not in NO], ())
    return None


def _doubt_by_marks(column: Unread, words: Sequence[str], texts: list[str]) -> _Doubt | None:
    """A column of yes and no. One that marks just the links which have a price or a cost adds nothing."""
    if not {*texts} <= {*YES, *NO}:
        return None
    marked = [text for text in texts if text in YES]
    # A column that is called just `toll` tells of the tolls that there are today.
    is_on_tolls = any(map(_TOLL.fullmatch, words)) and list(words) != ["toll"]
    has_telling_name = is_on_tolls or any(map(_MAY_CHANGE.fullmatch, words))
    is_telling = has_telling_name and len(marked) < len(column.cells) and not column.goes_with
    return _Doubt("may say which links a design can change", marked if is_telling else [], MARKS)


def _doubt_by_gaps(column: Unread, texts: list[str]) -> _Doubt | None:
    if not column.goes_with or not all(map(_NUMBER.fullmatch, texts)):
        return None
    cause = f"may limit or price a design, since it is filled just where {column.goes_with!r:.40} is"
    return _Doubt(cause, texts, _KEYS_OF_LIMITS + _KEYS_OF_PRICES)


def _is_about_the_design(words: Sequence[str], problem: str) -> bool:
    """False if the name says that it is about something else, or about another problem's design."""
    if any(map(_OTHER_SUBJECT.fullmatch, words)) and not any(map(_CAPACITY.fullmatch, words)):
        return False
    if any(map(_TOLL.fullmatch, words)):
        return problem == "tolls"
    if problem == "tolls":
        return not any(_CAPACITY.fullmatch(word) or _PRICE.fullmatch(word) for word in words)
    return problem in ("cndp", "budgeted-cndp", "potential") or list(words) not in _OWN_KEYS
