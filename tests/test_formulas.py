"""The site typesets formulas with no script."""

import pytest

from docs.site.__main__ import build

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("command", "holds"), [("frac", True), ("nonsense", False)])
def test_a_formula_becomes_mathml_or_fails_the_build(command, holds, tmp_path):
    pytest.importorskip("latex2mathml", reason="it needs the extra docs")
    (tmp_path / "sources").mkdir()
    (tmp_path / "sources" / "index.md").write_text(f"# Top\n\nLet $u^2$ be\n\n$$\n\\{command}{{v}}{{z}}\n$$\n")
    assert build(tmp_path / "sources", tmp_path / "site") == holds
    page = (tmp_path / "site" / "index.html").read_text("utf-8")
    assert "<msup><mi>u</mi><mn>2</mn></msup>" in page
    assert ("<mfrac>" in page) == holds
