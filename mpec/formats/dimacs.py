"""DIMACS files of formulas in conjunctive normal form."""

import re
from collections.abc import Iterator
from pathlib import Path

from mpec.core.errors import InputError
from mpec.core.files.text import read_text

_HEADER = re.compile(r"p\s+cnf\s+([0-9]{1,9})\s+([0-9]{1,9})", re.IGNORECASE)
_LITERAL = re.compile(r"[-+]?[0-9]{1,9}")
_END_OF_CLAUSE = 0
# The gadget has a link for each literal and clause.
_MOST_PAIRS = 500_000


def read_cnf(path: str | Path) -> tuple[int, list[list[int]]]:
    """The number of variables, and the clauses. A negative literal is a negated variable."""
    lines = _content_lines(path)
    header = next(lines, None)
    if header is None:
        raise InputError(f"{path}: there is no line 'p cnf VARIABLES CLAUSES'")
    variables, declared = _read_header(*header)

    clauses: list[list[int]] = [[]]
    for place, line in lines:
        for word in line.split():
            if not _LITERAL.fullmatch(word) or abs(int(word)) > variables:
                raise InputError(f"{place}: a literal must be from -{variables} to {variables}, not {word!r:.40}")
            if int(word) == _END_OF_CLAUSE:
                clauses.append([])
            else:
                clauses[-1].append(int(word))
    if not clauses[-1]:
        clauses.pop()
    if len(clauses) != declared:
        raise InputError(f"{path}: the header declares {declared} clauses, but the file has {len(clauses)}")
    return variables, clauses


def _content_lines(path: str | Path) -> Iterator[tuple[str, str]]:
    """The place and the text of each line that is neither empty nor a comment."""
    for number, line in enumerate(read_text(path, prose_in_comments=True).split("\n"), start=1):
        line = line.strip()
        if line.startswith("%"):  # SATLIB's end mark.
            return
        if line and line[0] not in "cC":
            yield f"{path}: line {number}", line


def _read_header(place: str, line: str) -> tuple[int, int]:
    """The numbers of variables and of clauses."""
    header = _HEADER.fullmatch(line)
    if not header:
        raise InputError(f"{place}: expected 'p cnf VARIABLES CLAUSES', not {line!r:.40}")
    variables, clauses = map(int, header.groups())
    if not 0 < variables * clauses <= _MOST_PAIRS:
        raise InputError(f"{place}: variables × clauses must be from 1 to {_MOST_PAIRS:,}")
    return variables, clauses
