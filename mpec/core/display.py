"""Instances and results in a notebook or at a prompt: a few lines, however large the network is."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

MOST_ROWS = 10

_MOST_ITEMS = 3
_MOST_LETTERS = 200


@dataclass(frozen=True)
class _Count:
    """Stands in for a long list."""

    count: int

    def __repr__(self) -> str:
        return f"<{self.count:,} items>"


def brief(fields: Iterable[tuple[str | None, Any]]) -> Iterator[tuple[str | None, Any]]:
    """The fields that hold something, with long lists and texts cut short. For Pydantic's `__repr_args__`."""
    for name, value in fields:
        if value is None or (isinstance(value, tuple | Mapping) and not value):
            continue
        if isinstance(value, str):
            yield name, _shortened(value)
        elif isinstance(value, Sequence | Mapping) and (len(value) > _MOST_ITEMS or len(repr(value)) > _MOST_LETTERS):
            yield name, _Count(len(value))
        else:
            yield name, value


def facts_as_html(facts: Mapping[str, object]) -> str:
    """A line for each fact that is not None."""
    html_rows = (_tag("th", name) + _tag("td", value) for name, value in facts.items() if value is not None)
    return _table(html_rows)


def rows_as_html(rows: Sequence[Mapping[str, object]], total: int) -> str:
    """The first few of `total` rows. A column with no value in them is left out."""
    names = list(dict.fromkeys(name for row in rows for name, value in row.items() if value is not None))
    html_rows = ["".join(_tag("th", name) for name in names)]
    html_rows += ["".join(_tag("td", row.get(name)) for name in names) for row in rows]
    if total > len(rows):
        html_rows.append(f'<td colspan="{len(names)}">… and {total - len(rows):,} more</td>')
    return _table(html_rows) if rows else ""


def _table(html_rows: Iterable[str]) -> str:
    return "<table>" + "".join(f"<tr>{cells}</tr>" for cells in html_rows) + "</table>"


def _tag(tag: str, value: object) -> str:
    return f"<{tag}>{html.escape(_shortened(_text(value)))}</{tag}>"


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_text, value))
    return str(value)


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "…"
