import shutil

import pytest

from tests.support import ROOT


@pytest.fixture
def enter(cli):
    """Copies a folder of sample files to where the command line runs."""
    return lambda name: shutil.copytree(ROOT / "tests" / "fixtures" / "files" / name, ".", dirs_exist_ok=True)
