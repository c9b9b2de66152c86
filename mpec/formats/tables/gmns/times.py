"""The free-flow times of a GMNS network, in minutes."""

import logging
import re
import statistics
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.formats.columns import plain_name, spaced, unit_in, without_aliases
from mpec.formats.tables.gmns.options import GmnsReading
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import Entry, InputTable, header_index

# In metres.
_METRE = 1.0
_KILOMETRE = 1000.0
_MILE = 1609.344
_FOOT = 0.3048
_METRES = {
    **dict.fromkeys(spaced("mile miles mi"), _MILE),
    **dict.fromkeys(spaced("km kms kilometer kilometers kilometre kilometres"), _KILOMETRE),
    **dict.fromkeys(spaced("m meter meters metre metres"), _METRE),
    **dict.fromkeys(spaced("ft foot feet"), _FOOT),
    **dict.fromkeys(spaced("yd yard yards"), 0.9144),
}
_MINUTES_IN_AN_HOUR = 60
_IN_AN_HOUR = {
    **dict.fromkeys(spaced("h hr hour hours"), 1),
    **dict.fromkeys(spaced("min minute minutes"), _MINUTES_IN_AN_HOUR),
    **dict.fromkeys(spaced("s sec second seconds"), 3600),
}
_SPEEDS = {"mph": "mi_h", "kph": "km_h", "kmph": "km_h", "kmh": "km_h", "mps": "m_s", "fps": "ft_s"}
_NUMBER_WITH_UNIT = re.compile(r"(?P<number>[\d.,]+) *(?P<unit>[a-zA-Z/]+)")

# A typical link is over this many metres long, and under this many miles.
_TELLING_LENGTH = 5
# Outside this range, the time of a typical link suggests a wrong unit.
_LEAST_MINUTES = 0.002
_MOST_MINUTES = 120

_log = logging.getLogger(__name__)


def _metres(unit: str) -> float | None:
    return _METRES.get(plain_name(unit))


def _metres_an_hour(unit: str) -> float | None:
    name = plain_name(unit)
    length, _, time = _SPEEDS.get(name, name).replace("_per_", "_").partition("_")
    if length in _METRES and time in _IN_AN_HOUR:
        return _METRES[length] * _IN_AN_HOUR[time]
    return _METRES.get(name)


class _Quantity(NamedTuple):
    """Where the unit of lengths, or of speeds, may be stated."""

    option: str
    link_column: str
    config_column: str
    size_of: Callable[[str], float | None]
    examples: str


_LENGTH = _Quantity("length_unit", "length", "long_length", _metres, "mile, km, m and ft")
_SPEED = _Quantity("speed_unit", "free_speed", "speed", _metres_an_hour, "mph, kph and m/s")


class _Units(NamedTuple):
    length: float | None
    """In metres. If either is None, lengths are in the unit of the speed."""
    speed: float | None
    """In metres an hour."""


class FreeFlowTimes:
    """A link's time is its own column's, or else length / speed.

    Units come from the options, the columns' names, config.csv, or the program that wrote the table, in this order.
    """

    def __init__(self, table: InputTable, config: Sheet | None, how: GmnsReading, is_osm: bool) -> None:
        self._table = table
        self._config = config
        self._how = how
        self._is_osm = is_osm
        self._computed_times: list[float] = []
        self._assumption = ""
        units_in_an_hour = _IN_AN_HOUR.get(self._unit_of_column("vdf_fftt"), _MINUTES_IN_AN_HOUR)
        self._minutes_in_a_unit = _MINUTES_IN_AN_HOUR / units_in_an_hour

    def minutes(self, entry: Entry) -> float:
        if (time := entry.number("vdf_fftt")) is not None:
            return time * self._minutes_in_a_unit
        miles = entry.number("vdf_length_mi")
        if miles is not None and (miles_an_hour := entry.number("vdf_free_speed_mph")):
            return _MINUTES_IN_AN_HOUR * miles / miles_an_hour
        if "length" not in entry.cells and "vdf_fftt" in entry.cells:
            raise entry.lacks("vdf_fftt")
        return self._length_over_speed(entry)

    def _length_over_speed(self, entry: Entry) -> float:
        length = entry.required("length")
        if length == 0:
            return 0.0
        length_unit, speed_unit = self._units
        written = _NUMBER_WITH_UNIT.fullmatch(entry.text("free_speed"))  # OpenStreetMap has cells such as "25 mph".
        if written and (own_unit := _metres_an_hour(written["unit"])):
            entry = entry.changed({"free_speed": written["number"]})
            speed_unit = own_unit
        conversion = length_unit / speed_unit if length_unit and speed_unit else 1.0
        minutes = _MINUTES_IN_AN_HOUR * conversion * length / self._speed(entry)
        self._computed_times.append(minutes)
        return minutes

    def _speed(self, entry: Entry) -> float:
        if speed := entry.number("free_speed") or self._how.default_speed:
            return speed
        if entry.text("free_speed"):
            raise entry.error("free_speed is 0; give one for such links with --option default_speed=50")
        raise entry.lacks("free_speed", "default_speed=50")

    @cached_property
    def _units(self) -> _Units:
        length = self._stated_unit(_LENGTH)
        speed = self._stated_unit(_SPEED)
        if length and speed:
            return _Units(length, speed)
        if writer := self._metric_writer(length):
            assumed = [words for unit, words in [(length, "lengths in metres"), (speed, "speeds in km/h")] if not unit]
            self._assumption = f"{' and '.join(assumed)} are assumed, as {writer} writes them"
            return _Units(length or _METRE, speed or _KILOMETRE)
        if length == _METRE:
            self._assumption = "speeds are taken to be in km/h"
            return _Units(length, _KILOMETRE)
        if length == _FOOT:
            self._assumption = "speeds are taken to be in mph"
            return _Units(length, _MILE)
        self._assumption = "speeds are taken to be in units of length an hour"
        return _Units(length, speed)

    def _metric_writer(self, length_unit: float | None) -> str | None:
        """The program that wrote the table, if it is one that writes metres and km/h."""
        if "vdf_length_mi" in map(plain_name, self._table.names):
            return "GMNS Plus"
        # Some programs rewrite osm2gmns's metres as miles.
        if self._is_osm and (length_unit or self._typical_length() > _TELLING_LENGTH):
            return "osm2gmns"
        return None

    def _stated_unit(self, quantity: _Quantity) -> float | None:
        if (unit := getattr(self._how, quantity.option)) is not None:
            return _checked_size(quantity, unit, f"--option {quantity.option}")
        if size := quantity.size_of(self._unit_of_column(quantity.link_column)):
            return size
        key = quantity.config_column
        if entry := self._config_entry(key):
            return _checked_size(quantity, entry.text(key), f"{entry.place}: {key}")
        return None

    def _unit_of_column(self, key: str) -> str:
        if key not in self._table.positions:
            return ""
        return unit_in(self._table.names[self._table.positions[key]]) or ""

    def _config_entry(self, key: str) -> Entry | None:
        """The first row of config.csv, if that has this column."""
        if self._config is None:
            return None
        columns = without_aliases(key)
        index = header_index(self._config, columns, [key])
        if index is None or not self._config.rows[index + 1 :]:
            return None
        return next(iter(InputTable(self._config, columns, [key], None, is_strict=False)))

    def _typical_length(self) -> float:
        lengths = (entry.number("length") for entry in self._table)
        return statistics.median(filter(None, lengths))

    def warn(self) -> None:
        """Once all links are read."""
        source = self._table.sheet.source
        if self._assumption:
            lack = "config.csv lacks a unit" if self._config else "there is no config.csv"
            remedy = "to set them, give --option length_unit=m --option speed_unit=kph, say"
            _log.warning("%s: %s, so %s; %s", source, lack, self._assumption, remedy)
        if not self._computed_times:
            return
        typical = statistics.median(self._computed_times)
        if not _LEAST_MINUTES < typical <= _MOST_MINUTES:
            remedy = "if the unit of length is wrong, give the true one, as in --option length_unit=ft"
            _log.warning("%s: a typical link takes %.3g minutes; %s", source, typical, remedy)


def _checked_size(quantity: _Quantity, unit: str, place: str) -> float | None:
    size = quantity.size_of(unit)
    if unit and size is None:
        raise InputError(f"{place} has the unknown unit {unit!r:.40}; among the known are {quantity.examples}")
    return size
