"""The wheel of sionna-rt overwrites ``sionna/__init__.py``, which holds Sionna's version."""

from importlib import metadata

import pytest
import sionna

from sionna_parallel_polar import backend


def test_the_version_is_found_without_the_attribute(monkeypatch):
    version = backend._sionna_version()
    monkeypatch.delattr(sionna, "__version__", raising=False)
    assert backend._sionna_version() == version


def test_the_ray_tracer_alone_is_not_enough(monkeypatch):
    def version(name):
        if name != "sionna-rt":
            raise metadata.PackageNotFoundError(name)
        return "2.2.0"

    monkeypatch.delattr(sionna, "__version__", raising=False)
    monkeypatch.setattr(metadata, "version", version)
    with pytest.raises(ImportError, match="pip install 'sionna-no-rt"):
        backend._sionna_version()
