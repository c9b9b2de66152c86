"""What the figures share. Series differ in marker and line as well as in colour, so they survive grey print."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

COLUMN_INCHES = 3.4

STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    # TrueType, since journals refuse Type 3.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}

# Okabe and Ito's colours for the colour-blind.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"
_MARKERS = "os^Dvx+P*"
_LINES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))


def new_axes(height: float = 2.5) -> Axes:
    return Figure(figsize=(COLUMN_INCHES, height), layout="constrained").add_subplot()


def line(index: int, width: float = 1.1) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _LINES[index % len(_LINES)], "linewidth": width}


def dots(index: int) -> dict[str, Any]:
    shape = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.2, "markeredgewidth": 0.7}
    return line(index) | shape | {"markerfacecolor": "none", "linestyle": "none"}


def marked_line(index: int) -> dict[str, Any]:
    return dots(index) | line(index)


def plain(name: object, width: int = 34) -> str:
    """A name that fits, and that Matplotlib reads neither as a formula nor as a hidden label."""
    text = " ".join(str(name).split())
    text = text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(axes: Axes, most: int = 12) -> None:
    """Above the plot, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(list(dict(zip(labels, handles, strict=True)).items())[:most])
    if entries:
        widest = max(map(len, entries))
        columns = 4 if widest <= 6 else 3 if widest <= 11 else 2 if widest <= 22 else 1
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2, "borderpad": 0}
        axes.legend(entries.values(), entries.keys(), ncols=columns, frameon=False, columnspacing=1, **place)


def log_scale(axes: Axes, which: Iterable[str]) -> None:
    """With plain numbers for ticks, and enough of them on a short axis."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        low, high = getattr(axes, f"get_{name}lim")()
        axis = getattr(axes, f"{name}axis")
        steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 200 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
