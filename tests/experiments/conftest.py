import shutil
from pathlib import Path

import pytest


@pytest.fixture
def suite(cli, monkeypatch):
    """Writes suite.toml: these methods on small random instances, beside the troublemakers as bad.py."""
    shutil.copy(Path(__file__).with_name("troublemakers.py"), "bad.py")
    monkeypatch.setenv("CALLS", str(Path("calls").absolute()))

    def write(methods, seeds=1, top=""):
        recipe = f'generator = "grid"\nseeds = {seeds}\noptions = {{ size = 2, draws = 1 }}'
        Path("suite.toml").write_text(f"{top}\nmethods = {methods}\n[[instances]]\n{recipe}\n")

    return write
