import runpy
import sys

import pytest
from support import ROOT

FOLDER = ROOT / "benchmarks"
SCRIPTS = [
    path
    for path in sorted(FOLDER.glob("*.py"))
    if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    and path.name != "gpu.py"  # tests/gpu/test_layers.py gives it a card
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The scripts share their draws and counts."""
    return tmp_path_factory.mktemp("benchmarks")


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_it_prints_a_table_at_a_tiny_size(script, folder, tiny_benchmarks, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert len(rows) > 1
