import inspect
import runpy

import pytest
from support import ROOT

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models, paper

each_module = pytest.mark.parametrize(
    "module", [spp, layers, models, paper], ids=lambda module: module.__name__
)


@each_module
def test_signatures_name_their_types_plainly(module):
    public = [getattr(module, name) for name in module.__all__]
    signatures = [str(inspect.signature(item)) for item in public if callable(item)]
    assert [text for text in signatures if "numpy._typing" in text or "sionna_par" in text] == []


@each_module
def test_every_public_name_has_a_docstring(module):
    for name in module.__all__:
        item = getattr(module, name)
        assert item.__doc__, name
        if hasattr(item, "from_design"):
            assert "[" in item.from_design.__doc__, f"{name}.from_design states no shape"


def test_the_reference_follows_the_docstrings():
    script = runpy.run_path(str(ROOT / "docs" / "site" / "reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run docs/site/reference.py"
