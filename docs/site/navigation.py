"""The sidebar."""

import fnmatch
import posixpath
from collections.abc import Iterable

from docs.site.repository import FRONT_PAGE

# A pattern stands for the pages that are not named here, so a new page of docs/ is listed under Reference.
SECTIONS = {
    "Getting started": ["docs/tutorial.md", "docs/method-paper.md", "examples/*.ipynb", "docs/glossary.md"],
    "The problems": [
        "docs/cndp.md",
        "docs/budgeted-cndp.md",
        "docs/tolls.md",
        "docs/potential.md",
        "docs/expansion.md",
        "docs/dndp.md",
        "docs/max-widened.md",
        "docs/variants.md",
    ],
    "Using it": [
        "docs/commands.md",
        "docs/python.md",
        "docs/models.md",
        "docs/importing.md",
        "docs/designs.md",
        "docs/long-proofs.md",
        "docs/suites.md",
        "docs/evaluations.md",
        "docs/programs.md",
        "docs/reports.md",
        "docs/benchmark-set.md",
    ],
    "What we found": [
        "results/README.md",
        "gallery.md",
        "records/index.md",
        "docs/papers.md",
        "docs/best-scale.md",
        "docs/best-of-two.md",
        "docs/performance.md",
        "docs/related-work.md",
    ],
    "How optima are proven": [
        "docs/ground-truth.md",
        "docs/strong-duality.md",
        "docs/route-bound.md",
        "docs/kkt.md",
        "docs/traffic.md",
        "docs/certificates.md",
        "docs/checker.md",
        "docs/rounding.md",
    ],
    "Reference": ["api/*.rst", "docs/formats.md", "docs/bibliography.md", "docs/*.md"],
    "Development": ["docs/architecture.md", "CONTRIBUTING.md", "CHANGELOG.md"],
}


def contents(pages: Iterable[str]) -> str:
    """What the front page needs in order to give the site its sidebar."""
    named = {FRONT_PAGE, *(entry for entries in SECTIONS.values() for entry in entries)}
    others = [page for page in pages if page not in named]
    text = ""
    for caption, entries in SECTIONS.items():
        listed = []
        for entry in entries:
            listed += fnmatch.filter(others, entry) if "*" in entry else [entry]
        text += sidebar(map(without_suffix, listed), caption)
    return text


def sidebar(entries: Iterable[str], caption: str | None = None) -> str:
    """Entries of the sidebar, which the page itself does not show. Each is `page` or `label <page>`."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def without_suffix(page: str) -> str:
    """Sphinx's name for a page."""
    return posixpath.splitext(page)[0]
