"""The numbers of an instance in LaTeX: simple fractions as fractions, and latencies as formulas."""

import re
from collections.abc import Iterator
from fractions import Fraction
from math import isclose
from typing import Any, NamedTuple

from mpec.core.result import Result
from mpec.experiments.report.typesetting.text import latex

Keys = dict[str, Any]

# These are drawn, or are no part of the problem.
_UNLISTED = {"format", "problem", "name", "citation", "coordinates", "found_by", "links", "trips", "directed"}
_UNLISTED_ON_LINKS = {"from", "to", "latency"}
# A link's facts share a line if they have at most so many letters.
_ONE_LINE = 30


class Label(NamedTuple):
    """The lines of text on the two sides of a link."""

    above: list[str]
    below: list[str]


def label(link: Any, design_name: str, value: float) -> Label:
    """The latency goes above. The other keys go below, with the design's value if that is not 0."""
    keys = link.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    facts = list(_facts(keys, _UNLISTED_ON_LINKS | _idle_keys(link)))
    if facts and len(", ".join(facts)) <= _ONE_LINE:
        facts = [", ".join(facts)]
    else:  # Each of a link's sizes or levels gets a line.
        facts = [line for fact in facts for line in re.split(r"(?<=\),) ", fact)]
    if value:
        facts.append(f"{latex(design_name)} ${_decimal(value, 3)}$")
    if hasattr(link, "latency"):
        return Label([f"${_latency(link.latency)}$"], facts)
    return Label(facts[:1], facts[1:])


def _idle_keys(link: Any) -> set[str]:
    """A constant link that is open takes its time at any capacity."""
    is_constant = hasattr(link, "latency") and link.latency.is_constant
    return {"capacity"} if is_constant and not getattr(link, "price", None) else set()


def _facts(keys: Keys, left_out: set[str]) -> Iterator[str]:
    for key, value in keys.items():
        if key not in left_out:
            name = latex(key.replace("_", " "))
            yield {True: name, False: f"not {name}"}[value] if isinstance(value, bool) else f"{name} {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, float):
        return f"${_number(value)}$"
    if isinstance(value, dict):
        return f"({', '.join(map(_value, value.values()))})"
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return latex(value)


def notes(instance: Any, result: Result | None) -> Iterator[str]:
    """The sentences below the picture."""
    demands = [
        rf"\mbox{{{latex(trip.source)}$\to${latex(trip.sink)}: ${_number(trip.demand)}$}}"
        for trip in getattr(instance, "trips", ())
    ]
    if demands:
        yield f"Demand {', '.join(demands)}."
    keys = instance.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    if facts := ", ".join(_facts(keys, _UNLISTED)):
        yield f"{facts[0].upper()}{facts[1:]}."
    if any(hasattr(link, "latency") for link in instance.links):
        yield r"Latencies are in \mbox{$u$ = flow/capacity}."
    first_link = instance.links[0].model_dump(mode="json", by_alias=True)
    for key, parts in first_link.items():
        if isinstance(parts, list) and parts and isinstance(parts[0], dict):
            yield f"{latex(key).capitalize()} are ({', '.join(map(latex, parts[0]))})."
    if result and result.objective is not None:
        yield f"The design costs ${_decimal(result.objective, 5)}$."


def _latency(latency: Any) -> str:
    if latency.is_constant:
        return _number(latency.at(0.0))
    if latency.type == "piecewise":
        return r"\mbox{through }" + ", ".join(f"({_number(u)}, {_number(time)})" for u, time in latency.points)
    if latency.type == "polynomial":
        terms = [(factor, _power(power)) for power, factor in enumerate(latency.coefficients)]
    else:
        shape = "u/(1 - u)" if latency.type == "queue" else _power(latency.power)
        terms = [(latency.free, ""), (latency.scale, shape)]
    return " + ".join(_term(factor, shape) for factor, shape in terms if factor)


def _power(exponent: float) -> str:
    if exponent in (0, 1):
        return "u" if exponent else ""
    return f"u^{{{_number(exponent)}}}"


def _term(factor: float, shape: str) -> str:
    if not shape:
        return _number(factor)
    if factor == 1:
        return shape
    text = _number(factor)
    return f"({text}){shape}" if "/" in text else rf"{text}\,{shape}"


def _number(value: float) -> str:
    """As a fraction if it is a simple one. Otherwise to eight digits, which still show a near tie."""
    fraction = Fraction(value).limit_denominator(1000)
    decimal = _decimal(value, 8)
    is_short = fraction.denominator < 10 or len(str(fraction)) <= len(decimal)
    return str(fraction) if is_short and isclose(fraction, value, rel_tol=1e-9) and value < 1e6 else decimal


def _decimal(value: float, digits: int) -> str:
    mantissa, _, exponent = f"{float(f'{value:.{digits}g}'):.8g}".partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else rf"{mantissa} \cdot ") + f"10^{{{int(exponent)}}}"
