"""A small network in TikZ, with every number of its instance, for a paper."""

import textwrap
from collections import Counter
from collections.abc import Iterator

import numpy as np

from mpec.core.errors import InputError
from mpec.core.instance import Instance
from mpec.core.result import Result
from mpec.core.types import Floats
from mpec.experiments.report.drawing.network import Places
from mpec.experiments.report.drawing.tikz_labels import Label, label, notes
from mpec.experiments.report.drawing.tikz_layout import layout, normal
from mpec.experiments.report.typesetting.text import latex

_MOST_LINKS = 200
# In centimetres.
_LETTER_WIDTH = 0.14
_LINE_HEIGHT = 0.36
_LEAST_LINK_LENGTH = 3.2
_LEAST_NOTE_WIDTH = 9.0
# Links that join the same two nodes run side by side for this share of their length.
_STRAIGHT_SHARE = 0.64
# Below this share of the largest, a design's value is a solver's noise.
_NOISE = 1e-9

# The preamble is skipped where TikZ is already loaded. So the file compiles alone, and a paper can also \input it.
_TEMPLATE = r"""% Compile this file alone, or \input it into a document that loads tikz.
\ifdefined\tikzpicture\else
  \documentclass{article}
  \usepackage[paperwidth=WIDTHcm,paperheight=HEIGHTcm,margin=5mm]{geometry}
  \usepackage{tikz}
  \def\mpecEndOfDocument{\end{document}}
  \begin{document}\pagestyle{empty}\centering
\fi
\begin{tikzpicture}[
  >=stealth,
  vertex/.style={circle, draw, minimum size=6mm, inner sep=1pt, font=\small, fill=white},
  link/.style={ARROW, semithick, rounded corners=3mm},
  changed/.style={very thick, blue!70!black},
  facts/.style={sloped, font=\footnotesize, align=center, inner sep=2pt},
]
BODY
\end{tikzpicture}%
\csname mpecEndOfDocument\endcsname
"""


def tikz_file(instance: Instance, result: Result | None = None) -> str:
    """Each link has its latency above it, and its other numbers below. A result adds its design.

    Raises:
        InputError: If the network is too large for its labels to be read.
    """
    if len(instance.links) > _MOST_LINKS:
        raise InputError(f"a TikZ picture takes at most {_MOST_LINKS} links, not {len(instance.links)}; write a .pdf")
    design = np.array(result.design if result and result.design else np.zeros(len(instance.links)), dtype=float)
    design[design <= _NOISE * design.max()] = 0.0
    labels = [label(link, instance.design_name, value) for link, value in zip(instance.links, design, strict=True)]
    offsets = _offsets(instance, labels)
    places = layout(instance, _link_length(labels, offsets))

    width, height = np.max(list(places.values()), axis=0) + 2 * max(map(abs, offsets))
    note_width = max(width, _LEAST_NOTE_WIDTH)
    note = " ".join(notes(instance, result))
    note_height = _LINE_HEIGHT * (1 + len(note) * _LETTER_WIDTH / note_width)
    note_look = rf"below=3mm, font=\footnotesize, align=flush center, text width={note_width:.1f}cm"
    body = [*_network(instance, places, labels, offsets, design), rf"\node[{note_look}]"]
    body.append(f"  at (current bounding box.south) {{{note}}};")
    parts = {
        "WIDTH": f"{note_width + 4:.1f}",
        "HEIGHT": f"{height + note_height + 4:.1f}",
        "ARROW": "->" if getattr(instance, "directed", False) else "-",
        "BODY": textwrap.indent("\n".join(body), "  "),
    }
    text = _TEMPLATE
    for name, part in parts.items():
        text = text.replace(name, part)
    return text


def _offsets(instance: Instance, labels: list[Label]) -> list[float]:
    """How far to one side each link runs, so that those between the same two nodes leave room for their labels."""
    gap = _LINE_HEIGHT * (1 + max(len(one.above) + len(one.below) for one in labels))
    pairs = [frozenset((link.tail, link.head)) for link in instance.links]
    sharing = Counter(pairs)
    return [gap * ((sharing[pair] - 1) / 2 - pairs[:index].count(pair)) for index, pair in enumerate(pairs)]


def _link_length(labels: list[Label], offsets: list[float]) -> float:
    """Enough for the longest line of text."""
    letters = max((len(line.replace("$", "")) for one in labels for line in one.above + one.below), default=0)
    width = _LETTER_WIDTH * letters
    return max(_LEAST_LINK_LENGTH, width / _STRAIGHT_SHARE if any(offsets) else width + 1.5)


def _network(
    instance: Instance, places: Places, labels: list[Label], offsets: list[float], design: Floats
) -> Iterator[str]:
    names = {node: f"n{index}" for index, node in enumerate(places)}
    for node, place in places.items():
        yield rf"\node[vertex] ({names[node]}) at {_point(place)} {{{latex(node)}}};"
    for link, text, offset, value in zip(instance.links, labels, offsets, design, strict=True):
        start, end = places[link.tail], places[link.head]
        sides = (rf"node[facts, {side}] {{{_stacked(lines)}}}" for side, lines in text._asdict().items() if lines)
        path = " ".join(["to[loop above]" if link.tail == link.head else "--", *sides])
        if offset and link.tail != link.head:
            # The side is that of one fixed direction, so that opposite links run apart too.
            aside = offset * normal(start, end) * (1 if names[link.tail] < names[link.head] else -1)
            inset = (1 - _STRAIGHT_SHARE) / 2 * (end - start)
            path = f"-- {_point(start + inset + aside)} {path} {_point(end - inset + aside)} --"
        yield rf"\draw[{'link, changed' if value else 'link'}] ({names[link.tail]}) {path} ({names[link.head]});"


def _point(place: Floats) -> str:
    return f"({place[0]:.2f}, {place[1]:.2f})"


def _stacked(lines: list[str]) -> str:
    return r" \\{} ".join(lines)
