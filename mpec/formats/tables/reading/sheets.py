"""Delimited text files and Excel sheets, as rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from mpec.core.errors import InputError
from mpec.core.files.text import MOST_BYTES, check_count, read_text
from mpec.formats.tables.reading.workbooks import read_grids

TEXT_SUFFIXES = ".csv", ".tsv", ".tab"
WORKBOOK_SUFFIXES = ".xlsx", ".xlsm", ".xls", ".ods"

# Of two that fit equally well, the first wins: a comma may be a decimal mark.
_DELIMITERS = "\t;|,"
_CHUNK = 2**20
# So much of a file's start shows its delimiter.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 200


class SheetRow(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it."""
    cells: list[Any]


class Sheet(NamedTuple):
    """The rows that are not empty, each with its number. An empty cell is None, and text is trimmed."""

    source: str
    rows: list[SheetRow]
    delimiter: str | None = None
    """None if its cells have types of their own."""

    def place(self, number: int) -> str:
        return f"{self.source}: {'line' if self.delimiter else 'row'} {number}"

    def check_width(self, number: int, cells: list[Any], width: int) -> None:
        """Only a row of a text file can be short: a workbook leaves out its last empty cells."""
        if any(cell is not None for cell in cells[width:]) or (self.delimiter and len(cells) < width):
            raise InputError(f"{self.place(number)}: this row has {len(cells)} cells, but the header has {width}")


class SheetPath(NamedTuple):
    file: Path
    sheet: str | None


def is_table(path: str | Path) -> bool:
    return split_sheet(path).file.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES


def split_sheet(path: str | Path) -> SheetPath:
    """book.xlsx#Roads stands for one sheet of a workbook."""
    named = re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return SheetPath(Path(named[1]), named[2]) if named else SheetPath(Path(path), None)


def read_sheet(path: str | Path, names: Collection[str] = (), encoding: str | None = None) -> Sheet:
    """In a workbook it is the sheet that the path names, or else the only one, or the one with one of these names."""
    file, wanted = split_sheet(path)
    if file.suffix.lower() not in WORKBOOK_SUFFIXES:
        return _read_delimited(file, encoding)
    return choose_sheet(read_workbook(file), file, wanted, names)


def choose_sheet(sheets: dict[str, Sheet], file: Path, wanted: str | None, names: Collection[str]) -> Sheet:
    # A sheet of one column holds notes, if there is another.
    tables = [sheet for sheet in sheets.values() if any(len(set(cells) - {None}) > 1 for _, cells in sheet.rows)]
    if wanted is None and len(tables or sheets) == 1:
        return next(iter(tables or sheets.values()))
    if found := sheet_named(sheets, [wanted] if wanted else names):
        return found
    wish = f"there is no sheet {wanted!r}" if wanted else f"name a sheet, as in {file.name}#NAME"
    raise InputError(f"{file}: {wish}; it has {', '.join(sheets) or 'no cells'}")


def sheet_named(sheets: dict[str, Sheet], names: Collection[str]) -> Sheet | None:
    found = [sheet for name, sheet in sheets.items() if name.strip().casefold() in map(str.casefold, names)]
    if len(found) > 1:
        raise InputError(f"{found[0].source} and {found[1].source} may both be meant; name one, as in BOOK.xlsx#NAME")
    return found[0] if found else None


def cleaned(cells: Collection[Any]) -> list[Any]:
    """With text trimmed, and None for a cell that is then empty."""
    return [(cell.strip().strip("\u200b\ufeff") or None) if isinstance(cell, str) else cell for cell in cells]


def _read_delimited(path: Path, encoding: str | None) -> Sheet:
    text = read_text(path, prose_in_comments=True, encoding=encoding)
    hint = re.match(r'"?sep=(.)"?\n', text)  # Excel's own, on the first line.
    delimiter = hint[1] if hint else _likeliest_delimiter(text[:_SAMPLE_CHARACTERS])
    _check_size(text, delimiter, path)
    rows = _parse(text, delimiter, path)
    if hint:
        rows = [row for row in rows if row.number > 1]
    if not rows:
        raise InputError(f"{path}: the file is empty")
    return Sheet(str(path), rows, delimiter)


def _parse(text: str, delimiter: str, path: Path) -> list[SheetRow]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    first_line = 1  # Of the next row, which may have line breaks between quotes.
    cell_count = 0
    usual_limit = csv.field_size_limit(MOST_BYTES)  # The outline of a zone can be a very long cell.
    try:
        for written in reader:
            cell_count += len(written)
            check_count(cell_count, "cells", path)
            cells = cleaned(written)
            if any(cells):
                rows.append(SheetRow(first_line, cells))
            first_line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is not closed; is the file cut off?" if "end of data" in str(error) else error
        raise InputError(f"{path}: line {first_line}: {cause}") from None
    finally:
        csv.field_size_limit(usual_limit)
    return rows


def _likeliest_delimiter(sample: str) -> str:
    """A space, if no other parts any line."""
    best = max(_DELIMITERS, key=lambda delimiter: _fit(sample, delimiter))
    return best if _fit(sample, best) else " "


def _fit(text: str, delimiter: str) -> int:
    """How many of the first lines it splits into one and the same number of cells."""
    lines = re.sub(r'"[^"]*"', "x", text).split("\n")[:_SAMPLE_LINES]
    # A mark that only ends the lines, as TNTP's semicolon does, parts nothing.
    parted = (line for line in lines if delimiter in line.strip().removesuffix(delimiter) or delimiter in line[:1])
    widths = Counter(line.count(delimiter) for line in parted)
    return max(widths.values(), default=0)


def _check_size(text: str, delimiter: str, path: Path) -> None:
    """Counts the cells before any is kept. A delimiter between quotes parts none."""
    count = 0
    quotes = 0
    for start in range(0, len(text), _CHUNK):
        parts = text[start : start + _CHUNK].split('"')
        bare = "x".join(parts[quotes % 2 :: 2])
        quotes += len(parts) - 1
        count += len(bare.split()) if delimiter == " " else bare.count(delimiter) + bare.count("\n")
        check_count(count, "cells", path)


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets that have cells."""
    sheets = {}
    for name, grid in read_grids(path).items():
        numbered = (SheetRow(number, cleaned(cells)) for number, cells in enumerate(grid, start=1) if cells)
        rows = [row for row in numbered if set(row.cells) - {None}]
        if rows:
            sheets[name] = Sheet(f"{path}#{name}", rows)
    return sheets
