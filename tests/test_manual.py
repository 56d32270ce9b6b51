import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import sionna_parallel_polar as spp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    """An example fails by raising. install.sh runs that of the README."""
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert runpy.run_path("example.py").keys() & {"spp", "layers", "BICMEncoder"}


@pytest.mark.slow
def test_the_design_and_simulate_commands_run(tmp_path):
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    lines = re.findall(r"^parallel-polar ((?:design|simulate) .*)", text, re.M)
    assert lines
    for line in lines:
        command = [Path(sys.executable).with_name("parallel-polar"), *shlex.split(line, True)]
        command += ["--max-frames", "20000"] * line.startswith("simulate")
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("tutorials/*.ipynb"))], ids=lambda page: page.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_github_workflow_runs_the_targets_of_ci():
    workflow = (ROOT / ".github" / "workflows" / "ci.yml").read_text()
    script = " ".join(re.findall(r"^make (.*)", (ROOT / ".ci" / "run").read_text(), re.M))
    targets = {word for word in script.split() if word[0].isalpha()}
    assert set(re.findall(r"^ +- ([a-z-]+)$", workflow, re.M)) == targets


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {spp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
