"""MATPOWER cases, in the DC approximation. Potentials are angles in radians, and flows are per unit.

A case is a MATLAB program. It is never run: only its tables, and its conversions of their units, are read.
"""

import logging
import math
import re
from pathlib import Path
from typing import Literal, NamedTuple

from mpec.core.errors import InputError
from mpec.formats.utilities.instances import Conduit, Utility
from mpec.formats.utilities.matlab import Script

# MATPOWER's own names for the columns, which cases use in their code.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
_NUMBERS = {name: number for names in _COLUMNS.values() for number, name in enumerate(names.split(), start=1)}
# Columns, counted from 0.
_BUS = 0
_BUS_TYPE = 1
_DEMAND = 2
_GENERATOR_STATUS = 7
_MOST_POWER = 8
_TO_BUS = 1
_REACTANCE = 3
_TAP = 8
_BRANCH_STATUS = 10

# The type of a bus that is out of service.
_ISOLATED = 4
_CITATION = "A MATPOWER case; the original file names what to cite"

_NO_PART_OF_THE_NETWORK = re.compile(
    r"version|baseMVA|areas|name|bus_\w+|gen\w+|\w*cost|\w+_names?|reserves.*|bus|gen|branch"
)
_CONTENTS = {"dcline": "DC lines", "ne_branch": "candidate lines"}

_NegativeReactance = Literal["refuse", "zero", "drop"]


class _Branch(NamedTuple):
    row: int
    """In mpc.branch, counted from 1, which is how MATPOWER and PowerModels name a branch."""
    line: int
    tail: int
    head: int
    reactance: float
    tap: float
    """A transformer's ratio. 0 marks a line."""


_log = logging.getLogger(__name__)


def read_matpower(
    path: str | Path,
    *,
    transformers: Literal["lines", "free"] = "lines",
    negative_reactance: _NegativeReactance = "refuse",
) -> Utility:
    """A branch has the conductance 1 / (x · tap). With no lengths in the file, x over the mean x stands in."""
    case = Script(path, _COLUMNS, _NUMBERS)
    buses = _buses(case)
    branches = _without_negative(_branches_in_service(case, buses), negative_reactance, path)
    _warn_of_other_tables(case)
    if not any(branch.reactance for branch in branches):
        raise InputError(f"{path}: no branch in service has a reactance")

    mean_reactance = sum(branch.reactance for branch in branches) / len(branches)
    conduits = []
    for branch in branches:
        resistance = branch.reactance * (branch.tap or 1)
        conductance = 1 / resistance if resistance else None
        is_free = branch.tap and transformers == "free"
        length = 0.0 if is_free else branch.reactance / mean_reactance
        conduits.append(Conduit(branch.tail, branch.head, conductance, length, branch.row))

    generators = [row for _, row in _table(case, "gen", _MOST_POWER)]
    return Utility(
        exponent=1.0,
        conduits=conduits,
        entries=[int(row[_BUS]) for row in generators if row[_GENERATOR_STATUS] > 0 and row[_MOST_POWER] > 0],
        exits=[int(bus) for bus, row in buses.items() if row[_BUS_TYPE] != _ISOLATED and row[_DEMAND] > 0],
        coordinates={},
        citation=_CITATION,
    )


def _warn_of_other_tables(case: Script) -> None:
    """Extensions of the format add tables, and any of them may hold more of the network."""
    for field in sorted(field for field in case.fields if not _NO_PART_OF_THE_NETWORK.fullmatch(field)):
        contents = _CONTENTS.get(field, "contents")
        _log.warning("%s: the %s of %s%s are left out", case.path, contents, case.prefix, field)


def _buses(case: Script) -> dict[float, list[float]]:
    """The row of each bus, by its number."""
    buses = {}
    for line, row in _table(case, "bus", _DEMAND):
        if row[_BUS] in buses:
            raise InputError(f"{case.path}: line {line}: the bus {row[_BUS]:g} is given twice")
        buses[row[_BUS]] = row
    return buses


def _branches_in_service(case: Script, buses: dict[float, list[float]]) -> list[_Branch]:
    branches = []
    for number, (line, row) in enumerate(_table(case, "branch", _BRANCH_STATUS), start=1):
        ends = row[_BUS], row[_TO_BUS]
        for bus in ends:
            if bus not in buses:
                raise InputError(f"{case.path}: line {line}: unknown bus {bus:g}")
        if not row[_BRANCH_STATUS] or any(buses[bus][_BUS_TYPE] == _ISOLATED for bus in ends):
            continue
        if row[_TAP] < 0:
            raise InputError(f"{case.path}: line {line}: a tap ratio must not be negative")
        branches.append(_Branch(number, line, int(row[_BUS]), int(row[_TO_BUS]), row[_REACTANCE], row[_TAP]))
    return branches


def _without_negative(branches: list[_Branch], remedy: _NegativeReactance, path: str | Path) -> list[_Branch]:
    """A series capacitor has a negative reactance, which no conductance stands for."""
    negative = [branch for branch in branches if branch.reactance < 0]
    if negative and remedy == "refuse":
        raise InputError(
            f"{path}: line {negative[0].line}: a negative reactance gives no conductance ({len(negative)} in all);"
            " import with --option negative_reactance=zero for no resistance there, or negative_reactance=drop for no"
            " branch"
        )
    if remedy == "drop":
        return [branch for branch in branches if branch.reactance >= 0]
    return [branch._replace(reactance=max(branch.reactance, 0.0)) for branch in branches]


def _table(case: Script, name: str, last_needed: int) -> list[tuple[int, list[float]]]:
    """The rows of mpc.NAME, each with its line."""
    if name not in case.tables:
        raise InputError(f"{case.path}: this is not a MATPOWER case: it has no table {case.prefix}{name}")
    rows = list(zip(case.tables[name].lines, case.tables[name].values.tolist(), strict=True))
    for line, row in rows:
        place = f"{case.path}: line {line}"
        if len(row) <= last_needed:
            raise InputError(f"{place}: a row of mpc.{name} needs {last_needed + 1} values, but this has {len(row)}")
        must_be_finite = (_BUS, _REACTANCE, _TAP) if name == "branch" else (_BUS,)
        is_finite = all(math.isfinite(row[column]) for column in must_be_finite)
        has_nan = any(map(math.isnan, row[: last_needed + 1]))
        if has_nan or not is_finite or not row[_BUS].is_integer():
            raise InputError(f"{place}: buses must be whole numbers, and values finite")
    return rows
