"""A network from a table of links, one of trips, and perhaps one of nodes."""

import logging
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpec.core.errors import InputError
from mpec.formats.roads.network import Network, Reading
from mpec.formats.tables.gmns.networks import UNREAD, is_gmns, read_gmns
from mpec.formats.tables.gmns.options import GmnsReading
from mpec.formats.tables.links.rows import TableReading, read_links
from mpec.formats.tables.nodes import read_nodes
from mpec.formats.tables.reading.sheets import (
    WORKBOOK_SUFFIXES,
    Sheet,
    choose_sheet,
    read_sheet,
    read_workbook,
    sheet_named,
    split_sheet,
)
from mpec.formats.tables.survey import reporting_all_faults
from mpec.formats.tables.trips import TRIP_SHEETS, ends_named, open_trips, read_trips
from mpec.formats.tntp.layout import TntpFile
from mpec.problems import problem_named

_NAMES = {"links": ("link", "links", "edges", "arcs"), "trips": TRIP_SHEETS, "nodes": ("node", "nodes")}
_ONE_PAIR = "potential sends one unit from its source to its sink, and has no trips"

_log = logging.getLogger(__name__)


def read_tables(
    first: str | Path,
    second: str | Path | None,
    beside: Callable[[str], Path | None],
    problem: str,
    options: Mapping[str, Any],
    costs: Collection[str] = (),
) -> Network:
    """`first` is the links' file or a workbook, and `second` the trips' file. `beside` finds a file of another kind."""
    how = Reading.among(options)
    path, chosen = split_sheet(first)
    book = read_workbook(path) if path.suffix.lower() in WORKBOOK_SUFFIXES else {}

    def find(kind: str) -> Sheet | None:
        names = _NAMES.get(kind, [kind])
        if sheet := sheet_named(book, names):
            return sheet
        file = beside(kind)
        return read_sheet(file, names, how.encoding) if file else None

    links = choose_sheet(book, path, chosen, _NAMES["links"]) if book else read_sheet(path, (), how.encoding)
    trips: Sheet | TntpFile | None
    trips = None if second else sheet_named(book, TRIP_SHEETS)
    if problem == "potential" and not second:
        if unused := (trips.source if trips else beside("trips")):
            _log.warning("%s: this is not used, since %s", unused, _ONE_PAIR)
        trips = None
    elif trips is None and (file := second or beside("trips")):
        trips = open_trips(file, how)
    if problem == "potential" or not is_gmns(links, path.stem, how):
        with reporting_all_faults(links, trips, problem, options):
            return read_sheets(links, trips, find("nodes"), problem, TableReading.among(options), costs)
    network = read_gmns(links, trips, find, GmnsReading.among(options), costs)
    if unread := [kind for kind in UNREAD if sheet_named(book, [kind]) or beside(kind)]:
        _log.warning("%s: these tables beside it are not read: %s", links.source, ", ".join(unread))
    return network


def read_sheets(
    links: Sheet,
    trips: Sheet | TntpFile | None,
    nodes: Sheet | None,
    problem: str,
    how: TableReading,
    costs: Collection[str] = (),
) -> Network:
    problem_named(problem)
    if problem == "potential" and trips is not None:
        raise InputError(f"{trips.source}: this cannot be used, since {_ONE_PAIR}; leave it out")
    found = read_links(links, problem, how, costs)
    touched = found.nodes
    marks = read_nodes(nodes, touched, how, is_pipes=problem == "potential") if nodes else None
    if trips is None and problem != "potential":
        raise InputError(f"{links.source}: {problem} needs a table of trips too; name one after it")
    demands, places = read_trips(trips, touched, how) if trips else ([], [])
    network = Network(
        source=links.source,
        links=found.links,
        trips_source=trips.source if trips else "",
        trips=demands,
        zones=marks.centroids if marks else [],
        keys={"coordinates": marks.coordinates or None} if marks else {},
        costs={key: np.array(values) for key, values in found.costs.items()},
        places={"links": found.places, "trips": places},
        unread=found.unread,
        why_closed="having no capacity, or admitting no cars",
        how=how,
    )
    if trips and ends_named(trips, how) == "zones" and not (marks and marks.has_marks):
        network.warn_of_open_zones("no table of nodes has a column no_through")
    return network
