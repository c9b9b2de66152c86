"""Networks in the General Modeling Network Specification (github.com/zephyr-data-specs/GMNS)."""

from collections.abc import Callable, Collection

import numpy as np

from mpec.core.errors import InputError
from mpec.formats.columns import BPR, ENDS, plain_name, without_aliases
from mpec.formats.roads.network import Network, Reading
from mpec.formats.tables.gmns.links import read_gmns_links
from mpec.formats.tables.gmns.options import GmnsReading
from mpec.formats.tables.gmns.zones import Zones
from mpec.formats.tables.links.uses import Uses
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import InputTable, header_index
from mpec.formats.tables.trips import ends_named, read_trips
from mpec.formats.tntp.layout import TntpFile

# Tables of the specification that bear on routes or times.
UNREAD = "movement", "movement_tod", "link_tod", "lane", "lane_tod", "segment", "segment_tod", "signal_timing_phase"

_GROUP_COLUMNS = without_aliases("use_group", "uses")
# Only our own link tables have these.
_OWN_COLUMNS = {"free", "latency", "latency_type", "capacity_0"}


def is_gmns(links: Sheet, stem: str, how: Reading) -> bool:
    """By its header: other tables have no speeds, or have a latency of their own. `stem` is its file's."""
    has_gmns_name = stem.casefold() == "link"
    index = header_index(links, ENDS, ENDS, how.renaming)
    if index is None:
        return has_gmns_name
    names = {plain_name(name) for name in links.rows[index].cells}
    names |= {key for key, _ in how.columns or ()}
    if names & _OWN_COLUMNS:
        return False
    if any(name.startswith("vdf_") for name in names):
        return True
    if has_gmns_name and "from_node_id" in names:
        return True
    has_speeds = any(name.startswith("free_speed") for name in names)
    has_times = header_index(links, BPR, ["free_flow_time"], how.renaming) is not None
    return (has_speeds or has_gmns_name) and not has_times


def read_gmns(
    links: Sheet,
    demand: Sheet | TntpFile | None,
    find: Callable[[str], Sheet | None],
    how: GmnsReading,
    costs: Collection[str],
) -> Network:
    """`find` gives another table of the network by its name, if there is one."""
    if demand is None:
        raise InputError(f"{links.source}: there is no demand.csv beside it; name a table of trips after the network")
    config = find("config")
    uses = Uses(how.car_uses, _use_groups(find("use_group")))
    roads = read_gmns_links(links, config, uses, how, costs)
    zones = Zones(roads.nodes, find, how)

    trip_ends = how.trip_ends or ends_named(demand, how)
    if trip_ends == "nodes" or not zones.members:
        trips, trip_places = read_trips(demand, roads.nodes, how)
        zones.guess_from_trips(trips)
    else:
        zone_trips, trip_places = read_trips(demand, zones.members, how, zones.why_unknown)
        trips = zones.between_nodes(zone_trips)

    network = Network(
        source=links.source,
        links=roads.links + zones.connectors,
        trips_source=demand.source,
        trips=trips,
        zones=zones.centroids or zones.guessed_centroids,
        added_zones=zones.added_centroids,
        keys={"coordinates": zones.nodes.coordinates or None},
        costs={key: np.pad(values, (0, len(zones.connectors))) for key, values in roads.costs.items()},
        places={"links": roads.places, "trips": trip_places},
        unread=roads.unread,
        why_closed="admitting no cars, or having no lanes or capacity",
        how=how,
    )
    zones.warn_of_guesses(network, trips_join_zones=trip_ends == "zones")
    return network


def _use_groups(sheet: Sheet | None) -> dict[str, str]:
    """The uses that each group of use_group.csv stands for."""
    if sheet is None or len(sheet.rows) < 2:
        return {}
    table = InputTable(sheet, _GROUP_COLUMNS, _GROUP_COLUMNS, None, is_strict=False)
    return {entry.text("use_group"): entry.text("uses") for entry in table}
