import inspect

import pytest

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models, paper


@pytest.mark.parametrize("module", [spp, layers, models, paper], ids=lambda module: module.__name__)
def test_signatures_name_their_types_plainly(module):
    public = [getattr(module, name) for name in module.__all__]
    signatures = [str(inspect.signature(item)) for item in public if callable(item)]
    assert [text for text in signatures if "numpy._typing" in text or "sionna_par" in text] == []
