"""A table as one LaTeX float, with a caption."""

import pandas as pd

from mpec.experiments.report.typesetting.panels import fits_article
from mpec.experiments.report.typesetting.text import as_latex, latex


class Bold(str):
    """A cell that stands out."""

    __slots__ = ()


def as_float(cells: pd.DataFrame, caption: str) -> str:
    """It needs booktabs. One that is too wide for a plain article is scaled to the line, which needs graphicx."""
    body = as_latex(cells, cell=_cell)
    packages = "booktabs"
    if not fits_article(cells, extra_ems=0.5):  # Bold digits are wider.
        body = f"\\setlength{{\\tabcolsep}}{{0.4em}}\n\\resizebox{{\\linewidth}}{{!}}{{%\n{body.rstrip()}}}\n"
        packages += ",graphicx"
    return (
        f"% Needs \\usepackage{{{packages}}}.\n"
        "\\begin{table}\n"
        "\\centering\n"
        f"\\caption{{{latex(caption)}}}\n"
        "\\label{tab:methods}\n"
        "\\smallskip\n"
        f"{body}"
        "\\end{table}\n"
    )


def _cell(text: object) -> str:
    return rf"\textbf{{{latex(text)}}}" if isinstance(text, Bold) else latex(text)
