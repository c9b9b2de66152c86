"""The links of a GMNS network, each with BPR's latency."""

import logging
import math
import re
from collections.abc import Collection

from mpec.formats.columns import BPR, ENDS, MARKS, Aliases, plain_name, without_aliases
from mpec.formats.roads.network import Data
from mpec.formats.tables.gmns.options import GmnsReading
from mpec.formats.tables.gmns.times import FreeFlowTimes
from mpec.formats.tables.links.ids import ID, claim_ids, ends_and_id
from mpec.formats.tables.links.marks import Marks
from mpec.formats.tables.links.rows import BPR_B, BPR_POWER, CLOSED, Links
from mpec.formats.tables.links.uses import USES, Uses
from mpec.formats.tables.links.ways import ONE_WAY, directed_rows
from mpec.formats.tables.reading.cases import refuse_cases_of_links, selected
from mpec.formats.tables.reading.cells import is_missing
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import Entry, InputTable
from mpec.formats.unmodelled import ACCESS, DELAY_FUNCTIONS
from mpec.network.latency import Power

# The columns that start with vdf (volume-delay function) are those that assignment programs add to the specification.
LINK_COLUMNS = {
    **ENDS,
    **USES,
    **MARKS,
    **ONE_WAY,
    **without_aliases("directed", "dir_flag", "price", "max_added", "vdf_length_mi", "vdf_free_speed_mph"),
    "length": Aliases(likely="distance"),
    "free_speed": Aliases(likely="free_flow_speed", possible="speed", doubtful="speed_limit"),
    "lanes": Aliases(likely="number_of_lanes num_lanes"),
    "capacity": Aliases(likely="lane_capacity", possible="cap"),
    "facility_type": Aliases("facility_t", likely="link_type_name"),
    "vdf_fftt": Aliases("vdf_fftt1", likely="free_flow_time", possible="fftt fft"),
    "vdf_cap": Aliases("vdf_cap1", likely="link_capacity total_capacity"),
    "vdf_alpha": Aliases("vdf_alpha1", likely="b alpha", possible=BPR["b"].likely),
    "vdf_beta": Aliases("vdf_beta1", likely="power beta", possible=BPR["power"].likely),
    **ID,
}

_DESIGN_KEYS = "price", "max_added"
_TOLL = {"toll": Aliases(likely="vdf_toll vdf_toll1 vdf_toll_auto")}
# A column that the user has named is read in place of those that would come before it.
_OUTRANKS = {
    "capacity": ["vdf_cap"],
    "length": ["vdf_fftt", "vdf_length_mi"],
    "free_speed": ["vdf_fftt", "vdf_length_mi"],
}
# Columns that describe a link, or hold results, and leave its travel time alone.
_HARMLESS = re.compile(
    r".*_id|geometry.*|wkt|grade|parking|jurisdict.*|row_width|(bike|ped)_facil.*|parent_lin|link_type.*|from_biway"
    r"|is_link|(ref|obs|base|u)_.*|vdf_(gamma|mu|theta)\d*|ruc_.*|vdf(_type|_function)?\d*"
)
_PEAK_FACTOR = re.compile(r"vdf_p[hl]f\d*")
_ZERO = re.compile(r"0([.,]0*)?")
_ONE = re.compile(r"1([.,]0*)?")

_log = logging.getLogger(__name__)


def read_gmns_links(sheet: Sheet, config: Sheet | None, uses: Uses, how: GmnsReading, costs: Collection[str]) -> Links:
    """`costs` says which of length and toll to keep too. A link that cars cannot use stays, and is closed."""
    table = _link_table(selected(sheet, how.selection), how, costs)
    uses.inspect(table)
    marks = Marks(table)
    names = set(map(plain_name, table.names))
    is_osm = "osm_way_id" in names and "vdf_length_mi" not in names
    times = FreeFlowTimes(table, config, how, is_osm)
    # Before version 1, which dropped these two columns, osm2gmns wrote capacities for one lane.
    capacities = _Capacities(how, writer_counts_lanes=is_osm and not names & {"from_biway", "link_type_name"})

    found = Links.empty(table, costs)
    unread_flags = []
    for entry in directed_rows(table, how):
        link = ends_and_id(entry)
        if uses.admit_cars(entry) and entry.number("lanes") != 0:
            link |= _road_keys(entry, times, capacities) | marks.of(entry)
            if _has_unread_flag(entry, names):
                unread_flags.append(entry.place)
        else:
            link |= CLOSED
        found.add(link, entry)
        # Capacities and lanes are for one direction, so a two-way road is two links.
        if entry.truth("directed") is False:
            found.add(link | {"from": link["to"], "to": link["from"]}, entry)

    times.warn()
    uses.warn(sheet.source)
    table.warn_of([position for position in table.unread if _may_matter(table, position)])
    capacities.warn(sheet.source)
    if unread_flags:
        cause = f"a dir_flag other than 1 is not read ({len(unread_flags)} in all)"
        remedy = "a link runs one way, from from_node_id, unless the column directed is false"
        _log.warning("%s: %s: %s", unread_flags[0], cause, remedy)
    return found


def _link_table(sheet: Sheet, how: GmnsReading, costs: Collection[str]) -> InputTable:
    columns = LINK_COLUMNS | (_TOLL if "toll" in costs else {})
    rules = [*DELAY_FUNCTIONS, *ACCESS]
    table = InputTable(
        sheet, columns, list(ENDS), how.decimal, is_strict=False, renaming=how.renaming, unmodelled=rules
    )
    refuse_cases_of_links(table)
    claim_ids(table)
    table.refuse_unknown_values(_DESIGN_KEYS)
    outranked = {other for key in table.renamed for other in _OUTRANKS.get(key or "", ())}
    if "directed" in table.positions:  # The specification's own column.
        outranked |= ONE_WAY.keys()
    for key in outranked - table.renamed:
        table.positions.pop(key, None)
    return table


class _Capacities:
    """Each link's capacity, over all its lanes. The specification's column is for one lane."""

    def __init__(self, how: GmnsReading, *, writer_counts_lanes: bool) -> None:
        self._how = how
        self._is_per_lane = not writer_counts_lanes
        if how.capacity_per:
            self._is_per_lane = how.capacity_per == "lane"
        self._has_several_lanes = False
        self._places_without_lanes: list[str] = []

    def of(self, entry: Entry) -> float | None:
        """None if neither the row nor the options give one."""
        stated_lanes = entry.number("lanes")
        lanes = stated_lanes or 1
        if lanes > 1 and entry.text("capacity"):
            self._has_several_lanes = True
        if (total := entry.number("vdf_cap")) is not None:
            return total
        if stated_lanes is None and "lanes" in entry.cells and self._is_per_lane:
            self._places_without_lanes.append(entry.place)
        if (capacity := entry.number("capacity")) is not None:
            return capacity * lanes if self._is_per_lane else capacity
        if self._how.default_capacity is not None:
            return self._how.default_capacity * lanes
        return None

    def warn(self, source: str) -> None:
        if self._has_several_lanes and not self._is_per_lane and not self._how.capacity_per:
            remedy = "--option capacity_per=lane multiplies it by them"
            _log.warning("%s: osm2gmns wrote this, so capacity is taken to count the lanes; %s", source, remedy)
        if places := self._places_without_lanes:
            _log.warning("%s: where lanes is empty, there is one lane (%d in all)", places[0], len(places))


def _road_keys(entry: Entry, times: FreeFlowTimes, capacities: _Capacities) -> Data:
    """BPR's latency is t · (1 + α · u^β), for the free-flow time t."""
    free_flow_time = times.minutes(entry)
    scale = free_flow_time * entry.number_or("vdf_alpha", BPR_B)
    power = entry.number_or("vdf_beta", BPR_POWER)
    if not math.isfinite(free_flow_time + scale):
        raise entry.error("its travel time overflows")

    capacity = capacities.of(entry)
    if scale * power == 0:  # As in TNTP, a link of constant time is open whatever its capacity.
        capacity = capacity or 1.0
    if capacity is None:
        raise entry.lacks("capacity", "default_capacity=1800 (for one lane)")
    if capacity == math.inf:
        raise entry.error("its capacity overflows")

    keys = {"latency": Power(free=free_flow_time, scale=scale, power=power), "capacity": capacity}
    return keys | {key: value for key in _DESIGN_KEYS if (value := entry.number(key)) is not None}


def _has_unread_flag(entry: Entry, names: Collection[str]) -> bool:
    """Whether dir_flag may mean a two-way or reversed road. Beside `directed`, -1 is only about the geometry."""
    if entry.text("directed"):
        return False
    flag = entry.text("dir_flag").removesuffix(".0")
    return flag in ("0", "2") or (flag == "-1" and "directed" not in names)


def _may_matter(table: InputTable, position: int) -> bool:
    """Whether a column that is not read might change a travel time. Zeros do not, nor does a factor of 1."""
    name = plain_name(table.names[position])
    if _HARMLESS.fullmatch(name):
        return False
    neutral = _ONE if _PEAK_FACTOR.fullmatch(name) else _ZERO
    cells = (str(cell) for cell in table.column(position) if not is_missing(cell))
    return not all(map(neutral.fullmatch, cells))
