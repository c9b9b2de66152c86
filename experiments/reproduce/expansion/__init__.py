"""Mahey, Phong and Luna: Figure 1, and the protocol of Tables 1 and 2."""

from functools import partial

import pandas as pd

from mpec.experiments.report.document import Picture
from mpec.experiments.report.tables.summaries import ratio_table
from mpec.experiments.reproduce.expansion.figures import plot_link_cost, plot_rerouting
from mpec.experiments.reproduce.expansion.findings import page_findings
from mpec.experiments.reproduce.expansion.protocol import main_rows, measure, suite
from mpec.experiments.reproduce.expansion.tables import tables
from mpec.experiments.reproduce.reproduction import Parts, Reproduction
from mpec.experiments.runner.folder import RunFolder


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    rows = main_rows(results)
    measured = measure(rows)
    note = (
        "Each instance has a mark for each start. A gain is measured as in the paper, from the cost of the convexified "
        "flow. Rerouting keeps the convexified design, and only routes its traffic optimally. So DCA has found a "
        "better design where a mark is above the line, and a worse one where it is below."
    )
    yield Picture("rerouting", "DCA against rerouting alone", partial(plot_rerouting, measured), [note], height=3.1)
    yield from tables(measured)
    yield ratio_table(rows)
    note = "The paper's figure is a sketch. This is its first row: c₀ = 3, c₁ = 9 and α = 50%."
    yield Picture("figure-1", "Figure 1: congestion and expansion costs of one link", plot_link_cost, [note])


REPRODUCTION = Reproduction(
    "Capacity expansion (Mahey, Phong and Luna)",
    "Figure 1, Tables 1 and 2 by their protocol with the true optimum, and what DCA adds to rerouting",
    (4, 0.3),
    suite,
    _parts,
    findings=page_findings,
)
