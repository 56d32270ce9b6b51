import pytest


@pytest.fixture(autouse=True)
def _seeded(sionna_seed):
    pass
