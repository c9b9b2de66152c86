"""Tables as CSV, Markdown and LaTeX. Whatever a name holds, it stays text in each.

Columns may be grouped, by a MultiIndex of (group, name). A column in no group is ("", name).
"""

import re
import unicodedata
from collections.abc import Callable
from itertools import groupby

import pandas as pd

# A column with a longer text is set as paragraphs.
MOST_LETTERS = 60

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # After \\, these would be read as its options.
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"–": "--", "—": "---", "…": r"\dots{}", "’": "'", "‘": "`", "“": "``", "”": "''", "§": r"\S{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "ℓ": r"$\ell$", "\u200b": r"\allowbreak{}"},
    **{"≥": r"$\geq$", "≤": r"$\leq$", "≈": r"$\approx$", "×": r"$\times$", "·": r"$\cdot$", "−": "$-$"},
    **{"∞": r"$\infty$", "→": r"$\to$", "²": "$^2$", "₀": "$_0$", "₁": "$_1$", "₂": "$_2$", "√": r"$\surd$"},
    **{"Δ": r"$\Delta$", "Σ": r"$\Sigma$", "Ω": r"$\Omega$", "ε": r"$\varepsilon$", "λ": r"$\lambda$"},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$"  # GREEK SMALL LETTER RHO is \rho.
        for letter in "αβγδζηθικμνξπρστυφχψω"
    },
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_FIGURE = re.compile(r"[-−–<≥≤≈\[ ]*(up to )?([0-9].*|∞|failed)?")


def flat_names(table: pd.DataFrame) -> list[str]:
    """For a header of one line: "group: name"."""
    return [f"{group}: {name}" if group else name for group, name in _labels(table)]


def _labels(table: pd.DataFrame) -> list[tuple[str, str]]:
    pairs = table.columns if table.columns.nlevels > 1 else [("", name) for name in table.columns]
    return [(str(group), str(name)) for group, name in pairs]


def _spans(table: pd.DataFrame) -> list[tuple[str, int]]:
    """Each group with its number of columns. Empty, if the columns are not grouped."""
    groups = [group for group, _ in _labels(table)]
    return [(group, len(list(members))) for group, members in groupby(groups)] if any(groups) else []


def as_csv(table: pd.DataFrame) -> str:
    """A cell that a spreadsheet would take for a formula gets an apostrophe in front."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell

    names = [as_text(name) for name in flat_names(table)]
    return table.map(as_text).set_axis(names, axis="columns").to_csv(index=False, lineterminator="\n")


def markdown(text: object) -> str:
    return re.sub(r"([\\`*_<>|&$~]|\](?=[(\[]))", r"\\\1", _one_line(text))


def as_markdown(table: pd.DataFrame) -> str:
    """Markdown has one header and no spans. So a group stands over its first column, and the names follow in bold."""
    rule = ["--:" if is_numeric else "---" for is_numeric in numeric_columns(table)]
    names = [markdown(name) for _, name in _labels(table)]
    groups = [markdown(text) for group, width in _spans(table) for text in [group, *[""] * (width - 1)]]
    rows = [groups, rule, [name and f"**{name}**" for name in names]] if groups else [names, rule]
    rows += [[markdown(cell) for cell in row] for row in table.itertuples(index=False)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def latex(text: object) -> str:
    """For pdflatex with no package. A letter that it cannot set is shown by its code."""
    return "".join(map(_latex_letter, unicodedata.normalize("NFC", _one_line(text))))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or " " <= letter <= "~":
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def as_latex(table: pd.DataFrame, *, long: bool = False, cell: Callable[[object], str] = latex) -> str:
    """A tabular that needs booktabs, or else a longtable, which can break across pages. `cell` sets each cell."""
    names = [name for _, name in _labels(table)]
    columns = ""
    for index, is_numeric in enumerate(numeric_columns(table)):
        letters = max(len(str(text)) for text in [names[index], *table.iloc[:, index]])
        if is_numeric:
            columns += "r"
        else:
            columns += "p{7cm}" if long and letters > MOST_LETTERS else "l"
    header, *rows = (" & ".join(map(cell, row)) + r" \\" for row in [names, *table.itertuples(index=False)])
    kind = "longtable" if long else "tabular"
    lines = [
        rf"\begin{{{kind}}}{{{columns}}}",
        r"\toprule",
        *_latex_groups(table, cell),
        header,
        r"\midrule\endhead" if long else r"\midrule",
        *rows,
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _latex_groups(table: pd.DataFrame, cell: Callable[[object], str]) -> list[str]:
    """The row of the groups' headings, and the rules below them."""
    headings = []
    rules = []
    last = 0
    for group, width in _spans(table):
        first = last + 1
        last += width
        headings.append(rf"\multicolumn{{{width}}}{{c}}{{{cell(group)}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{last}}}")
    return [" & ".join(headings) + r" \\", "".join(rules)] if headings else []


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [all(_FIGURE.fullmatch(str(cell)) for cell in column) for _, column in table.items()]


def _one_line(text: object) -> str:
    return " ".join(str(text).split())
