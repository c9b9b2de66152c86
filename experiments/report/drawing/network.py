"""A network with its design and its flows."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import FancyArrowPatch

from mpec.core.errors import InputError
from mpec.core.instance import Instance
from mpec.core.result import Result
from mpec.core.types import Floats
from mpec.experiments.report.drawing.canvas import Canvas
from mpec.experiments.report.drawing.labels import LabelSpace
from mpec.experiments.report.drawing.style import colour, distinct_labels, legend, new_axes, plain, small_font, wrapped

_HEIGHT_INCHES = 3.6
# Of the legend and the note.
_TEXT_INCHES = 0.5

# Beyond these sizes, names, values and then arrowheads would hide the network.
_MOST_NAMED_NODES = 60
_MOST_VALUES = 60
_MOST_WITH_ARROWS = 300
# Values that find no room on their links are listed below the figure, up to this many.
_MOST_LISTED = 8
_LONGEST_NAME = 20
# A name of so many letters fits into its node's circle.
_LONGEST_INSIDE = 2
# Below this share of the largest, a value or a flow is a solver's noise.
_NOISE = 1e-9
# How far links between the same two nodes bend apart, as a share of their length.
_BEND = 0.16
# Where along its link a value may stand, best first.
_VALUE_SHARES = 0.5, 0.42, 0.58, 0.34, 0.66, 0.27, 0.73
_UNCHANGED = "0.68"
_IDLE = "0.45"  # Light dots would vanish in print.
# It gets darker throughout, so that it survives grey print, and has no grey.
_VALUE_COLOURS = LinearSegmentedColormap.from_list("values", matplotlib.colormaps["plasma_r"](np.linspace(0.15, 1)))
_BACKING = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}

Places = dict[int | str, Floats]


class _Arc(NamedTuple):
    """A link as it is drawn: in the direction of its flow."""

    name: str
    start: Floats
    end: Floats
    bend: float
    value: float
    """The design's. 0 if it leaves the link alone."""
    flow: float | None
    """None if there is no result."""
    link_id: str | None = None

    def point(self, share: float) -> Floats:
        """On Matplotlib's `arc3`, which is a quadratic Bézier curve."""
        across, up = self.end - self.start
        control = (self.start + self.end) / 2 + self.bend * np.array([up, -across])
        return (1 - share) ** 2 * self.start + 2 * share * (1 - share) * control + share**2 * self.end


def plot_network(instance: Instance, result: Result | None = None, axes: Axes | None = None) -> Axes:
    """Draw a network. A link's width shows its flow, and one that the design changes is coloured.

    The design's values stand on their links, after the links' ids if they have any. If many find no room,
    a scale of colours shows them all instead.

    Args:
        instance: Nodes that have no `coordinates` are laid out automatically, and a note in the figure says so.
        result: A result for the instance. With none, only the network is drawn.
        axes: Where to draw. By default, a new figure of a column's width.

    Returns:
        The axes.

    Raises:
        InputError: If the result is for a network with another number of links.

    Example:
        experiments.plot_network(instance, mpec.solve(instance)).figure.savefig("town.pdf")
    """
    axes = axes or new_axes(_HEIGHT_INCHES)
    places = node_places(instance)
    arcs = _arcs(instance, result, places)
    space = LabelSpace(axes, np.array(list(places.values())))
    node_radius = _draw_nodes(axes, places, arcs, space)
    is_yes_or_no = instance.design_type is int and all(arc.value <= 1 for arc in arcs)  # The colour says it all.
    listed = [] if is_yes_or_no else _write_values(axes, arcs, space)
    if is_yes_or_no or not any(arc.value for arc in arcs):
        _write_ids(axes, [arc for arc in arcs if arc.value] or arcs, space)
    colours = _draw_scale(axes, arcs, instance.design_name) if listed is None else None

    widest = 2.6 if len(arcs) <= _MOST_WITH_ARROWS else 1.8
    most_flow = max(arc.flow or 0.0 for arc in arcs)
    has_arrows = getattr(instance, "directed", False) or most_flow > 0
    for arc in sorted(arcs, key=lambda arc: arc.value):  # The design lies on top.
        look = _look(arc, most_flow, widest)
        if colours and arc.value:
            look["color"] = colours.to_rgba(np.array(arc.value))
        if len(arcs) > _MOST_WITH_ARROWS:
            axes.plot(*np.transpose([arc.start, arc.end]), **look, solid_capstyle="round")
        else:
            _draw_arc(axes, arc, look, node_radius, has_arrows=has_arrows)

    if result and result.design:
        _explain_lines(axes, arcs, instance.design_name, widest, has_scale=colours is not None)
    _write_notes(axes, listed or [], layout_note(instance))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
    axes.set_axis_off()
    return axes


def network_file(instance: Instance, result: Result | None, canvas: Canvas, kind: str) -> bytes:
    """The figure as a PNG, PDF or SVG file, which is about as tall as the network's shape asks."""
    across, up = np.ptp(list((instance.coordinates or {0: (0, 0)}).values()), axis=0)
    aspect = np.clip(up / across, 0.5, 1.3) if across else 0.9
    inches = aspect * canvas.width + _TEXT_INCHES
    draw = partial(plot_network, instance, result)
    return canvas.render(draw, inches / canvas.stretch, [kind], {})[kind]


def layout_note(instance: Instance) -> str | None:
    """None if every node is where the instance puts it."""
    missing = len(instance.nodes) - len(instance.coordinates or ())
    if missing == len(instance.nodes):
        return "The layout is invented: there are no coordinates."
    return f"The layout is invented for {missing:,} of the nodes." if missing else None


def node_places(instance: Instance) -> Places:
    """The instance's coordinates. Nodes that have none are laid out among the others."""
    import networkx as nx

    graph = nx.Graph((link.tail, link.head) for link in instance.links)
    given: dict[int | str, Sequence[float]] = dict(instance.coordinates or {})
    if not given and len(graph) <= 500 and nx.is_connected(graph):
        given = nx.kamada_kawai_layout(graph)
    elif len(given) < len(graph):
        span = np.ptp(list(given.values()), axis=0).max() if given else 1.0
        spacing = (span or 1.0) / len(graph) ** 0.5
        given = nx.spring_layout(graph, k=spacing, pos=given or None, fixed=list(given) or None, seed=0)
    return {node: np.array(given[node], dtype=float) for node in graph}


def _arcs(instance: Instance, result: Result | None, places: Places) -> list[_Arc]:
    count = len(instance.links)
    design = np.array(result.design if result and result.design else np.zeros(count), dtype=float)
    flows = np.array(result.flows if result and result.flows else np.zeros(count))
    if len(design) != count:
        raise InputError(f"the result has {len(design)} links, but the instance has {count}")
    design[design <= _NOISE * design.max()] = 0.0
    flows[np.abs(flows) <= _NOISE * np.abs(flows).max()] = 0.0

    sharing = Counter(frozenset((link.tail, link.head)) for link in instance.links)
    drawn = Counter[object]()
    arcs = []
    for link, value, flow in zip(instance.links, design, flows, strict=True):
        ends = (link.head, link.tail) if flow < 0 else (link.tail, link.head)
        drawn[ends] += 1
        bend = _BEND * drawn[ends] if sharing[frozenset(ends)] > 1 else 0.0
        link_id = None if link.id is None else plain(link.id, _LONGEST_NAME)
        name = link_id or "→".join(plain(node, _LONGEST_NAME) for node in ends)
        arcs.append(
            _Arc(name, places[ends[0]], places[ends[1]], bend, value, abs(flow) if flows.any() else None, link_id)
        )
    return arcs


def _draw_nodes(axes: Axes, places: Places, arcs: list[_Arc], space: LabelSpace) -> float:
    """With their names, if there are few. Returns the radius of their circles, in points."""
    points = np.array(list(places.values()))
    names = distinct_labels(places, _LONGEST_NAME) if len(places) <= _MOST_NAMED_NODES else []
    font = small_font()
    is_inside = bool(names) and max(map(len, names)) <= _LONGEST_INSIDE and space.nearest_nodes > 2.2 * font
    radius = 0.85 * font if is_inside else 1.5
    if len(arcs) <= _MOST_WITH_ARROWS:
        look: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markeredgewidth": 0.6}
        axes.plot(*points.T, "o", markersize=2 * radius, **look, zorder=3, clip_on=False)
    if not names:
        return radius
    for point in points:
        space.take(point, 2 * radius, 2 * radius)

    on_links = np.array([arc.point(share) for arc in arcs for share in np.linspace(0, 1, 13)])
    for name, point in zip(names, points, strict=True):
        offset = (0.0, 0.0) if is_inside else space.place_beside(name, point, radius, avoid=on_links)
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": font, "zorder": 4}
        axes.annotate(
            name, tuple(point), offset, textcoords="offset points", **style, bbox=None if is_inside else _BACKING
        )
    return radius


def _write_values(axes: Axes, arcs: list[_Arc], space: LabelSpace) -> list[_Arc] | None:
    """Each on its link. Returns the few that find no room. If there are more, it writes none, and returns None."""
    changed = [arc for arc in arcs if arc.value]
    if len(changed) > _MOST_VALUES:
        return None
    spots = [space.place_among(_label(arc), map(arc.point, _VALUE_SHARES)) for arc in changed]
    crowded = [arc for arc, spot in zip(changed, spots, strict=True) if spot is None]
    if len(crowded) > _MOST_LISTED:
        return None
    style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": small_font(), "zorder": 4}
    for arc, spot in zip(changed, spots, strict=True):
        if spot is not None:
            axes.text(spot[0], spot[1], _label(arc), **style, bbox=_BACKING)
    return crowded


def _label(arc: _Arc) -> str:
    return f"{arc.link_id}: {_readable(arc.value)}" if arc.link_id else _readable(arc.value)


def _write_ids(axes: Axes, arcs: list[_Arc], space: LabelSpace) -> None:
    """Each on its link, if they are few and there is space for it."""
    style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": small_font(), "zorder": 4}
    for arc in arcs if len(arcs) <= _MOST_VALUES else ():
        if arc.link_id and (spot := space.place_among(arc.link_id, map(arc.point, _VALUE_SHARES))) is not None:
            axes.text(spot[0], spot[1], arc.link_id, **style, bbox=_BACKING)


def _draw_scale(axes: Axes, arcs: list[_Arc], design_name: str) -> ScalarMappable:
    colours = ScalarMappable(Normalize(0, max(arc.value for arc in arcs)), _VALUE_COLOURS)
    bar = axes.figure.colorbar(colours, ax=axes, shrink=0.7, fraction=0.05, pad=0.02, aspect=30)
    bar.set_label(design_name, size=small_font())
    return colours


def _write_notes(axes: Axes, listed: list[_Arc], layout: str | None) -> None:
    lines = []
    if listed:
        lines.append("Also " + ", ".join(f"{arc.name}:\u00a0{_readable(arc.value)}" for arc in listed) + ".")
    if layout:
        lines.append(layout)
    if lines:
        text = wrapped("\n".join(lines), 72 * axes.figure.bbox.width / axes.figure.dpi, small_font())
        axes.annotate(text, (0, 0), (0, -2), "axes fraction", "offset points", va="top", size=small_font())


def _readable(value: float) -> str:
    """To three digits, and without an exponent where that is short enough."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1000 <= rounded < 1e7 else f"{rounded:g}"


def _look(arc: _Arc, most_flow: float, widest: float) -> dict[str, Any]:
    if arc.flow == 0 and arc.value:
        return {"color": colour(0), "linestyle": ":", "linewidth": 1.1}
    if arc.flow == 0:
        return {"color": _IDLE, "linestyle": ":", "linewidth": 0.6}
    share = arc.flow / most_flow if arc.flow else 0.1
    width = widest * (0.2 + 0.8 * share)
    return {"color": colour(0) if arc.value else _UNCHANGED, "linestyle": "-", "linewidth": width}


def _draw_arc(axes: Axes, arc: _Arc, look: dict[str, Any], node_radius: float, *, has_arrows: bool) -> None:
    shape: dict[str, Any] = {
        "arrowstyle": "-|>" if has_arrows and arc.flow != 0 else "-",
        "connectionstyle": f"arc3,rad={arc.bend}",
        "mutation_scale": 4 + look["linewidth"] / 2,
        "joinstyle": "miter",
        "capstyle": "butt",
        "shrinkA": node_radius,
        "shrinkB": node_radius,
    }
    axes.add_patch(FancyArrowPatch(tuple(arc.start), tuple(arc.end), **shape, **look))
    axes.update_datalim([arc.point(0.5)])


def _explain_lines(axes: Axes, arcs: list[_Arc], design_name: str, widest: float, *, has_scale: bool) -> None:
    """A legend with an entry for each style that the figure has, and one for the widths."""
    styles = {(bool(arc.value), arc.flow == 0) for arc in arcs}
    changed = _VALUE_COLOURS(0.5) if has_scale else colour(0)
    entries: dict[tuple[bool, bool], dict[str, Any]] = {
        (True, False): {"label": design_name, "color": changed, "linewidth": 1.5},
        (True, True): {"label": f"{design_name}, no flow", "color": changed, "linestyle": ":", "linewidth": 1.1},
        (False, False): {"label": "unchanged", "color": _UNCHANGED, "linewidth": 1.5},
        (False, True): {"label": "unchanged, no flow", "color": _IDLE, "linestyle": ":", "linewidth": 0.6},
    }
    for style, entry in entries.items():
        if style in styles:
            axes.plot([], [], **entry)
    if most_flow := max(arc.flow or 0.0 for arc in arcs):
        axes.plot([], [], color="black", linewidth=widest, label=f"width: a flow of {_readable(most_flow)}")
    legend(axes)
