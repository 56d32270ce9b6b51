"""The fading channels of the benchmarks. A scene's grid has 64 subcarriers and no pilots."""

from typing import Any, NamedTuple

import numpy as np
from measuring import sized

import sionna_parallel_polar as spp
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.models import ChannelDraws
from sionna_parallel_polar.scheme.ranked_gains import relative
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

CARRIER, SPACING, DELAY_SPREAD = 3.5e9, 120e3, 300e-9
SLOT_DRAWS, _BATCH = sized(2000, 100), 250


class Scene(NamedTuple):
    grid: Any
    model: Any

    def new_draws(self, normalize: bool = True) -> ChannelDraws:
        return ChannelDraws(self.grid, self.model, normalize_channel=normalize)

    def draws(self, count: int, normalize: bool = True) -> np.ndarray:
        streams = self.grid.num_streams_per_tx
        at_rest = phy.ofdm.ResourceGrid(1, 64, SPACING, num_streams_per_tx=streams)
        generate = phy.channel.GenerateOFDMChannel(self.model, at_rest, normalize)
        batches = (generate(_BATCH) for _ in range(count // _BATCH))
        return np.concatenate(
            [spp.resource_grid_gains(at_rest, h, precoding=True) for h in batches]
        )


def scene(name: str, symbols: int = 512) -> Scene:
    """ "TDL-A", "CDL-C", or "CDL-C 4×4" with four streams."""
    models, streams = phy.channel.tr38901, 4 if name.endswith("4×4") else 1
    grid = phy.ofdm.ResourceGrid(symbols // 64 // streams, 64, SPACING, num_streams_per_tx=streams)
    if name == "TDL-A":
        return Scene(grid, models.TDL("A", DELAY_SPREAD, CARRIER))
    if streams == 1:
        antennas = models.Antenna("single", "V", "omni", CARRIER)
    else:
        antennas = models.AntennaArray(1, 2, "dual", "cross", "38.901", CARRIER)
    return Scene(grid, models.CDL("C", DELAY_SPREAD, CARRIER, antennas, antennas, "downlink"))


def slot_draws(blocks: int, count: int = SLOT_DRAWS, seed: int = 0) -> np.ndarray:
    """Normalised Rayleigh gains of resource blocks at 30 kHz, with an exponential delay profile."""
    paths = [(delay * DELAY_SPREAD * 30e3, -4.34 * delay) for delay in np.linspace(0, 5, 16)]
    return relative(np.abs(rayleigh_draws(count, 12 * blocks, paths, seed)))


def rayleigh(channels: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.rayleigh(np.sqrt(0.5), (count, channels))
