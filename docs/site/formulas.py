"""Formulas as MathML, which browsers typeset with no script and no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

RENDERER = "mathml"
# The converter passes on a command that it does not know as if it were a name.
_UNKNOWN_COMMAND = re.compile(r">(\\[A-Za-z]+)")
# Its aligned environment is the one that LaTeX calls align*.
_ALIGNED = re.compile(r"(?<=\\begin\{)aligned|(?<=\\end\{)aligned")


def add_renderer(app: Any) -> None:
    app.add_html_math_renderer(RENDERER, (_write_inline, None), (_write_block, None))


def _write_inline(writer: Any, formula: nodes.math) -> None:
    writer.body.append(_typeset(formula, "inline"))
    raise nodes.SkipNode


def _write_block(writer: Any, formula: nodes.math_block) -> None:
    writer.body.append(_typeset(formula, "block"))
    raise nodes.SkipNode


def _typeset(formula: nodes.Element, display: str) -> str:
    markup: str = convert(_ALIGNED.sub("align*", formula.astext()), display=display)
    for command in _UNKNOWN_COMMAND.findall(markup):
        logging.getLogger(__name__).warning("the command %s cannot be typeset", command, location=formula)
    return markup
