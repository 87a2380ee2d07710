"""Each example in a docstring runs in a folder of its own, with a copy of examples/."""

import os
import shutil
import sys
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")


@pytest.fixture(autouse=True)
def folder_for_an_example(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    folder = request.getfixturevalue("tmp_path")
    shutil.copytree(Path(__file__).parent / "examples", folder / "examples")
    request.getfixturevalue("monkeypatch").chdir(folder)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
