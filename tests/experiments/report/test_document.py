"""What a page opens with, and how often it says a thing."""

import json

import pandas as pd
import pytest

from mpec.experiments.report.document import Document, Picture, Table, write_document
from mpec.experiments.reproduce import publish

CELLS = pd.DataFrame({"a": [1]})
PAGES = ["README.md", "index.html", "report.tex"]


@pytest.mark.parametrize("page", PAGES)
def test_findings_come_first_and_a_note_stands_once(tmp_path, page):
    parts = [Table("one", "First", CELLS, ["Shared note"]), Table("two", "Second", CELLS, ["Shared note", "Own note"])]
    write_document(Document("Title", ["Provenance"], parts, findings=["What was found"]), tmp_path)
    text = (tmp_path / page).read_text("utf-8")
    places = [text.index(words) for words in ("What was found", "Provenance", "First", "Shared note", "Second", "Own")]
    assert places == sorted(places)
    assert text.count("Shared note") == 1


def test_a_published_page_lists_its_figures(tmp_path):
    document = Document("Title", [], [Picture("dot", "A dot", lambda axes: None, ["Small."])], findings=["Found."])
    publish(document, tmp_path / "page", {"summary": "", "command": "mpec", "seconds": 0, "machines": []}, {})
    about = json.loads((tmp_path / "page/about.json").read_text("utf-8"))
    assert about["figures"] == [{"stem": "dot", "title": "A dot", "notes": ["Small."]}]
    assert about["findings"] == ["Found."]
