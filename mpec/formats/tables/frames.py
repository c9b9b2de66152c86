"""Instances from pandas frames and NetworkX graphs, and back again with a result's design and flows."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from mpec.core.errors import InputError
from mpec.core.instance import Instance
from mpec.core.result import Result
from mpec.formats.columns import ENDS
from mpec.formats.roads.problems import pose_on
from mpec.formats.tables.instances import read_sheets
from mpec.formats.tables.links.rows import TableReading, flat_link
from mpec.formats.tables.reading.sheets import Sheet, SheetRow, cleaned
from mpec.formats.tables.reading.table import header_index
from mpec.formats.tables.survey import reporting_all_faults

_TABLES = "format", "links", "trips", "coordinates", "no_through"


class Frames(NamedTuple):
    links: pd.DataFrame
    trips: pd.DataFrame | None
    nodes: pd.DataFrame


def from_frames(
    links: pd.DataFrame,
    trips: Any = None,
    nodes: pd.DataFrame | None = None,
    **options: Any,
) -> Instance:
    """Make an instance from pandas frames.

    Args:
        links: A row for each link, with the columns of a link table, such as `from`, `to` and `capacity`.
            The links' ids are a column such as `id`, or else an index that is named like one or made of texts.
        trips: A frame with `from`, `to` and `demand`, a matrix with origins as its index, (from, to, demand)
            triples, or a dictionary of demands by (from, to). None for `potential`.
        nodes: A row for each node, with `node` and any of `x`, `y` and `no_through`.
        **options: `problem` (by default "cndp"), and the options of `mpec import`, such as `price` or `budget`.

    Returns:
        The checked instance, whose links are in the order of the rows.

    Raises:
        InputError: If a column is missing or a cell is wrong. The message counts a frame's rows from 0.

    Example:
        links = pandas.DataFrame({"from": [1], "to": [2], "free_flow_time": [5], "capacity": [100]})
        instance = mpec.from_frames(links, {(1, 2): 80}, problem="tolls")
    """
    options = links.attrs.get("instance", {}) | options
    problem = options.pop("problem", "cndp")
    how = TableReading.among(options)
    trip_sheet = None if trips is None else _trip_sheet(trips, how)
    node_sheet = None if nodes is None else as_sheet(nodes, "nodes")
    link_sheet = as_sheet(_with_index_as_ids(links), "links")
    with reporting_all_faults(link_sheet, trip_sheet, problem, options):
        network = read_sheets(link_sheet, trip_sheet, node_sheet, problem, how)
    return pose_on(network, problem, False, options)


def _with_index_as_ids(links: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or is made of texts, becomes a column. That of `to_frames` only counts the rows."""
    index = links.index
    if index.nlevels > 1 or index.name in links.columns or links.attrs.get("instance"):
        return links
    if index.name is not None:
        return links.reset_index()
    is_text = len(index) and all(isinstance(label, str) for label in index)
    return links.reset_index(names="label") if is_text and "label" not in links.columns else links


def _trip_sheet(trips: Any, how: TableReading) -> Sheet:
    if isinstance(trips, Mapping):
        trips = [(*ends, demand) for ends, demand in trips.items()]
    if how.matrix_first_node is not None:
        matrix = as_sheet(pd.DataFrame(trips), "trips")
        return matrix._replace(rows=[row for row in matrix.rows if row.number >= 0])
    if not isinstance(trips, pd.DataFrame):
        triples = list(trips)
        if any(len(triple) != 3 for triple in triples):
            raise InputError("trips: each must be (from, to, demand)")
        trips = pd.DataFrame(triples, columns=["from", "to", "demand"], dtype=object)
    has_ends = header_index(as_sheet(trips[:0], "trips"), ENDS, ENDS, how.renaming) is not None
    is_matrix = not has_ends or set(trips.columns) == set(trips.index)
    if is_matrix and _is_labelled_by_index(trips):
        # As in a file, the corner says what the rows and the columns are.
        corner = f"{trips.index.name} (rows)" if trips.index.name else f"{trips.columns.name or ''} (columns)"
        trips = trips.rename_axis(corner).reset_index()
    return as_sheet(trips, "trips")


def _is_labelled_by_index(matrix: pd.DataFrame) -> bool:
    """Not if it was read from a file with its origins as a first column, whose name is then no origin."""
    if not isinstance(matrix.index, pd.RangeIndex) or matrix.index.start or not len(matrix.columns):
        return True
    return not isinstance(matrix.columns[0], str) or matrix.columns[0].isdigit()


def as_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """Without its index."""

    def plain(cell: Any) -> Any:
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if isinstance(cell, tuple):  # As the nodes of a NetworkX grid are.
            return str(cell)
        return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell

    grid = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    # The header is row -1, so that the others have the numbers that pandas gives them.
    rows = (SheetRow(number, cleaned(list(map(plain, cells)))) for number, cells in enumerate(grid, start=-1))
    return Sheet(name, [row for row in rows if any(cell is not None for cell in row.cells)])


def to_frames(instance: Instance, result: Result | None = None) -> Frames:
    """Lay out an instance as pandas frames, which `from_frames` takes back.

    Args:
        instance: An instance of any problem.
        result: A result for it, which gives the links the columns `design` and `flow`.

    Returns:
        The named tuple (links, trips, nodes). `trips` is None for a problem that has none.

    Raises:
        InputError: If the result has no design for these links.

    Example:
        links, trips, nodes = mpec.to_frames(instance, mpec.solve(instance))
        built = links[links["design"] > 0]
    """
    data = instance.model_dump(mode="json", by_alias=True, exclude_none=True)
    links = pd.DataFrame([flat_link(link) for link in data["links"]]).rename_axis("link")
    if ids := instance.link_ids:  # Beside a gap, pandas would turn whole numbers into floats, and lose digits.
        links["id"] = pd.Series(ids, dtype=object if None in ids else None)
    links.attrs["instance"] = {key: value for key, value in data.items() if key not in _TABLES}
    if result is not None:
        if result.design is None or len(result.design) != len(links):
            raise InputError(f"the result has no design for {len(links)} links")
        links = links.assign(design=result.design, flow=result.flows)
    return Frames(links, _trip_frame(data.get("trips", ())), _node_frame(instance, set(data.get("no_through", ()))))


def _trip_frame(trips: Iterable[Mapping[str, Any]]) -> pd.DataFrame | None:
    """A row for each origin–destination pair, since a table may not repeat one."""
    demands: Counter[Any] = Counter()
    for trip in trips:
        demands[trip["from"], trip["to"]] += trip["demand"]
    if not demands:
        return None
    return pd.DataFrame([(*ends, demand) for ends, demand in demands.items()], columns=["from", "to", "demand"])


def _node_frame(instance: Instance, zones: set[Any]) -> pd.DataFrame:
    coordinates = instance.coordinates or {}
    nodes = dict.fromkeys(node for link in instance.links for node in (link.tail, link.head))
    rows = [(node, *coordinates.get(node, (None, None)), node in zones) for node in nodes]
    return pd.DataFrame(rows, columns=["node", "x", "y", "no_through"])


def from_networkx(graph: nx.Graph, trips: Any = None, **options: Any) -> Instance:
    """Make an instance from a NetworkX graph.

    Args:
        graph: Its edges are the links, in their order, with the attributes that a link table has as columns.
            An attribute `id`, or a multigraph's own key, is the link's id. A node may have `pos` and
            `no_through`. An undirected graph gives an undirected instance.
        trips: As for `from_frames`. By default, those that `to_networkx` has left in the graph.
        **options: As for `from_frames`.

    Returns:
        The checked instance.

    Raises:
        InputError: If the graph has no edges, or an attribute is missing or wrong.

    Example:
        graph = networkx.DiGraph([("a", "b", {"free_flow_time": 5, "capacity": 100})])
        instance = mpec.from_networkx(graph, {("a", "b"): 80}, problem="tolls")
    """
    rows = _edge_rows(graph)
    if not rows:
        raise InputError("the graph has no edges")
    if "instance" in graph.graph and all("link" in row for row in rows):  # As `to_networkx` has numbered them.
        rows = [{key: row[key] for key in row if key != "link"} for row in sorted(rows, key=lambda row: row["link"])]
    elif all("link" in row for row in rows):
        rows.sort(key=lambda row: row["link"])
    nodes = [(node, *own.get("pos", (None, None)), own.get("no_through")) for node, own in graph.nodes(data=True)]
    if not graph.is_directed():
        options.setdefault("directed", False)
    options = graph.graph.get("instance", {}) | options
    for end in ("source", "sink"):
        if isinstance(options.get(end), tuple):  # As the nodes of a NetworkX grid are.
            options[end] = str(options[end])
    return from_frames(
        pd.DataFrame(rows, dtype=object),
        graph.graph.get("trips") if trips is None else trips,
        pd.DataFrame(nodes, columns=["node", "x", "y", "no_through"], dtype=object),
        **options,
    )


def _edge_rows(graph: nx.Graph) -> list[dict[str, Any]]:
    """A multigraph's keys are ids, unless they only count the parallel edges, as NetworkX's own do."""
    rows = [{"from": tail, "to": head, **own} for tail, head, own in graph.edges(data=True)]
    if not graph.is_multigraph() or "instance" in graph.graph:
        return rows
    edges = list(graph.edges(keys=True))
    if all(key in range(graph.number_of_edges(tail, head)) for tail, head, key in edges):
        return rows
    return [{"id": key, **row} for (_, _, key), row in zip(edges, rows, strict=True)]


def to_networkx(instance: Instance, result: Result | None = None) -> nx.MultiDiGraph:
    """Lay out an instance as a NetworkX graph, which `from_networkx` takes back.

    Args:
        instance: An instance of any problem.
        result: A result for it, which gives the edges the attributes `design` and `flow`.

    Returns:
        A graph with an edge for each link, whose key is the link's index. Its id, if it has one, is the attribute
        `id`. The graph is directed even if the instance is not, so that flows keep their sign.

    Raises:
        InputError: If the result has no design for these links.
    """
    links, trips, nodes = to_frames(instance, result)
    graph = nx.MultiDiGraph(instance=links.attrs["instance"])
    if trips is not None:
        graph.graph["trips"] = list(trips.itertuples(index=False, name=None))
    for node, x, y, is_zone in nodes.itertuples(index=False, name=None):
        graph.add_node(node, no_through=is_zone)
        if not pd.isna(x):
            graph.nodes[node]["pos"] = (x, y)
    for link, row in enumerate(links.to_dict("records")):
        own = {key: value for key, value in row.items() if key not in ("from", "to") and not pd.isna(value)}
        graph.add_edge(row["from"], row["to"], key=link, link=link, **own)
    return graph
