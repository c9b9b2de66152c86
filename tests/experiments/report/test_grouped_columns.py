import pandas as pd

from mpec.experiments.cli.display import show_table
from mpec.experiments.report.document import Document, Table, write_document

CELLS = pd.DataFrame([{("", "city"): "A", ("R&D", "ours"): "1.5", ("R&D", "paper"): "1.4", ("CT", "ours"): "2"}])
TABLE = Table("t", "Title", CELLS.set_axis(pd.MultiIndex.from_tuples(CELLS.columns), axis="columns"))


def test_groups_span_their_columns_in_every_format(tmp_path):
    page = write_document(Document("Report", [], [TABLE]), tmp_path).read_text("utf-8")
    csv, markdown, latex = ((tmp_path / f"t.{kind}").read_text("utf-8").splitlines() for kind in ("csv", "md", "tex"))
    assert csv == ["city,R&D: ours,R&D: paper,CT: ours", "A,1.5,1.4,2"]
    assert markdown[:3] == [
        r"|  | R\&D |  | CT |",
        "| --- | --: | --: | --: |",
        "| **city** | **ours** | **paper** | **ours** |",
    ]
    assert latex[2:5] == [
        r"\multicolumn{1}{c}{} & \multicolumn{2}{c}{R\&D} & \multicolumn{1}{c}{CT} \\",
        r"\cmidrule(lr){2-3}\cmidrule(lr){4-4}",
        r"city & ours & paper & ours \\",
    ]
    assert '<th colspan="1"></th>\n<th colspan="2"><div>R&amp;D</div></th>\n<th colspan="1"><div>CT</div>' in page
    assert '<th>city</th><th class="n">ours</th><th class="n">paper</th>' in page


def test_a_terminal_shows_the_group_with_each_name(capsys):
    show_table(TABLE)
    assert "R&D: paper" in capsys.readouterr().out
