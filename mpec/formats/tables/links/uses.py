"""Whether cars may use a link, by its allowed uses or its kind."""

import logging
import re
from collections.abc import Collection, Mapping

from mpec.core.errors import InputError
from mpec.formats.columns import Aliases, plain_name, spaced
from mpec.formats.tables.reading.cells import is_missing
from mpec.formats.tables.reading.table import Entry, InputTable

# A shapefile cuts names to ten letters.
USES = {
    "allowed_uses": Aliases(
        "allow_uses allowed_use allowed_us", likely="allowed_modes allow tsysset vsysset", possible="modes"
    ),
    "banned_uses": Aliases("disallowed_uses", likely="disallow"),
}
KIND = {"facility_type": Aliases(likely="highway")}

# Visum lists every transport system that may use a link, so there an empty cell closes it. Elsewhere it opens it.
_LISTS_ALL = re.compile(r"[tv]_?sys")

_CARS = spaced("all any auto autos automobile car cars sov drive da motor_vehicle motorcar vehicle passenger pkw a c p")
_OTHERS = spaced(
    "walk walking foot ped pedestrian pedestrians bike bikes bicycle cycle cycling bus buses transit pt brt rail"
    " railway train tram light_rail subway metro ferry aeroway truck trucks freight hgv hov hov2 hov3 taxi emergency"
    " parking shoulder none w b t delivery authority army vip coach trailer motorcycle moped scooter wheelchair"
    " rail_urban rail_electric rail_fast ship lkw rad fuss fuß zug"
)
# Words that name a use, and many other things too.
_VAGUE = spaced("all any none parking shoulder drive da pt")
# Columns that name a link, or say what lies beside it.
_DESCRIBES = re.compile(
    r"name|label|note|comment|remark|descr|(^|_)id$|project|parking|facil|sidewalk|cycleway|crossing"
)
_PATHS = spaced(
    "footway footpath sidewalk walkway crosswalk pedestrian steps path shared_use_path cycleway bikeway cycletrack"
    " busway bus_guideway rail railway light_rail subway tram aeroway runway taxiway"
)

_log = logging.getLogger(__name__)


class Uses:
    """Says whether cars may use each link of a table."""

    def __init__(self, cars: Collection[str] | None, groups: Mapping[str, str] | None = None) -> None:
        """`cars` replaces the usual names of the uses that count as cars. `groups` gives each group's uses."""
        self._is_chosen = cars is not None
        self._cars = set(_CARS) if cars is None else {"all", *map(plain_name, cars)}
        self._groups = {plain_name(group): uses for group, uses in (groups or {}).items()}
        self._unknown: dict[str, None] = {}
        self._answers: dict[str, bool] = {}
        self._is_closed_if_empty = False

    def inspect(self, table: InputTable) -> None:
        """Learn what an empty cell means. Refuse an unread column that lists uses: it may allow them, or ban them."""
        if "allowed_uses" in table.positions:
            name = plain_name(table.names[table.positions["allowed_uses"]])
            self._is_closed_if_empty = bool(_LISTS_ALL.search(name))
            return
        for position in table.unread:
            cells = dict.fromkeys("" if is_missing(cell) else str(cell) for cell in table.column(position))
            if all(self._expanded(cell) & self._cars for cell in cells):  # No table bans cars from every link.
                continue
            texts = [cell for cell in cells if cell]
            keys = self._keys_for(table.names[position], texts)
            if keys and not table.positions.keys() >= set(keys):
                name = f"{table.names[position]!s:.40}"
                flags = " or ".join(f"--column {key}={name}" for key in [*keys, "ignore"])
                listed = ", ".join(f"{text!r:.30}" for text in texts[:4])
                raise InputError(
                    f"{table.header}: the column {name!r} has {listed}, and may close links to cars; say {flags}"
                )

    def _keys_for(self, name: object, texts: Collection[str]) -> list[str]:
        """The keys that a column may stand for, by its values. A single letter is too little to go by."""
        if _DESCRIBES.search(plain_name(name)):
            return []
        lists = [set(_words(text)) for text in texts]
        known = {*self._cars, *_OTHERS}
        of_uses = [uses for uses in lists if uses & known]
        is_telling = any(len(use) > 1 and use not in _VAGUE for uses in of_uses for use in uses & known)
        if 2 * len(of_uses) >= len(lists) and (is_telling or any(len(uses & known) > 1 for uses in of_uses)):
            return list(USES)
        return list(KIND) if any(plain_name(text) in _PATHS for text in texts) else []

    def admit_cars(self, entry: Entry) -> bool:
        if self._expanded(entry.text("banned_uses")) & self._cars:
            return False
        if not (text := entry.text("allowed_uses")):
            return not self._is_closed_if_empty and plain_name(entry.text("facility_type")) not in _PATHS
        if text not in self._answers:
            self._answers[text] = self._include_cars(self._expanded(text))
        return self._answers[text]

    def _expanded(self, text: str) -> set[str]:
        """The uses in a cell, with those of each group among them. A group may hold groups."""
        uses = set()
        waiting = _words(text)
        while waiting:
            use = waiting.pop()
            if use not in uses:
                uses.add(use)
                waiting += _words(self._groups.get(use, ""))
        return uses

    def _include_cars(self, uses: set[str]) -> bool:
        """A use that we do not know counts as cars, unless the user has listed those."""
        if not uses or uses & self._cars:
            return True
        if self._is_chosen:
            return False
        unknown = sorted(uses - {*_OTHERS, *self._groups})
        self._unknown |= dict.fromkeys(unknown)
        return bool(unknown)

    def warn(self, source: str) -> None:
        if self._unknown:
            names = ", ".join(name[:40] for name in list(self._unknown)[:10])
            remedy = "--option car_uses=auto,sov lists the only uses that are"
            _log.warning("%s: these unknown uses are taken to be cars: %s; %s", source, names, remedy)


def _words(text: str) -> list[str]:
    words: list[str] = []
    parts = re.split(r"[,;|/&+]| and ", text.strip("[](){}"))
    if set(text.split()) <= {*_CARS, *_OTHERS} and not re.search("passenger (rail|train|ferry)$", text):  # As in SUMO.
        parts = text.split()
    for name in filter(None, map(plain_name, parts)):
        name = re.sub(r"_(only|lanes?)$", "", name)
        if re.fullmatch("[ctwb]{2,4}", name):  # AequilibraE writes a letter for each mode.
            words += name
        elif {*name.split("_")} <= {*_CARS, *_OTHERS} - {"vehicle", "passenger"}:
            words += name.split("_")  # Spaces may part the uses too.
        else:
            words.append(name)
    return words
