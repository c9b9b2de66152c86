"""Which column of a header holds what, by the names that programs and people give their columns."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest


class Aliases(NamedTuple):
    """The other names that a column goes by, with spaces between them.

    Where a header has several, the one in the earlier field is read. A table with both `fftt` and `time` has its
    free-flow times in `fftt`, since `time` may well be a result.
    """

    sure: str = ""
    likely: str = ""
    possible: str = ""
    doubtful: str = ""


# For each key that a reader knows, its aliases. The key itself is always a sure name.
Columns = Mapping[str, Aliases]
# By position in a header: the key that the user has given a column, or None for one to ignore.
GivenKeys = Mapping[int, str | None]


def spaced(names: str) -> tuple[str, ...]:
    return tuple(names.split())


def without_aliases(*keys: str) -> dict[str, Aliases]:
    return dict.fromkeys(keys, Aliases())


ENDS = {
    "from": Aliases(
        "from_node_id tail init_node o_zone_id",
        likely="from_node from_id tail_node start_node source_node origin_node origin_id o_node_id a_node node_a fnode"
        " o_zone from_zone from_zone_id origin_zone origin_zone_id orig_taz origin_taz from_taz o_taz origin orig",
        possible="source src start init o a i u",
    ),
    "to": Aliases(
        "to_node_id head term_node d_zone_id",
        likely="to_node to_id head_node end_node target_node destination_node destination_id d_node_id b_node node_b"
        " tnode d_zone to_zone to_zone_id destination_zone destination_zone_id dest_zone dest_taz destination_taz"
        " to_taz d_taz destination dest",
        possible="target sink dst end term d b j v",
    ),
}
BPR = {
    "capacity": Aliases(likely="total_capacity capacity_ab ab_capacity", possible="cap"),
    "free_flow_time": Aliases(
        "fftt fft t0",
        likely="ftime ff_time free_time free_flow_travel_time free_flow_time_ab",
        possible="travel_time travel_time_ab ab_time",
        doubtful="time",
    ),
    "b": Aliases("alpha", likely="bpr_alpha bpr_b b_ab alpha_ab"),
    "power": Aliases("beta", likely="bpr_beta bpr_power power_ab beta_ab"),
}

# Which links a design may change. Any column can stand for one: 0 and false mean no, and other numbers yes.
MARKS = {
    "tollable": Aliases("is_tollable taxable", likely="can_toll"),
    "widenable": Aliases("is_widenable expandable improvable"),
}

YES = "true", "yes", "1", "1.0", "t", "y", "x", "✓", "✔", "wahr", "vrai", "ja", "oui"
NO = "false", "no", "0", "0.0", "f", "n", "falsch", "faux", "nein", "non"

_IGNORE = "ignore"
_UNREMARKABLE = "", "id", "link", "link_id", "name", "index", "note", "notes", "comment", "design", "flow", "geometry"
# A name that is this similar to a key, by difflib's ratio, is taken for a misspelling of it.
_MISSPELT = 0.78
_UNIT = re.compile(r"_(veh_hr?|vph|min|minutes|k?m|mi|miles|ft|feet|met(?:er|re)s|[mk]ph|km_?h|cents)$")
_BRACKETS = re.compile(r"[(\[](.*)[)\]]\s*$")


class _Fit(NamedTuple):
    """How well a column's name fits a key. The least fits best."""

    doubt: int
    """The index of the name's field in `Aliases`."""
    is_trimmed: bool = False
    """Whether it fits only without its unit, or without the point that R puts for a sign."""


_CHOSEN_BY_USER = _Fit(doubt=-1)


def plain_name(cell: object) -> str:
    """In lower case, with _ between its words, and without a unit in brackets."""
    return _joined(_BRACKETS.sub("", str(cell or "")))


def words_of(name: object) -> list[str]:
    """In lower case, also where capitals part them, as in maxAdded. Without digits, and without a unit in brackets."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name or ""))
    return re.findall(r"[^\W\d_]+", plain_name(parted))


def unit_in(name: object) -> str | None:
    """The unit that a column's name ends with."""
    found = _BRACKETS.search(str(name)) or _UNIT.search(plain_name(name))
    return _joined(found[1]) if found else None


def is_remarkable(name: object) -> bool:
    """Whether a user would want to hear that a column of this name is not read."""
    return plain_name(name) not in _UNREMARKABLE


def misspelt(name: object, keys: Collection[str]) -> str | None:
    """The key that a name may be a slip for."""
    near = difflib.get_close_matches(plain_name(name), sorted(keys), n=1, cutoff=_MISSPELT)
    return near[0] if near and is_remarkable(name) else None


def _joined(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def _compact(name: object) -> str:
    """Only its letters and digits, so that FreeFlowTime is free_flow_time."""
    if name is None:
        return ""
    return _joined(str(name)).replace("_", "")


class Renaming:
    """The user's own KEY=NAME pairs. Each holds in every table that can have KEY, and has a column NAME."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._pairs = list(pairs)
        self._used_pairs: set[tuple[str, str]] = set()
        self._known_keys = dict.fromkeys([_IGNORE])
        self._known_aliases: set[str] = set()

    def given(self, names: Sequence[object], columns: Columns, *, is_header: bool = False) -> dict[int, str | None]:
        """The keys that the pairs give to these names. Only in a row that `is_header` does a pair count as used."""
        if is_header:
            self._known_keys |= dict.fromkeys(columns)
            self._known_aliases.update(_meanings(columns))
        found: dict[int, str | None] = {}
        for wanted, name in self._pairs:
            meanings = _meanings(columns).get(_compact(wanted), {})
            key = min(meanings, key=meanings.__getitem__, default=None)
            positions = positions_of(name, names)
            if positions and (key or wanted == _IGNORE):
                found |= dict.fromkeys(positions, key)
                if is_header:
                    self._used_pairs.add((wanted, name))
        return found

    def check_used(self, source: str) -> None:
        """Once all tables are read. A pair that none has used is a slip."""
        for key, name in self._pairs:
            if (key, name) in self._used_pairs:
                continue
            cause = f"there is no column {name!r}"
            if key != _IGNORE and _compact(key) not in self._known_aliases:
                cause = f"{key!r} is not one that we read here; {nearest(key, self._known_keys)}"
            raise InputError(f"{source}: --column {key}={name}: {cause}")


class Selection:
    """The user's NAME=VALUE pairs. Each keeps only the rows with VALUE, in every table that has a column NAME."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self.pairs = list(pairs)
        self._used_names: set[str] = set()

    def mark_used(self, name: str) -> None:
        self._used_names.add(name)

    def check_used(self, source: str) -> None:
        """Once all tables are read. A pair that none has used is a slip."""
        for name, value in self.pairs:
            if name not in self._used_names:
                raise InputError(f"{source}: --option select={name}={value}: no table has a column {name!r}")


def positions_of(name: str, names: Sequence[object]) -> list[int]:
    """Where a header has this name, or else has it with a unit in brackets."""
    whole = [position for position, own in enumerate(names) if _compact(own) == _compact(name)]
    return whole or [position for position, own in enumerate(names) if plain_name(own) == _joined(name)]


def _meanings(columns: Columns) -> dict[str, dict[str, int]]:
    """For each compact name, the keys that it may stand for, each with its `_Fit.doubt`."""
    return _cached_meanings(tuple(columns.items()))


@lru_cache
def _cached_meanings(columns: tuple[tuple[str, Aliases], ...]) -> dict[str, dict[str, int]]:
    meanings: dict[str, dict[str, int]] = {}
    for key, aliases in columns:
        meanings.setdefault(_compact(key), {})[key] = 0
        for doubt, names in enumerate(aliases):
            for name in names.split():
                meanings.setdefault(_compact(name), {})[key] = doubt
    return meanings


def _fits(name: str, meanings: Mapping[str, Mapping[str, int]]) -> dict[str, _Fit]:
    """The keys that one name may stand for."""
    whole = meanings.get(_compact(name))
    if whole and not name.endswith("."):
        return {key: _Fit(doubt) for key, doubt in whole.items()}
    plain = plain_name(name)
    without_unit = _UNIT.sub("", plain)
    trimmed = meanings.get(_compact(plain)) or meanings.get(_compact(without_unit)) or {}
    return {key: _Fit(doubt, is_trimmed=True) for key, doubt in trimmed.items()}


def _candidates(names: Sequence[object], columns: Columns, given: GivenKeys) -> dict[str, dict[int, _Fit]]:
    """For each key, the positions whose names fit it."""
    meanings = _meanings(columns)
    has_column_a = "a" in map(plain_name, names)
    candidates: dict[str, dict[int, _Fit]] = {key: {} for key in columns}
    for position, name in enumerate(names):
        fits: dict[str, _Fit] = {}
        if position in given:
            fits = {key: _CHOSEN_BY_USER for key in columns if key == given[position]}
        elif isinstance(name, str):
            fits = _fits(name, meanings)
            if plain_name(name) == "b":  # Beside A, B is a node. Elsewhere it is BPR's.
                fits = {key: fit for key, fit in fits.items() if (key == "to") == has_column_a}
        for key, fit in fits.items():
            candidates[key][position] = fit
    return candidates


def match(names: Sequence[object], columns: Columns, given: GivenKeys) -> dict[str, list[int]]:
    """For each key that the header has, the positions that fit it best. More than one leaves it in doubt.

    The keys choose in their order, and no column is read twice.
    """
    found: dict[str, list[int]] = {}
    taken: set[int] = set()
    for key, fits in _candidates(names, columns, given).items():
        free = {position: fit for position, fit in fits.items() if position not in taken}
        if free:
            best = min(free.values())
            found[key] = [position for position, fit in free.items() if fit == best]
            taken.update(found[key])
    return found


def one_each(found: Mapping[str, Sequence[int]], names: Sequence[object], place: str) -> dict[str, int]:
    """The one position of each key that `match` has found. Raises InputError if a key has two."""
    for key, positions in found.items():
        if len(positions) > 1:
            first, second = (names[position] for position in positions[:2])
            cause = f"the column {key!r} is given twice"
            if _compact(first) != _compact(second):
                cause += f", as {first!r:.40} and {second!r:.40}; choose with --column {key}=NAME"
            raise InputError(f"{place}: {cause}")
    return {key: positions[0] for key, positions in found.items()}
