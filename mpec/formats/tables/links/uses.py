"""Whether cars may use a link, by its allowed uses or its kind."""

import logging
import re
from collections.abc import Collection, Mapping

from mpec.formats.columns import Aliases, plain_name, spaced
from mpec.formats.tables.reading.table import Entry

# A shapefile cuts names to ten letters.
USES = {"allowed_uses": Aliases("allow_uses allowed_use allowed_us", likely="allowed_modes", possible="modes")}

_CARS = spaced("all any auto autos automobile car cars sov drive da motor_vehicle motorcar vehicle passenger a c p")
_OTHERS = spaced(
    "walk walking foot ped pedestrian pedestrians bike bikes bicycle cycle cycling bus buses transit pt brt rail"
    " railway train tram light_rail subway metro ferry aeroway truck trucks freight hgv hov hov2 hov3 taxi emergency"
    " parking shoulder none w b t"
)
_PATHS = spaced(
    "footway footpath sidewalk walkway crosswalk pedestrian steps path shared_use_path cycleway bikeway cycletrack"
    " busway bus_guideway rail railway light_rail subway tram aeroway runway taxiway"
)

_log = logging.getLogger(__name__)


class Uses:
    def __init__(self, cars: Collection[str] | None, groups: Mapping[str, str] | None = None) -> None:
        """`cars` replaces the usual names of the uses that count as cars. `groups` gives each group's uses."""
        self._is_chosen = cars is not None
        self._cars = set(_CARS) if cars is None else {"all", *map(plain_name, cars)}
        self._groups = {plain_name(group): uses for group, uses in (groups or {}).items()}
        self._unknown: dict[str, None] = {}
        self._answers: dict[str, bool] = {}

    def admit_cars(self, entry: Entry) -> bool:
        if not (text := entry.text("allowed_uses")):
            return plain_name(entry.text("facility_type")) not in _PATHS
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
    for name in filter(None, map(plain_name, re.split(r"[,;|/&+]| and ", text.strip("[](){}")))):
        name = re.sub(r"_(only|lanes?)$", "", name)
        if re.fullmatch("[ctwb]{2,4}", name):  # AequilibraE writes a letter for each mode.
            words += name
        elif {*name.split("_")} <= {*_CARS, *_OTHERS} - {"vehicle", "passenger"}:
            words += name.split("_")  # Spaces may part the uses too.
        else:
            words.append(name)
    return words
