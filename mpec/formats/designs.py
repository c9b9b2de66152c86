"""Designs that were made elsewhere, in files or in memory, as one number for each link of their instance."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, field_validator

from mpec.core.designs import in_link_order
from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.files.records import read_json, validate
from mpec.core.instance import Instance
from mpec.core.types import Finite, NonNegative, Record, Version
from mpec.formats.tables.designs import design_in, is_yes_or_no
from mpec.formats.tables.reading.sheets import Sheet, SheetRow, cleaned, is_table, read_sheet

_SHEETS = "design", "designs", "links"


class Given(Record):
    model_config = ConfigDict(extra="ignore")

    format: Version = 1
    design: tuple[Finite, ...]
    lower_bound: Finite | None = None
    seconds: NonNegative | None = None
    evaluations: int | None = None

    @field_validator("evaluations", mode="before")
    @classmethod
    def _only_a_count(cls, value: Any) -> int | None:
        """The key may mean something else to its writer, and is then passed over as other keys are."""
        return int(value) if type(value) in (int, float) and 0 <= value < 2**53 and value % 1 == 0 else None


def read_design(path: Path, instance: Instance) -> dict[str, Any]:
    """The design in a file, with the bound, the time and the evaluations that are claimed for it."""
    return dict(validate(Given, read_saved(path, instance), path))


def read_saved(saved: Any, instance: Instance) -> dict[str, Any]:
    """The keys of a result, from a file, a result, a dictionary or a pandas frame. A table has only a design."""
    if isinstance(saved, str | Path):
        if Path(saved).suffix.lower() == ".sol":
            from mpec.formats.solutions import design_in_solution

            return {"design": design_in_solution(Path(saved), instance).tolist()}
        if is_table(saved) or Path(saved).suffix.lower() in (".txt", ".dat", ".tntp"):
            return {"design": design_in(read_sheet(saved, _SHEETS), instance)}
        return _with_listed_design(read_json(saved), instance, str(saved))
    is_by_link = isinstance(saved, Mapping) and saved and not any(isinstance(key, str) for key in saved)
    if is_by_link or isinstance(saved, list | tuple) or hasattr(saved, "ndim"):  # A design alone.
        saved = {"design": saved}
    return _with_listed_design(dict(saved), instance, "result")


def _with_listed_design(keys: dict[str, Any], instance: Instance, source: str) -> dict[str, Any]:
    _check_ids(keys.get("link_ids"), instance, source)
    design: Any = keys.get("design")
    place = f"{source}: design"
    if hasattr(design, "columns"):
        return keys | {"design": design_in(_frame_sheet(design, place), instance)}
    if isinstance(design, list) and design and all(isinstance(row, Mapping) for row in design):
        return keys | {"design": design_in(_records_sheet(design, place), instance)}
    if is_yes_or_no(instance) and isinstance(design, list | tuple):
        return keys | {"design": [int(value) if isinstance(value, bool) else value for value in design]}
    if not isinstance(design, Mapping | np.ndarray) and not hasattr(design, "items"):
        return keys
    try:
        return keys | {"design": in_link_order(instance, design).tolist()}
    except RejectedDesignError as error:
        raise InputError(f"{place}: {error}") from None


def _check_ids(ids: object, instance: Instance, source: str) -> None:
    """A result for the same links in another order would be misread."""
    own_ids = instance.link_ids
    if not isinstance(ids, list | tuple) or own_ids is None:
        return
    for index, (given, own) in enumerate(zip(ids, own_ids, strict=False)):
        if str(given) != str(own):
            cause = f"link {index} has the id {given!r:.40} here, but {own!r:.40} in the instance"
            raise InputError(f"{source}: link_ids: {cause}; is this a result for another file?")


def _frame_sheet(frame: Any, source: str) -> Sheet:
    """A named index is a column too, as `link` is in the frame of `to_frames`."""
    from mpec.formats.tables.frames import as_sheet

    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return as_sheet(frame.reset_index() if is_named else frame, source)


def _records_sheet(records: list[Mapping[str, Any]], source: str) -> Sheet:
    """A list of objects as a table, whose rows are counted from 0."""
    names = list(dict.fromkeys(key for record in records for key in record))
    grid: list[list[Any]] = [names, *([record.get(name) for name in names] for record in records)]
    return Sheet(source, [SheetRow(number, cleaned(cells)) for number, cells in enumerate(grid, start=-1)])
