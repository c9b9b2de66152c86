"""The sidebar."""

import fnmatch
import posixpath
from collections.abc import Iterable

from docs.site.repository import FRONT_PAGE

# In the order of docs/README.md. A pattern stands for the pages that are not named here, so a new page of docs/ is
# listed under Reference.
SECTIONS = {
    "Start here": [
        "docs/README.md",
        "docs/installing.md",
        "docs/tutorial.md",
        "examples/*.ipynb",
        "docs/reading-results.md",
    ],
    "Score my algorithm": ["docs/benchmark-set.md", "docs/programs.md", "docs/designs.md", "docs/worst-cases.md"],
    "Write a method paper": ["docs/method-paper.md", "docs/suites.md", "docs/evaluations.md", "docs/reports.md"],
    "State my variant": ["docs/variants.md", "docs/models.md"],
    "Run a long proof": ["docs/long-proofs.md"],
    "Bring my network": ["docs/importing.md"],
    "The problems": [
        "docs/bilevel.md",
        "docs/cndp.md",
        "docs/budgeted-cndp.md",
        "docs/max-widened.md",
        "docs/tolls.md",
        "docs/dndp.md",
        "docs/potential.md",
        "docs/expansion.md",
    ],
    "What we found": [
        "results/README.md",
        "gallery.md",
        "records/index.md",
        "docs/best-scale.md",
        "docs/best-of-two.md",
        "docs/performance.md",
        "docs/related-work.md",
    ],
    "Why the bounds hold": [
        "docs/ground-truth.md",
        "docs/kkt.md",
        "docs/strong-duality.md",
        "docs/route-bound.md",
        "docs/two-tolls.md",
        "docs/certificates.md",
        "docs/checker.md",
    ],
    "Reference": [
        "docs/commands.md",
        "docs/python.md",
        "api/*.rst",
        "docs/formats.md",
        "docs/traffic.md",
        "docs/papers.md",
        "docs/glossary.md",
        "docs/bibliography.md",
        "docs/*.md",
    ],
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
