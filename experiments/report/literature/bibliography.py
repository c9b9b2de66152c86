"""The works in references.toml, as BibTeX and as the page docs/bibliography.md."""

import re
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from mpec.experiments.data.datasets import datasets

Work = dict[str, Any]

_HEADINGS = {
    "suite": "This suite",
    "papers": "The papers whose algorithms are here",
    "methods": "The sources of other methods",
    "data": "Instances and data",
    "software": "Software",
    "related": "Related work",
}
_INTRODUCTION = """\
<!-- Written by `python -m mpec.experiments.report.literature.bibliography`. Edit references.toml beside it. -->
# Bibliography

What we use, and whom to credit for it. Each report lists [the part that it needs](reports.md#what-to-cite), and \
writes it as BibTeX. [Related work](related-work.md) says what is new here.

A detail that we could not check against a source, such as a first name, is left out, or marked as not confirmed."""
_NOT_FOR_BIBTEX = "phrases", "problem", "short", "use", "unconfirmed", "type"
_TEX_LETTERS = {r"\"a": "ä", r"\"o": "ö", r"\"u": "ü", r"\'c": "ć", r"\'o": "ó", r"\ss": "ß"}
# In this order, so that a dash is not read as a shorter one.
_TEX_PUNCTUATION = {"---": "—", "--": "–", "``": "“", "''": "”"}


@cache
def _sections() -> dict[str, dict[str, Work]]:
    return tomllib.loads(Path(__file__).with_name("references.toml").read_text(encoding="utf-8"))


@cache
def works() -> dict[str, Work]:
    """By their BibTeX keys."""
    return {key: work for section in _sections().values() for key, work in section.items()}


def bibtex(key: str, work: Work) -> str:
    fields = "".join(f"  {name} = {{{value}}},\n" for name, value in work.items() if name not in _NOT_FOR_BIBTEX)
    return f"@{work['type']}{{{key},\n{fields}}}\n"


def page() -> str:
    """The bibliography in Markdown, with the terms of the public data."""
    blocks = [_INTRODUCTION]
    for name, section in _sections().items():
        blocks.append(f"## {_HEADINGS[name]}")
        blocks.append("\n".join(map(_item, section.values())))
        if name == "data":
            blocks.append(
                "`mpec data fetch` downloads from these sources. None of their files is part of this project."
            )
            blocks.append(_terms())
    return "\n\n".join(blocks) + "\n"


def _item(work: Work) -> str:
    sentences = [_authors(work), f"*{work['title']}*", _place(work), work.get("note", "")]
    if "doi" in work:
        sentences.append(f"<https://doi.org/{work['doi']}>")
    citation = " ".join(f"{_plain(text).removesuffix('.')}." for text in sentences if text)
    remark = work["use"]
    if "unconfirmed" in work:
        remark += f" Not confirmed: {work['unconfirmed']}."
    return f"- {citation}<br>\n  {remark}"


def _authors(work: Work) -> str:
    *first, last = work.get("author", "").split(" and ")
    if not first:
        return str(last)
    return f"{', '.join(first)} and {last}"


def _place(work: Work) -> str:
    """Where and when it appeared."""
    if work["type"] == "article":
        volume = work["volume"]
        if "number" in work:
            volume += f"({work['number']})"
        parts = [f"{work['journal']} {volume}"]
    else:
        parts = [work.get(name, "") for name in ("booktitle", "howpublished", "institution", "number")]
        if "series" in work:
            parts.append(f"{work['series']} {work['volume']}")
        if "edition" in work:
            parts.append(f"{work['edition']} edition")
    parts += [work.get(name, "") for name in ("publisher", "pages", "year")]
    return ", ".join(part for part in parts if part)


def _plain(text: str) -> str:
    text = re.sub(r"\\texttt\{(.*?)\}", r"<\1>", text)
    for markup, letter in (_TEX_LETTERS | _TEX_PUNCTUATION).items():
        text = text.replace(markup, letter)
    return re.sub("[{}]", "", text)


def _terms() -> str:
    rows = dict.fromkeys(f"| {dataset.credit} | {dataset.terms} |" for dataset in datasets())
    return "\n".join(["| Source | Terms |", "|---|---|", *rows])


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
