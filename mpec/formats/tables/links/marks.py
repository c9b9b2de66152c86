"""The columns that say which links a design may change."""

from collections.abc import Sequence

from mpec.formats.columns import MARKS
from mpec.formats.roads.network import Data
from mpec.formats.tables.reading.table import Entry, InputTable


class Marks:
    """Reads `tollable` and `widenable`. People mark only the exceptions, so a blank is the opposite of the marks."""

    def __init__(self, table: InputTable) -> None:
        entries = list(table) if table.positions.keys() & MARKS else []
        self._blanks = {key: _meaning_of_blank(entries, key) for key in MARKS if key in table.positions}

    def of(self, entry: Entry) -> Data:
        found = {}
        for key, blank in self._blanks.items():
            mark = entry.mark(key)
            if mark is None and blank is None:
                raise entry.error(f"{key} is empty, but other rows say both yes and no; give one of the two")
            found[key] = blank if mark is None else mark
        return found


def _meaning_of_blank(entries: Sequence[Entry], key: str) -> bool | None:
    """None where that is in doubt."""
    marks = {entry.mark(key) for entry in entries} - {None}
    if len(marks) == 1:
        return not marks.pop()
    is_amount = any(entry.is_amount(key) for entry in entries)
    return False if is_amount else None
