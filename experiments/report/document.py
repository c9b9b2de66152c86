"""A list of tables and figures, written in every format, and as one page."""

import base64
import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.errors import InputError
from mpec.core.files.text import write_bytes
from mpec.experiments.report.drawing.canvas import Canvas
from mpec.experiments.report.literature.references import Reference
from mpec.experiments.report.typesetting.panels import PAGE_INCHES, breakable, for_article, for_report
from mpec.experiments.report.typesetting.text import as_csv, as_markdown, latex, markdown, numeric_columns

_MOST_LISTED = 30
_COLUMN_PIXELS = 450
# A longtable that starts a new page leaves its heading behind.
_KEEP_HEADING = r"\ifdim\dimexpr\pagegoal-\pagetotal\relax<12\baselineskip\newpage\fi"


@dataclass(frozen=True)
class Table:
    stem: str
    title: str
    cells: pd.DataFrame
    notes: Sequence[str] = ()
    numbers: pd.DataFrame | None = None
    """For the CSV file, where the cells are rounded."""
    latex: str | None = None
    """For its own .tex file, in place of the usual tabulars."""


@dataclass(frozen=True)
class Picture:
    stem: str
    title: str
    draw: Callable[[Axes], object]
    notes: Sequence[str] = ()
    height: float = 2.5
    """In inches, at a column's width."""
    columns: float = 1
    """Its width."""


@dataclass(frozen=True)
class Document:
    title: str
    notes: Sequence[str]
    parts: Sequence[Table | Picture]
    alarms: Sequence[str] = ()
    appendix: pd.DataFrame | None = None
    """Every row, for the page alone."""
    references: Sequence[Reference] = ()
    series: Mapping[str, int] = field(default_factory=dict)
    """The index of each method's colour and marker. One that is not here gets the next, when it is first drawn."""
    findings: Sequence[str] = ()
    """What the rows show, in plain sentences. They open the page."""
    warning: str = ""
    """What a reader must know before all else, such as that the run is unfinished."""

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [part for part in self.parts if isinstance(part, Picture)]


def write_document(
    document: Document, folder: Path, extras: dict[str, str] | None = None, canvas: Canvas | None = None
) -> Path:
    """Replaces the files of an earlier document in the folder, but nobody else's. Returns the page."""
    canvas = canvas or Canvas()
    texts = dict(extras or {})
    series = dict(document.series)
    document = _without_repeated_notes(document)
    if document.references:
        texts["references.bib"] = "\n".join(reference.bibtex for reference in document.references)
        document = replace(document, notes=[*document.notes, _what_to_cite(document.references)])
    images: dict[str, bytes] = {}
    for part in document.parts:
        if isinstance(part, Table):
            texts[f"{part.stem}.csv"] = as_csv(part.cells if part.numbers is None else part.numbers)
            texts[f"{part.stem}.md"] = as_markdown(part.cells)
            texts[f"{part.stem}.tex"] = part.latex or for_article(part.cells)
        else:
            drawn = replace(canvas, width=part.columns * canvas.width).render(
                part.draw, part.height, ("pdf", "png"), series
            )
            images |= {f"{part.stem}.{kind}": data for kind, data in drawn.items()}
    texts |= {"README.md": _markdown(document), "index.html": _page(document, images)}
    texts["report.tex"] = _latex(document, canvas.width)
    _replace_files(folder, images | {name: text.encode("utf-8", "replace") for name, text in texts.items()})
    return folder / "index.html"


def _without_repeated_notes(document: Document) -> Document:
    """A note stays where it first stands."""
    said = {*document.findings, *document.notes}
    parts = []
    for part in document.parts:
        parts.append(replace(part, notes=[note for note in dict.fromkeys(part.notes) if note not in said]))
        said.update(part.notes)
    return replace(document, parts=parts)


def _replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write these files, and delete those of the last report that are no longer wanted.

    The file .written lists what a report wrote. It grows first and shrinks last, so a crash leaves none unlisted.
    """
    listing = folder / ".written"
    ours = set(listing.read_text("utf-8").split()) if listing.is_file() else set()
    for name in sorted(files.keys() - ours):
        if (folder / name).exists():
            raise InputError(f"{folder / name}: the file exists, and no report wrote it; move it away")
    write_bytes(listing, "\n".join(sorted(ours | files.keys())).encode())
    for name, data in files.items():
        write_bytes(folder / name, data)
    for name in ours - files.keys():
        (folder / Path(name).name).unlink(missing_ok=True)
    write_bytes(listing, "\n".join([*sorted(files), ""]).encode())


def _what_to_cite(references: Sequence[Reference]) -> str:
    names = [reference.short for reference in references[:_MOST_LISTED]]
    if len(references) > _MOST_LISTED:
        names.append(f"and {len(references) - _MOST_LISTED} more")
    return f"What to cite, as in references.bib: {'; '.join(names).removesuffix('.')}."


def _markdown(document: Document) -> str:
    blocks = [f"# {markdown(document.title)}"]
    if document.warning:
        blocks.append(f"**{markdown(document.warning)}**")
    blocks += [f"**Check failed:** {markdown(text)}" for text in document.alarms]
    if document.findings:
        blocks += ["## Findings", "\n".join(f"- {markdown(text)}" for text in document.findings), "## The run"]
    blocks += map(markdown, document.notes)
    for part in document.parts:
        body = as_markdown(part.cells).rstrip() if isinstance(part, Table) else _image_tag(part)
        blocks += [f"## {markdown(part.title)}", body, *map(markdown, part.notes)]
    return "\n\n".join(blocks) + "\n"


def _image_tag(picture: Picture) -> str:
    pixels = round(picture.columns * _COLUMN_PIXELS)
    return f'<img src="{picture.stem}.png" width={pixels} alt="{html.escape(picture.title)}">'


def _graphic(picture: Picture, column_inches: float) -> str:
    """A figure keeps its size, unless the page is smaller."""
    inches = min(picture.columns * column_inches, PAGE_INCHES)
    return rf"\includegraphics[width={inches:.4f}in,height=0.85\textheight,keepaspectratio]{{{picture.stem}.pdf}}"


def _latex(document: Document, width: float) -> str:
    blocks = [
        "% Run pdflatex twice, so that the columns of each table line up.",
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}\usepackage{booktabs,graphicx,longtable}",
        r"\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}\setlength{\tabcolsep}{4pt}\setlength{\LTleft}{0pt}",
        r"\begin{document}\footnotesize\raggedright",
        rf"\section*{{{_prose(document.title)}}}",
    ]
    if document.warning:
        blocks.append(rf"\textbf{{{_prose(document.warning)}}}")
    blocks += [rf"\textbf{{Check failed:}} {_prose(text)}" for text in document.alarms]
    if document.findings:
        items = [rf"\item{{}} {_prose(text)}" for text in document.findings]
        blocks += [r"\subsection*{Findings}", r"\begin{itemize}", *items, r"\end{itemize}", r"\subsection*{The run}"]
    blocks += map(_prose, document.notes)
    for part in document.parts:
        if isinstance(part, Table):
            blocks.append(_KEEP_HEADING)
            body = for_report(part.cells)
        else:
            body = _graphic(part, width)
        blocks += [rf"\subsection*{{{_prose(part.title)}}}", body, *map(_prose, part.notes)]
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def _prose(text: str) -> str:
    return latex(breakable(text))


def _page(document: Document, images: dict[str, bytes]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mpec.experiments.report", ""), autoescape=True, trim_blocks=True
    )
    encoded = {name: base64.b64encode(data).decode() for name, data in images.items() if name.endswith(".png")}
    return pages.get_template("page.html").render(document=document, images=encoded, numeric_columns=numeric_columns)
