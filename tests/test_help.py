import inspect
import re
import runpy

import pytest
from support import ROOT

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models, paper

REFERENCE = runpy.run_path(str(ROOT / "docs" / "site" / "reference.py"))
each_module = pytest.mark.parametrize(
    "module", [spp, layers, models, paper], ids=lambda module: module.__name__
)


@each_module
def test_signatures_name_their_types_plainly(module):
    public = [getattr(module, name) for name in module.__all__]
    signatures = [str(inspect.signature(item)) for item in public if callable(item)]
    assert [text for text in signatures if "numpy._typing" in text or "sionna_par" in text] == []


@each_module
def test_every_public_name_is_in_the_reference_and_has_a_docstring(module):
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"))
    for name in module.__all__:
        item = getattr(module, name)
        assert name in listed and item.__doc__, name
        if hasattr(item, "from_design"):
            assert "[" in item.from_design.__doc__, f"{name}.from_design states no shape"


def test_the_reference_follows_the_docstrings():
    stored = REFERENCE["PAGE"].read_text("utf-8")
    assert stored == REFERENCE["page"](), "run docs/site/reference.py"


def test_the_site_lists_every_flag():
    page, commands = REFERENCE["command_help"](), REFERENCE["COMMANDS"].choices.values()
    flags = {action.option_strings[0] for command in commands for action in command._actions[1:]}
    assert [name for name in flags if name not in page] == []
