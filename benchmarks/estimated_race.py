"""Our link against the LDPC baseline through ``OFDMLink``, behind one OFDM symbol of pilots."""

import argparse
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING
from measuring import compare, crossing_db, row
from shaped_ldpc import undecoded

import sionna_parallel_polar as spp
from sionna_parallel_polar import to_numpy
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.baseline.code_blocks import joint_graph
from sionna_parallel_polar.baseline.design import QAMS
from sionna_parallel_polar.kernels.chain import ldpc
from sionna_parallel_polar.kernels.chain.tables import make_channel
from sionna_parallel_polar.layers.core.base import as_tensor
from sionna_parallel_polar.models import ChannelDraws, OFDMLink
from sionna_parallel_polar.simd.vectors import LANES

ERRORS, BATCH, FER, STEP_DB = 200, 992, 1e-2, 0.4
USUAL_LOSS_DB = {"lmmse": 0.8, "ls": 3.4}
"""Against a known channel. The search for the power starts there."""


class Setup(NamedTuple):
    k: int
    speed: float = 0
    layers: int = 1

    def channel(self) -> tuple[Any, Any]:
        pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
        grid = phy.ofdm.ResourceGrid(5, 64, SPACING, num_streams_per_tx=self.layers, **pilots)
        options = {"min_speed": self.speed, "num_rx_ant": self.layers, "num_tx_ant": self.layers}
        return grid, phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, **options)


RACES = [
    *((Setup(k), estimator) for estimator in ("lmmse", "ls") for k in (512, 1024)),
    (Setup(1024, speed=30), "lmmse"),
    (Setup(1024, layers=2), "lmmse"),
]


class QuickDecoder:
    """The simulator's LDPC decoder in place of Sionna's. It is told the codeword, to stop early."""

    def __init__(self, link: OFDMLink, baseline: spp.LDPCBaseline) -> None:
        self._graph, self._variables = joint_graph(baseline.blocks, baseline.num_iter)
        channel = make_channel(baseline.frame, np.arange(baseline.frame.n))
        self._work, self._encoder = ldpc.make_work(self._graph, channel, 1), link.encoder
        link.encoder, link.decoder = self._encode, self._decode

    def _encode(self, bits: Any) -> Any:
        self._bits, self._words = to_numpy(bits), self._encoder(bits)
        return self._words

    def _decode(self, llr: Any) -> Any:
        """A lost frame comes back with all its bits flipped."""
        of_zero_word, lost = to_numpy(llr) * (2 * to_numpy(self._words) - 1), []
        for group in of_zero_word.reshape(-1, LANES, of_zero_word.shape[1]):
            self._work.received.reshape(-1, LANES)[self._variables] = group.T
            lost.append(undecoded(self._graph, (1 << LANES) - 1, self._work) > 0)
        return as_tensor(np.abs(self._bits - np.concatenate(lost)[:, None]))


@cache
def designs(setup: Setup) -> tuple[spp.LinkDesign, spp.LDPCBaseline]:
    """Each is made for the power that it needs on a known channel."""
    request = ChannelDraws(*setup.channel(), normalize_channel=True), 256 * setup.layers, setup.k
    ours = spp.design_link(*request, target_fer=FER, list_size=8)
    return ours, spp.ldpc_baseline(*request, target_fer=FER, progress=False)


def link_for(design: Any, setup: Setup, estimator: str) -> OFDMLink:
    options = {"decoder": "auto", "perfect_csi": False, "normalize_channel": True}
    link = OFDMLink(design, *setup.channel(), estimator=estimator, **options)
    if isinstance(design, spp.LDPCBaseline):
        QuickDecoder(link, design)
    return link


def needed_db(design: Any, setup: Setup, estimator: str) -> float:
    link = link_for(design, setup, estimator)

    def count(power_db: float) -> tuple[int, int]:
        bits, estimates = map(to_numpy, link(BATCH, link.ebno_db + power_db - design.power_db))
        return int(np.any(bits != estimates, axis=1).sum()), BATCH

    return crossing_db(count, design.power_db + USUAL_LOSS_DB[estimator], STEP_DB, ERRORS)


def race() -> None:
    """The rival also tries a second QAM: if it can, the smaller one, which noise may favour."""
    row("Setup", "Estimator", "Known channel: ours, LDPC", "Ours", "LDPC", "Lead")
    for setup, estimator in RACES:
        ours, rival = designs(setup)
        fitting = [name for at, name in enumerate(QAMS, 1) if 2 * at * ours.num_symbols > ours.k]
        names = fitting[max(fitting.index(rival.modulation) - 1, 0) :][:2]
        theirs = {n: needed_db(replace(rival, modulation=n), setup, estimator) for n in names}
        our_db = needed_db(ours, setup, estimator)
        row(
            str(setup),
            estimator,
            f"{ours.power_db:.2f}, {rival.power_db:.2f}",
            f"{our_db:.2f}",
            ", ".join(f"{each:.2f} ({name})" for name, each in theirs.items()),
            f"{min(theirs.values()) - our_db:.2f}",
        )


def speed() -> None:
    """Against the blocks that a link must call. The LS estimator stands in for a free LMMSE one."""
    setup, ofdm = Setup(512), phy.ofdm
    (grid, model), design = setup.channel(), designs(setup)[0]
    link, no = link_for(design, setup, "lmmse"), 0.14
    channel = phy.channel.OFDMChannel(model, grid, normalize_channel=True)
    equalizer = ofdm.LMMSEEqualizer(grid, phy.mimo.StreamManagement(np.ones((1, 1), int), 1))
    to_grid, x = ofdm.ResourceGridMapper(grid), as_tensor(np.ones((BATCH, 1, 1, 256), "complex64"))
    covariances = (
        ofdm.tdl_time_cov_mat("A", 0.0, CARRIER, grid.ofdm_symbol_duration, 5),
        ofdm.tdl_freq_cov_mat("A", SPACING, 64, DELAY_SPREAD),
    )
    if hasattr(ofdm, "LMMSEChannelEstimator"):
        stock = ofdm.LMMSEChannelEstimator(grid, *covariances, order="f-t")
    else:
        interpolator = ofdm.LMMSEInterpolator(grid.pilot_pattern, *covariances, order="f-t")
        stock = ofdm.LSChannelEstimator(grid, interpolator=interpolator)

    def blocks(estimator: Any) -> None:
        y = channel(to_grid(x), no)
        equalizer(y, *estimator(y, no), no)
        spp.simulate(design, decoder="auto", max_frames=BATCH, target_errors=BATCH)

    row(f"{BATCH} frames", "OFDMLink", "Sionna's blocks and simulate", "Ratio")
    for name, estimator in (("LMMSE", stock), ("LS", ofdm.LSChannelEstimator(grid))):
        ours = partial(link, BATCH, link.ebno_db + 1)
        compare(f"With Sionna's {name} estimator", ours, partial(blocks, estimator))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("race", "speed"))
    only, phy.config.seed = parser.parse_args().only, 0
    for study in (speed, race):
        if only in (None, study.__name__):
            study()
