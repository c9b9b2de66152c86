"""TNTP trips files: a line "Origin N", and below it entries such as "destination : demand;"."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.formats.roads.network import ADD_HINT, DROP_HINT, Reading, Trip
from mpec.formats.tntp.layout import TntpFile

_ORIGIN = "origin"
_TOTAL = "TOTAL OD FLOW"
# A declared total may always be off by the first share, and by the second if rounding explains that.
_ALWAYS_ALLOWED = 1e-6
_MOST_ALLOWED = 1e-3
_LARGEST_EXPONENT = 300


def read_tntp_trips(
    file: TntpFile, nodes: Collection[Node], how: Reading, unknown: Callable[[Node], str]
) -> list[Trip]:
    """The OD pairs that have demand. `unknown` explains an end that is not a node."""
    trips = []
    sinks_of = defaultdict[int, set[int]](set)
    total = 0.0
    for line, source, sink, demand in _entries(file):
        total += demand
        if demand == 0 or sink == source:
            continue
        if sink in sinks_of[source] and how.repeated_trips == "refuse":
            raise file.error(line, f"the OD pair from {source} to {sink} is given twice; {ADD_HINT}")
        if (source not in nodes or sink not in nodes) and how.unroutable == "refuse":
            stranger = sink if source in nodes else source
            raise file.error(line, f"{unknown(stranger)}; {DROP_HINT}")
        sinks_of[source].add(sink)
        trips.append(Trip(source, sink, demand))
    if not trips:
        raise InputError(f"{file.source}: the file has no demand")
    _compare_total(file, total)
    return trips


def _entries(file: TntpFile) -> Iterator[tuple[int, int, int, float]]:
    """The line, origin, destination and demand of each entry."""
    parsed: dict[str, int] = {}  # Each destination comes once for each origin, and is parsed once.
    source = None
    for line, text in file.lines:
        if text[: len(_ORIGIN)].lower() == _ORIGIN:
            number, _, text = " ".join(text[len(_ORIGIN) :].split()).partition(" ")
            source = file.node(line, number)
        if source is None:
            raise file.error(line, "expected 'Origin N' before the first demand")
        for entry in text.split(";"):
            name, colon, amount = entry.partition(":")
            if colon:
                if name not in parsed:
                    parsed[name] = file.node(line, name.strip())
                yield line, source, parsed[name], file.parse(line, "demand", amount)
            elif entry.strip():
                raise file.error(line, f"expected 'node : demand', not {entry.strip()[:40]!r}")


def _compare_total(file: TntpFile, total: float) -> None:
    """A file that is cut off falls short of its declared total. That may be rounded to a whole or printed digit."""
    if file.number(_TOTAL) is None:
        return
    exponent = int(Decimal(file.header[_TOTAL].text).as_tuple().exponent)
    last_digit = 10.0 ** min(exponent, _LARGEST_EXPONENT)
    rounding = max(0.5, 0.51 * last_digit)
    tolerance = max(_ALWAYS_ALLOWED * total, min(rounding, _MOST_ALLOWED * total))
    file.compare(_TOTAL, total, "the trips add up to {}; is the file complete?", tolerance)
