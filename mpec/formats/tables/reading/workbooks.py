"""Excel workbooks, as grids of the values that were saved in them."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from mpec.core.errors import InputError
from mpec.core.files.text import MOST_BYTES, check_count, read_bytes

_LAST_ROW = 1_048_576
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')

Grid = list[list[Any]]


def read_grids(path: Path) -> dict[str, Grid]:
    """By the name of each sheet. A formula gives the value that Excel saved with it, and is never run."""
    import openpyxl

    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx")
    data = io.BytesIO(read_bytes(path))
    grids = {}
    count = 0
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings(action="ignore"):
            _check_contents(archive, path)
            books = [openpyxl.load_workbook(data, read_only=True, data_only=saved) for saved in (True, False)]
            for values, formulas in zip(*(book.worksheets for book in books), strict=True):
                grid, count = _cells(values, formulas, path, count)
                count = _fill_merged(grid, archive.read(values._worksheet_path), path, count)
                grids[values.title] = grid
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"{path}: not a readable .xlsx workbook ({error!s:.80})") from None
    return grids


def _check_contents(archive: zipfile.ZipFile, path: Path) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise InputError(f"{path}: the workbook unpacks to more than {MOST_BYTES // 10**6} MB")
    elements = 0
    for entry in archive.infolist():
        with archive.open(entry) as file:
            while chunk := file.read(2**20):
                elements += chunk.count(b"<") - chunk.count(b"</")
                check_count(elements, "XML elements, at two or three a cell", path)


def _cells(values: Any, formulas: Any, path: Path, count: int) -> tuple[Grid, int]:
    """With the count of the workbook's cells so far, in which gaps count too."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # The declared size may be wrong, or huge.
    grid: Grid = []
    for saved, written in zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        if len(grid) == _LAST_ROW:
            raise InputError(f"{path}#{values.title}: there is a cell below row {_LAST_ROW:,}, the limit of a sheet")
        count += len(saved) + 2
        check_count(count, "cells", path)
        for cell, text in zip(saved, written, strict=True):
            if text is not None and cell.value is None and cell.data_type == "n":
                cause = "its formula has no saved value; open and save the workbook in Excel"
                raise InputError(f"{path}#{values.title}: cell {cell.coordinate}: {cause}")
        grid.append([cell.value for cell in saved])
    return grid, count


def _fill_merged(grid: Grid, source: bytes, path: Path, count: int) -> int:
    """A cell that is merged down several rows shows its value in each."""
    from openpyxl.utils import range_boundaries

    for merged in _MERGED.findall(source):
        left, top, _, bottom = range_boundaries(merged.decode())
        if top <= len(grid) and left <= len(grid[top - 1]):
            for row in grid[top:bottom]:
                count += left
                check_count(count, "cells", path)
                row += [None] * (left - len(row))
                row[left - 1] = grid[top - 1][left - 1]
    return count
