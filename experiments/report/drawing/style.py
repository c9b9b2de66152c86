"""What the figures share. Series differ in marker and line as well as in colour, so they survive grey print."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

COLUMN_INCHES = 3.4

# Okabe and Ito's colours for the colour-blind.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"
# The three lists have lengths with no common factor, so the combinations take long to repeat.
_MARKERS = "os^Dvx+*<>1|d"
_DASHES = (5, 1, 1, 1, 1, 1), (9, 2), (1, 3), (3, 1, 3, 4), (1, 1, 1, 4), (9, 2, 3, 2), (3, 4)
_LINES = "-", "--", "-.", ":", *((0, dashes) for dashes in _DASHES)
_LINE_POINTS = 1.1
_MARKER_POINTS = 3.6

_settings: ContextVar[Mapping[str, Any]] = ContextVar("settings")
_numbers: ContextVar[dict[str, int]] = ContextVar("numbers")


@contextmanager
def one_report(settings: Mapping[str, Any], numbers: dict[str, int]) -> Iterator[None]:
    """Within this, series follow a Matplotlib style's settings, and keep their `numbers`, to which new ones add."""
    settings_token = _settings.set(settings)
    numbers_token = _numbers.set(numbers)
    try:
        yield
    finally:
        _settings.reset(settings_token)
        _numbers.reset(numbers_token)


def numbered(names: Iterable[str]) -> list[int]:
    """The index of each name's colour, line and marker: the same throughout a report, and otherwise its place."""
    numbers = _numbers.get({})
    found = []
    for name in names:
        if name not in numbers:
            numbers[name] = next(index for index in count() if index not in numbers.values())
        found.append(numbers[name])
    return found


def new_axes(height: float = 2.5, width: float = COLUMN_INCHES) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def colour(index: int) -> Any:
    cycle = _settings.get({}).get("axes.prop_cycle")
    colours = cycle.by_key().get("color", COLOURS) if cycle else COLOURS
    return colours[index % len(colours)]


def line(index: int, width: float = 1.1) -> dict[str, Any]:
    width *= _settings.get({}).get("lines.linewidth", _LINE_POINTS) / _LINE_POINTS
    return {"color": colour(index), "linestyle": _LINES[index % len(_LINES)], "linewidth": width}


def dots(index: int) -> dict[str, Any]:
    """Hollow, so that they hide nothing, until the shapes run out."""
    turn, shape = divmod(index, len(_MARKERS))
    theirs = _settings.get({})
    return line(index) | {
        "linestyle": "none",
        "marker": _MARKERS[shape],
        "markersize": theirs.get("lines.markersize", max(_MARKER_POINTS, 3 * line(index)["linewidth"])),
        "markeredgewidth": theirs.get("lines.markeredgewidth") or 0.7,
        "markerfacecolor": colour(index) if turn % 2 else "none",
    }


def marked_line(index: int) -> dict[str, Any]:
    return dots(index) | line(index)


def band(index: int) -> dict[str, Any]:
    """For the area between two quartiles."""
    return {"color": colour(index), "alpha": 0.18, "linewidth": 0}


def plain(name: object, width: int = 70) -> str:
    """A name that fits, and that Matplotlib reads neither as a formula nor as a hidden label."""
    text = " ".join(str(name).split())
    text = text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def distinct_labels(names: Iterable[object], width: int = 70) -> list[str]:
    """As `plain`, but no two alike: names that differ only in the middle are not shortened."""
    names = list(names)
    short = [plain(name, width) for name in names]
    labels = []
    uses = Counter[str]()
    for name, label in zip(names, short, strict=True):
        if short.count(label) > 1:
            label = plain(name, len(str(name)))
        uses[label] += 1
        labels.append(label if uses[label] == 1 else f"{label} ({uses[label]})")
    return labels


def small_font() -> float:
    """In points: that of legends."""
    return FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size()


def wrapped(label: str, points: float, font_size: float) -> str:
    """In lines of about this many points. A formula is not broken."""
    letters = max(int(points / (0.62 * font_size)), 8)
    return label if "$" in label else "\n".join(textwrap.fill(part, letters) for part in label.split("\n"))


def legend(axes: Axes, most: int | None = None) -> None:
    """Above the plot, where it hides nothing, in as many columns as fit. Entries beyond `most` are counted."""
    handles, labels = axes.get_legend_handles_labels()
    entries = list(dict(zip(labels, handles, strict=True)).items())
    if most is not None and len(entries) > most:
        entries[most:] = [(f"and {len(entries) - most} more", axes.plot([], [], linestyle="none")[0])]
    if not entries:
        return
    labels, handles = map(list, zip(*entries, strict=True))
    margin = axes.yaxis.get_tightbbox() if axes.axison else None
    # The layout will widen the axes a little, unless their labels take that space.
    legend_width = min(1.08 * axes.bbox.width, 0.93 * axes.figure.bbox.width - (margin.width if margin else 0))
    look: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.3, "borderpad": 0}
    # A handle must be long enough to show its dashes on both sides of its marker.
    look |= {"frameon": False, "columnspacing": 1, "handlelength": 3, "handletextpad": 0.5, "labelspacing": 0.3}
    single = axes.legend(handles, labels, **look)
    widest = single.get_window_extent().width
    font_size = single.get_texts()[0].get_fontproperties().get_size()
    if widest > legend_width:
        points = 72 * legend_width / axes.figure.dpi - 3.5 * font_size
        axes.legend(handles, [wrapped(label, points, font_size) for label in labels], **look)
        return
    for columns in range(min(int(legend_width / widest) + 1, len(labels)), 0, -1):
        if axes.legend(handles, labels, ncols=columns, **look).get_window_extent().width <= legend_width:
            break


def log_scale(axes: Axes, which: Iterable[str]) -> None:
    """With plain numbers for ticks, and enough of them on a short axis."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        low, high = getattr(axes, f"get_{name}lim")()
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(LogLocator(subs=_ticks_in_a_decade(low, high)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _ticks_in_a_decade(low: float, high: float) -> tuple[float, ...]:
    if high < 8 * low:
        return 1, 1.5, 2, 3, 5, 7
    if high < 200 * low:
        return 1, 2, 5
    return (1,)
