"""A figure as a file, at the width and in the Matplotlib style of the user's paper."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.transforms import Bbox

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.report.drawing.style import COLUMN_INCHES, new_axes, one_report, wrapped

_log = logging.getLogger(__name__)

# A pt is TeX's, as \the\columnwidth prints it.
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27, "bp": 72, "pc": 72.27 / 12}
_LEAST_INCHES = 1.5
_MOST_INCHES = 20

_FONT_POINTS = 8
_SMALL_TEXTS = "legend.fontsize", "xtick.labelsize", "ytick.labelsize"
_DEFAULTS = {"font.size": _FONT_POINTS, "axes.spines.top": False, "axes.spines.right": False}
# No style changes these. Journals refuse Type 3 fonts, cropping would change the width, and names are not LaTeX.
_FIXED = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.bbox": "standard", "text.usetex": False}
_FIXED |= {"axes.formatter.useoffset": False, "figure.autolayout": False}
# It comes with Matplotlib, and has the Greek letters that other fonts may lack.
_SPARE_FONT = "DejaVu Sans"


@dataclass(frozen=True)
class Canvas:
    width: float = COLUMN_INCHES
    """In inches."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those of the user's style."""

    @classmethod
    def of(cls, width: float | str | None, style: str | Path | None) -> "Canvas":
        """With no width, that of the style's `figure.figsize`, or else a column's."""
        settings = {} if style is None else _with_usable_fonts(_read_style(style), style)
        if width is None:
            return cls(_inches(settings.get("figure.figsize", [COLUMN_INCHES])[0], f"{style}: the width"), settings)
        return cls(_inches(width, "the width"), settings)

    @property
    def stretch(self) -> float:
        """The factor on each figure's height, which grows more slowly than its width and its font do."""
        wider = max(self.width / COLUMN_INCHES, 0.8)
        larger_font = max(self.settings.get("font.size", _FONT_POINTS) / _FONT_POINTS, 1)
        return (wider * larger_font) ** 0.5

    def render(
        self, draw: Callable[[Axes], object], height: float, kinds: Sequence[str], numbers: dict[str, int]
    ) -> dict[str, bytes]:
        """`height` is for a column's width and our font. `numbers` are those of the report's series."""
        small = dict.fromkeys(_SMALL_TEXTS, "small" if "font.size" in self.settings else 7)
        rules: Any = {**_DEFAULTS, **small, **self.settings, **_FIXED}
        with matplotlib.rc_context(rules), one_report(self.settings, numbers), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # It is drawn as a box.
            axes = new_axes(height * self.stretch, self.width)
            draw(axes)
            figure = axes.get_figure(root=True)
            assert figure is not None
            _make_room(figure)
            files = {kind: io.BytesIO() for kind in kinds}
            for kind, file in files.items():
                # With no date, the same results give the same bytes.
                figure.savefig(file, format=kind, dpi=200, metadata={"CreationDate": None} if kind == "pdf" else None)
        return {kind: file.getvalue() for kind, file in files.items()}


def _make_room(figure: Figure) -> None:
    """Long legends and names make the figure taller, long labels wrap, and ticks that would touch are thinned."""
    width, height = figure.get_size_inches()
    legends = [box.get_window_extent().height / figure.dpi for axes in figure.axes if (box := axes.get_legend())]
    figure.set_figheight(height + max(max(legends, default=0) - 0.2 * height, 0))
    for axes in figure.axes:
        for label, inches in (axes.xaxis.label, 0.8 * width), (axes.yaxis.label, 0.85 * height):
            label.set_text(wrapped(label.get_text(), 72 * inches, label.get_fontproperties().get_size()))
    figure.draw_without_rendering()
    for axes in figure.axes:
        if axes.yaxis_inverted():  # A list of names, read from the top.
            _spread_names(figure, axes)
        _thin_ticks(axes)


def _overlap(boxes: Sequence[Bbox]) -> bool:
    return any(one.overlaps(following) for one, following in pairwise(boxes))


def _spread_names(figure: Figure, axes: Axes) -> None:
    names = [text.get_window_extent() for text in axes.get_yticklabels()]
    if _overlap(names):
        needed = 1.15 * len(names) * max(box.height for box in names)
        figure.set_figheight(figure.get_figheight() + (needed - axes.bbox.height) / figure.dpi)


def _thin_ticks(axes: Axes) -> None:
    """Keeps every second or third label of the x axis, or as few as leave a point between them."""
    low, high = sorted(axes.get_xlim())
    ticks = [text for text in axes.get_xticklabels() if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent().padded(axes.figure.dpi / 72) for text in ticks]
    step = next((step for step in range(1, len(ticks)) if not _overlap(boxes[::step])), 1)
    if step > 1:
        kept = ticks[::step]
        axes.set_xticks([text.get_position()[0] for text in kept], [text.get_text() for text in kept])


def _inches(width: float | str, place: str) -> float:
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", str(width).lower())
    if not found or found[2] not in _PER_INCH:
        raise InputError(f"{place} {width!r} is not a length; write it as in 3.4in, 8.5cm, 85mm or 240pt")
    if not _LEAST_INCHES <= (inches := float(found[1]) / _PER_INCH[found[2]]) <= _MOST_INCHES:
        hint = "" if found[2] else "; a plain number is in inches"
        raise InputError(f"{place} {width} is not between {_LEAST_INCHES}in and {_MOST_INCHES}in{hint}")
    return inches


def _read_style(style: str | Path) -> dict[str, Any]:
    named = {"default": matplotlib.rcParamsDefault, **matplotlib.style.library}
    if str(style) in named:
        # Unlike a style file, the defaults name a backend.
        return {key: named[str(style)][key] for key in named[str(style)] if not key.startswith("backend")}
    if not (path := Path(style)).is_file():
        if path.suffix == ".mplstyle" or len(path.parts) > 1:
            raise InputError(f"{path}: there is no such style file")
        raise InputError(f"unknown style {style!r}; {nearest(style, (name for name in named if name[0] != '_'))}")
    try:
        # In full, or Matplotlib might take the name for an address.
        settings = matplotlib.rc_params_from_file(str(path.absolute()), fail_on_error=True, use_default_template=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the style: {' '.join(str(error).split()):.200}") from None
    if not settings:
        raise InputError(f"{path}: there is no Matplotlib setting here, such as `font.size: 9`")
    return {key: settings[key] for key in settings if not key.startswith("backend")}


def _with_usable_fonts(settings: dict[str, Any], style: str | Path) -> dict[str, Any]:
    """One warning here spares Matplotlib's own, which come for every label."""
    if settings.get("text.usetex"):
        _log.warning("%s: text.usetex is ignored, since the names in a figure are not LaTeX.", style)
    installed = []
    with matplotlib.rc_context(settings):  # type: ignore[arg-type]
        for family in matplotlib.rcParams["font.family"]:
            try:
                findfont(FontProperties(family=[family]), fallback_to_default=False)
                installed.append(family)
            except ValueError:
                _log.warning("%s: no font is installed for %r, so another stands in.", style, family)
    return settings | {"font.family": [*installed, _SPARE_FONT]}
