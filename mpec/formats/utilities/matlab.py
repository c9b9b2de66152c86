"""The little MATLAB that case files are written in: tables, arithmetic, and conversions of a table's columns.

Nothing is run. What is not understood, and might change a table, is refused.
"""

import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpec.core.errors import InputError
from mpec.core.files.text import check_count, read_text
from mpec.core.types import Floats

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
# Comments, the continuation of a line, and texts in quotes.
_PROSE = re.compile(r"""[%#].*|\.\.\..*\n|"[^"\n]*"|'(?<![\w)\]}.]')[^'\n]*'""")
_BRACKETS_AND_ENDS = re.compile(r"[][(){};,\n]")
_BRACKETS = re.compile(r"[][(){}]")
# Its groups are the name, an index, and the operator of an update such as +=.
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+|\[[^]]*+\])\s*+([({][^=]*)?([-+*/^]?)=(?!=)\s*")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S")
_HARMLESS = re.compile(r"(define_constants|disp|fprintf|warning|clc|format|endfunction)\b")
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_LONGEST_FORMULA = 1000
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class Matrix(NamedTuple):
    values: Floats
    lines: list[int]
    """The line of each row."""


class _NotUnderstoodError(Exception):
    pass


class Script:
    """The variables that a file sets. `tables` are the fields of its result that must be known for sure."""

    def __init__(self, path: str | Path, tables: Collection[str], constants: Mapping[str, float]) -> None:
        self.path = path
        self.tables: dict[str, Matrix] = {}
        self.prefix = "mpc."
        """What stands before the name of a field of the result."""
        self.fields: set[str] = set()
        """The other fields of the result that are set to something."""
        self._wanted = tables
        self._values = {name: np.full((1, 1), float(value)) for name, value in {**_CONSTANTS, **constants}.items()}
        # For each open block: whether it runs, or None if that is not known.
        self._blocks: list[bool | None] = []
        text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), read_text(path, prose_in_comments=True))
        # A continued line keeps its break as \r, so that lines can still be counted.
        text = _PROSE.sub(lambda prose: {".": "\r", "%": "", "#": ""}.get(prose[0][0], "$"), text)
        chunks = (text[start : start + 2**20] for start in range(0, len(text), 2**20))
        check_count(sum(len(re.sub("[,;]", " ", chunk).split()) for chunk in chunks), "values", path)
        with np.errstate(all="ignore"):
            for line, statement in self._statements(text):
                if not self._follow(line, statement):
                    break

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")

    def _statements(self, text: str) -> Iterator[tuple[int, str]]:
        """Each with its line. Between brackets, nothing ends a statement."""
        start = 0
        position = 0
        depth = 0
        line = 1
        text += "\n"
        while mark := (_BRACKETS if depth else _BRACKETS_AND_ENDS).search(text, position):
            position = mark.end()
            if mark[0] in "[({":
                depth += 1
            elif mark[0] in "])}":
                depth = max(depth - 1, 0)
            else:
                if statement := text[start : position - 1].strip():
                    yield line, statement
                line += text.count("\n", start, position) + text.count("\r", start, position)
                start = position
        if depth:
            raise self._error(line, "a bracket is not closed; is the file cut off?")

    def _follow(self, line: int, statement: str) -> bool:
        """False once the file's function ends."""
        word = re.split(r"\W", statement, maxsplit=1)[0]
        blocks = self._blocks
        if word == "function":
            # The first format of cases returns several tables, and no structure.
            if not self.tables and (result := re.match(r"function\s*\[?\s*(\w+)\s*(,|\]?\s*=)", statement)):
                self.prefix = "" if result[2] == "," else f"{result[1]}."
            return not self.tables
        if word in ("if", "for", "while", "switch", "try"):
            value = self._tried(statement[2:]) if word == "if" else None
            blocks.append(None if value is None else bool(value.all()))
        elif word in ("else", "elseif") and blocks:
            blocks[-1] = None if word == "elseif" or blocks[-1] is None else not blocks[-1]
        elif word in ("end", "endif", "endfor", "endwhile"):
            del blocks[-1:]
        elif False in blocks or _HARMLESS.match(statement):
            pass
        elif word == "return" and None not in blocks:
            return False
        elif assignment := _ASSIGNMENT.match(statement):
            self._assign(line, assignment, statement[assignment.end() :])
        elif self.tables:
            raise self._error(line, f"{statement[:30]!r} may change the case, and is not run; use savecase")
        return True

    def _assign(self, line: int, assignment: re.Match[str], right: str) -> None:
        name, index, update = assignment.groups()
        key = name.removeprefix(self.prefix)
        is_sure = None not in self._blocks and not update
        if not (name.startswith(self.prefix) and key in self._wanted):
            self._assign_variable(line, name, right, is_plain=is_sure and not index)
        elif is_sure and not index and key not in self.tables and re.fullmatch(r"\[[^]]*\]", right):
            self.tables[key] = self._matrix(line + assignment[0].count("\r"), name, right[1:-1])
            self._values[name] = self.tables[key].values
        elif is_sure and index and key in self.tables and name in _TOKEN.findall(right):
            try:
                self._convert(self.tables[key].values, index, right)
            except (_NotUnderstoodError, RecursionError):
                raise self._set_by_code(line, name) from None
        else:
            raise self._set_by_code(line, name)

    def _assign_variable(self, line: int, name: str, right: str, *, is_plain: bool) -> None:
        """Anything but a wanted table. A value that we cannot follow is forgotten, so that no later use is wrong."""
        targets = re.findall(r"[\w.]+", name)
        guarded = {self.prefix[:-1], self.prefix, *(self.prefix + table for table in self.tables)}
        if self.tables and guarded.intersection(targets):
            raise self._set_by_code(line, name)
        if right.startswith("idx_"):  # These only name the columns, as we do.
            return
        value = self._tried(right) if is_plain and len(right) < _LONGEST_FORMULA else None
        for target in targets:
            self._values.pop(target, None)
        if value is not None:
            self._values[name] = value
        if right.strip("[] \t\n") and name.startswith(self.prefix) and (self.prefix or right.strip().startswith("[")):
            self.fields.add(name.removeprefix(self.prefix))

    def _convert(self, table: Floats, index: str, right: str) -> None:
        """Sets some of a table's cells, as cases do to change their units."""
        cells = _Expression(index, self._values).cells(table, is_all=True)
        value = self._value(right)
        if value.size != 1 and value.shape != table[cells].shape:
            raise _NotUnderstoodError
        table[cells] = value

    def _set_by_code(self, line: int, name: str) -> InputError:
        return self._error(line, f"{name:.40} is set twice or by code that is no plain conversion; use savecase")

    def _value(self, text: str) -> Floats:
        return _Expression(text, self._values).whole().copy()

    def _tried(self, text: str) -> Floats | None:
        try:
            return self._value(text)
        except (_NotUnderstoodError, RecursionError):
            return None

    def _matrix(self, line: int, name: str, body: str) -> Matrix:
        rows: list[list[float]] = []
        lines = []
        for content in body.split("\n"):
            if "," in content and re.search(r"\d,\d", content) and re.search(r"\d[ \t]+[-\d]", content):
                raise self._error(line, "a comma here parts two values; write numbers with a decimal point")
            for part in filter(str.strip, content.split(";")):
                try:
                    row = list(map(float, part.replace(",", " ").replace("_", "?").split()))
                except ValueError:
                    row = [self._cell(line, name, cell) for cell in _split_cells(part)]
                if rows and len(row) != len(rows[0]):
                    raise self._error(
                        line, f"this row of {name} has {len(row)} values, but the first has {len(rows[0])}"
                    )
                rows.append(row)
                lines.append(line)
            line += 1 + content.count("\r")
        return Matrix(np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0), lines)

    def _cell(self, line: int, name: str, text: str) -> float:
        if (value := self._tried(text)) is None or value.size != 1:
            raise self._error(line, f"{name} must hold numbers or plain arithmetic, not {text[:40]!r}")
        return value.item()


def _split_cells(row: str) -> list[str]:
    """As MATLAB does: 1 -2 is two values, but 1 - 2 and (1 -2) are one."""
    without_spaces_at_operators = re.sub(r" ?(\.?[*/^]) ?| ?([-+]) ", r"\1\2", " ".join(row.split()))
    cells = [""]
    depth = 0
    for piece in re.split(r"([(), ])", without_spaces_at_operators):
        depth += (piece == "(") - (piece == ")")
        if piece in (",", " ") and not depth:
            cells.append("")
        else:
            cells[-1] += piece
    return [cell for cell in cells if cell]


class _Expression:
    """Recursive descent, with MATLAB's precedence. Every value is a matrix."""

    def __init__(self, text: str, values: Mapping[str, Floats]) -> None:
        self._tokens = _TOKEN.findall(text)[::-1]  # The next one is last.
        self._values = values

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            raise _NotUnderstoodError

    def whole(self) -> Floats:
        value = self._sum()
        if self._tokens:
            raise _NotUnderstoodError
        return value

    def _sum(self) -> Floats:
        value = self._product()
        while sign := self._take("+", "-"):
            value = _apply(sign, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while sign := self._take("*", "/", ".*", "./"):
            value = _apply(sign, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> Floats:
        value = self._atom()
        while sign := self._take("^", ".^"):
            value = _apply(sign, value, self._signed(self._atom))
        return value

    def _atom(self) -> Floats:
        token = self._tokens.pop() if self._tokens else ""
        if re.match(r"\.?\d", token):
            return np.full((1, 1), float(token))
        if token in self._values:
            value = self._values[token]
            return value[self.cells(value)] if self._tokens[-1:] == ["("] else value
        if token == "[":
            entries = []
            while not self._take("]"):
                entries.append(self._atom())
                self._take(",")
            if any(entry.size != 1 for entry in entries):
                raise _NotUnderstoodError
            return np.array([[entry.item() for entry in entries]])
        if token == "(" or (token in _FUNCTIONS and self._take("(")):
            value = self._sum()
            self._expect(")")
            return _FUNCTIONS.get(token, np.positive)(value)
        raise _NotUnderstoodError

    def cells(self, table: Floats, *, is_all: bool = False) -> tuple[Any, ...]:
        """(rows, columns), as an index of the table. If it `is_all` of the text, nothing may follow."""
        axes = []
        for size, opening in zip(table.shape, "(,", strict=True):
            self._expect(opening)
            chosen = np.arange(1.0, size + 1) if self._take(":") else self._sum().ravel()
            if self._take(":"):
                if chosen.size != 1 or (last := self._sum()).size != 1 or not 1 <= chosen[0] <= last.item() <= size:
                    raise _NotUnderstoodError
                chosen = np.arange(chosen[0], last.item() + 1)
            if len(chosen) > size or not np.isin(chosen, np.arange(1, size + 1)).all():
                raise _NotUnderstoodError
            axes.append(chosen.astype(int) - 1)
        self._expect(")")
        if is_all and self._tokens:
            raise _NotUnderstoodError
        return np.ix_(*axes)


def _apply(sign: str, left: Floats, right: Floats) -> Floats:
    """Element by element. Products of matrices are not followed."""
    if sign == "^":
        is_elementwise = left.size == 1 and right.size == 1
    elif sign == "/":
        is_elementwise = right.size == 1
    elif sign == "*":
        is_elementwise = left.size == 1 or right.size == 1
    else:
        is_elementwise = left.size == 1 or right.size == 1 or left.shape == right.shape
    if not is_elementwise:
        raise _NotUnderstoodError
    return _OPERATORS[sign[-1]](left, right)
