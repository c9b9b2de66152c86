"""No LaTeX table is wider than its page: long words may break, and a wide table becomes several."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import matplotlib
import pandas as pd
from matplotlib.ft2font import FT2Font, LoadFlags

from mpec.experiments.report.typesetting.text import MOST_LETTERS, as_latex, latex, numeric_columns

# A4 in landscape, less the margins.
PAGE_INCHES = 10.7


class _Page(NamedTuple):
    """Widths, in ems of the table's font."""

    text_width: float
    gap: float
    """Between two columns."""
    widest_cell: float
    """A wider one is set as a paragraph."""


# An em of Computer Modern at 8 points is 8.5 points wide.
_REPORT = _Page(text_width=72.27 * PAGE_INCHES / 8.5, gap=8 / 8.5, widest_cell=36)
# LaTeX's article, at 10, 11 or 12 points: in its normal size after an indent, and in its footnote size.
_ARTICLE = _Page(text_width=30, gap=1.2, widest_cell=30)
_SMALL_ARTICLE = _Page(text_width=38, gap=0.8, widest_cell=11)
_MOST_LINES = 36
# If a table starts with a key's two columns, the value's columns become headings above their rows.
_HEADINGS = {("problem", "group"): ["problem", "group"], ("instance", "method"): ["instance"]}


def breakable(text: str) -> str:
    """With a zero-width space after every few letters of a very long word, such as a path."""
    return _broken(text, 21) if len(text) > MOST_LETTERS else text


def _broken(text: str, least_letters: int) -> str:
    return re.sub(rf"\S{{{least_letters},}}", lambda word: "\u200b".join(re.findall(".{1,4}", word[0])), text)


def for_report(cells: pd.DataFrame) -> str:
    """Longtables for the landscape page of report.tex."""
    cells = cells.map(lambda cell: breakable(cell) if isinstance(cell, str) else cell)
    cells = cells.rename(columns=lambda name: breakable(str(name)))
    return "\n".join(as_latex(panel, long=True) for panel in _panels(cells, _REPORT))


def fits_article(cells: pd.DataFrame, extra_ems: float = 0.0) -> bool:
    """Whether a plain article's line holds the table, with this much added to each column."""
    count = cells.shape[1]
    return _Columns(cells, _ARTICLE).span(range(count)) + count * extra_ems <= _ARTICLE.text_width


def for_article(cells: pd.DataFrame) -> str:
    """What fits the page of a plain article that loads booktabs: one tabular, or else several in small print."""
    if fits_article(cells) and len(cells) <= _MOST_LINES:
        return as_latex(cells)
    blocks = []
    for heading, part in _parts(cells):
        for panel in _panels(part, _SMALL_ARTICLE):
            for rows in _pages(panel):
                blocks.append(heading + as_latex(rows, cell=_boxed))
    separator = "\\par\\medskip\\noindent\n"
    start = "\\begingroup\\footnotesize\\raggedright\\setlength{\\tabcolsep}{0.4em}\\par\\medskip\\noindent\n"
    return start + separator.join(blocks) + "\\par\\endgroup\n"


def _parts(cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each problem and group, or of each instance, under a heading that replaces those columns."""
    keys = _HEADINGS.get(tuple(cells.columns[:2]))
    if cells.empty or not keys:
        yield "", cells
        return
    for names, part in cells.groupby(keys, sort=False):
        heading = latex(_broken(", ".join(names), 30))
        yield f"\\textit{{{heading}}}\\par\\nopagebreak\\noindent\n", part.drop(columns=keys)


def _pages(cells: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A tabular cannot break, so a long one becomes several."""
    start = 0
    lines = 0
    for index, row in enumerate(cells.itertuples(index=False)):
        # A ragged paragraph does not fill its lines.
        height = 1 + int(max(_width(str(cell)) for cell in row) / (0.8 * _SMALL_ARTICLE.widest_cell))
        if lines and lines + height > _MOST_LINES:
            yield cells[start:index]
            start = index
            lines = 0
        lines += height
    yield cells[start:]


def _boxed(cell: object) -> str:
    """As LaTeX, and as a paragraph if it is too wide for a line."""
    text = str(cell)
    if _width(text) <= _SMALL_ARTICLE.widest_cell:
        return latex(text)
    return rf"\parbox[t]{{{_SMALL_ARTICLE.widest_cell}em}}{{\raggedright {latex(_broken(text, 9))}\strut}}"


def _panels(cells: pd.DataFrame, page: _Page) -> list[pd.DataFrame]:
    """Each repeats the leading columns of text, which say what a row is about. A group stays whole if it can."""
    columns = _Columns(cells, page)
    kept = columns.leading()
    found = [kept]
    for group in columns.by_group(range(len(kept), cells.shape[1])):
        fits = columns.span(kept + group) <= page.text_width
        for added in [group] if fits else [[index] for index in group]:
            if found[-1] != kept and columns.span(found[-1] + added) > page.text_width:
                found.append(kept)
            found[-1] = found[-1] + added
    return [cells.iloc[:, indices] for indices in found]


class _Columns:
    """The widths of a table's columns on a page."""

    def __init__(self, cells: pd.DataFrame, page: _Page) -> None:
        self._page = page
        self._is_numeric = numeric_columns(cells)
        self._groups = list(cells.columns.get_level_values(0)) if cells.columns.nlevels > 1 else [""] * cells.shape[1]
        names = cells.columns.get_level_values(-1)
        self._widths = [self._width_of([name, *cells.iloc[:, index]]) for index, name in enumerate(names)]

    def _width_of(self, cells: Iterable[object]) -> float:
        widest = max(map(_width, set(map(str, cells))))
        return min(widest, self._page.widest_cell) + self._page.gap

    def by_group(self, indices: Iterable[int]) -> list[list[int]]:
        return [list(own) for _, own in groupby(indices, lambda index: self._groups[index] or index)]

    def span(self, indices: Iterable[int]) -> float:
        """A group is at least as wide as its heading."""
        total = 0.0
        for group in self.by_group(indices):
            heading = self._width_of([self._groups[group[0]]])
            total += max(sum(self._widths[index] for index in group), heading)
        return total

    def leading(self) -> list[int]:
        """The first column, and the columns of text after it for as long as any other still fits beside them."""
        count = len(self._widths)
        kept = min(1, count)
        while kept < count - 1 and not self._is_numeric[kept]:
            widest_other = max(self.span([index]) for index in range(kept + 1, count))
            if self.span(range(kept + 1)) + widest_other > self._page.text_width:
                break
            kept += 1
        return list(range(kept))


def _width(text: str) -> float:
    return sum(map(_ems, text))


@cache
def _ems(letter: str) -> float:
    if "U+" in latex(letter):  # pdflatex cannot set it, and shows its code.
        return 5.5
    if not (letter.isascii() and latex(letter).strip("{}") == letter):
        return {"–": 0.5, "_": 0.5, "\u200b": 0.0}.get(letter, 1.25)
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "cmr10.ttf")))
    font.set_size(100, 72)
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 2**16 / 100
