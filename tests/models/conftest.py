import pytest
from frameworks import phy


@pytest.fixture(autouse=True)
def _seeded():
    phy.config.seed = 0
