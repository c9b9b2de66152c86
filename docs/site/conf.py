"""Sphinx's settings."""

from importlib import metadata
from typing import Any

from pygments.lexers import TextLexer

from docs.site import docstrings, formulas

project = "mpec-bench"
release = metadata.version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Markdown, as it reads in the repository.
myst_enable_extensions = ["colon_fence", "dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes = False  # They would turn --flag into a dash.
highlight_language = "none"  # Indented blocks are formulas.

nb_execution_mode = "off"  # The notebook has run by then.

# Members that only Pydantic or our own provers use.
_INTERNAL = (
    "model_config, model_post_init, design_type, exact_module, refutes, rescaled, units, afresh, by, prove_by_prices"
)

default_role = "py:obj"
autodoc_default_options = {"members": True, "exclude-members": _INTERNAL}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_math_renderer = formulas.RENDERER
html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False

# Napoleon, which turns a docstring's sections into fields, has the priority 500.
_BEFORE_NAPOLEON = 400
_AFTER_NAPOLEON = 600


def setup(app: Any) -> None:
    formulas.add_renderer(app)
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", docstrings.mark_examples, _BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", docstrings.add_types, _AFTER_NAPOLEON)
