"""Links that know their channel only in part: by pilots, by feedback, or under interference."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING
from measuring import OUTPUT, compare, crossing_db, few, row, run_studies, sized
from shaped_ldpc import undecoded

import sionna_parallel_polar as spp
from sionna_parallel_polar import to_numpy
from sionna_parallel_polar.backend import ops, phy
from sionna_parallel_polar.baseline.code_blocks import joint_graph
from sionna_parallel_polar.baseline.design import QAMS
from sionna_parallel_polar.kernels.chain import ldpc
from sionna_parallel_polar.kernels.chain.tables import make_channel
from sionna_parallel_polar.layers.core.base import as_tensor
from sionna_parallel_polar.models import ChannelDraws, Feedback, OFDMLink
from sionna_parallel_polar.simd.vectors import LANES

ERRORS, BATCH = sized((200, 992), (5, 256))
SYMBOLS, K = sized((256, 512), (64, 128))
FER, STEP_DB, FRAMES, SPEED = sized(1e-2, 0.1), 0.4, sized(3000, 500), 30 / 3.6
LIST_SIZE = sized("auto", 8)
OFDM_SYMBOLS = 1 + SYMBOLS // 64  # the first has the pilots
USUAL_LOSS_DB = {"lmmse": 0.8, "ls": 3.4}
"""Against a known channel. The search for the power starts there."""
KINDS = {
    "Nothing": None,
    "Gains 0.5 ms old": Feedback(delay=0.5e-3),
    "Gains 1 ms old": Feedback(delay=1e-3),
    "An estimate at 10 dB": Feedback(snr_db=10),
    "16 subbands in steps of 2 dB": Feedback(subband=4, step_db=2),
    "6 subbands in steps of 2 dB": Feedback(subband=12, step_db=2),
}
INTERFERING = {
    "2 streams, no precoding": (1, 2, False, Feedback(), 6.0),
    "2 users": (2, 1, False, Feedback(), 6.0),
    "2 streams, a precoder for 4 subcarriers": (1, 2, True, Feedback(subband=4), 3.5),
}
"""The users, the streams, whether they are precoded, the feedback, and the power."""


class Setup(NamedTuple):
    k: int
    speed: float = 0
    layers: int = 1

    def channel(self) -> tuple[Any, Any]:
        pattern = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
        grid = phy.ofdm.ResourceGrid(
            OFDM_SYMBOLS, 64, SPACING, num_streams_per_tx=self.layers, **pattern
        )
        options = {"min_speed": self.speed, "num_rx_ant": self.layers, "num_tx_ant": self.layers}
        return grid, phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, **options)


RACES = [
    *((Setup(k), estimator) for estimator in ("lmmse", "ls") for k in (K, 2 * K)),
    (Setup(2 * K, speed=30), "lmmse"),
    (Setup(2 * K, layers=2), "lmmse"),
]


class QuickDecoder:
    """The simulator's LDPC decoder in place of Sionna's. It is told the codeword, to stop early."""

    def __init__(self, link: OFDMLink, baseline: spp.LDPCBaseline) -> None:
        self._graph = baseline.code_after(1).graph
        self._variables = joint_graph(baseline.blocks, baseline.num_iter)[1]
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
    request = (
        ChannelDraws(*setup.channel(), normalize_channel=True),
        SYMBOLS * setup.layers,
        setup.k,
    )
    ours = spp.design_link(*request, target_fer=FER, list_size=LIST_SIZE)
    return ours, spp.ldpc_baseline(*request, target_fer=FER, progress=False)


def link_for(design: Any, channel: tuple[Any, Any], estimator: str) -> OFDMLink:
    """``channel`` is a grid and a channel model."""
    options = {"decoder": "auto", "perfect_csi": False, "normalize_channel": True}
    link = OFDMLink(design, *channel, estimator=estimator, **options)
    if isinstance(design, spp.LDPCBaseline):
        QuickDecoder(link, design)
    return link


def lost_frames(link: OFDMLink, design: Any, batch: int, power_db: float) -> tuple[int, int]:
    bits, estimates = map(to_numpy, link(batch, link.ebno_db + power_db - design.power_db))
    return int(np.any(bits != estimates, axis=1).sum()), batch


def needed_db(design: Any, setup: Setup, estimator: str) -> float:
    count = partial(lost_frames, link_for(design, setup.channel(), estimator), design, BATCH)
    return crossing_db(count, design.power_db + USUAL_LOSS_DB[estimator], STEP_DB, ERRORS)


def pilots() -> None:
    """The rival also tries a second QAM: if it can, the smaller one, which noise may favour."""
    row("Setup", "Estimator", "Known channel: ours, LDPC", "Ours", "LDPC", "Lead")
    for setup, estimator in few(RACES):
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
    setup, ofdm = Setup(K), phy.ofdm
    (grid, model), design = setup.channel(), designs(setup)[0]
    link, no = link_for(design, setup.channel(), "lmmse"), 0.14
    channel = phy.channel.OFDMChannel(model, grid, normalize_channel=True)
    equalizer = ofdm.LMMSEEqualizer(grid, phy.mimo.StreamManagement(np.ones((1, 1), int), 1))
    to_grid, x = (
        ofdm.ResourceGridMapper(grid),
        as_tensor(np.ones((BATCH, 1, 1, SYMBOLS), "complex64")),
    )
    covariances = (
        ofdm.tdl_time_cov_mat("A", 0.0, CARRIER, grid.ofdm_symbol_duration, OFDM_SYMBOLS),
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


def draws_with(feedback: Feedback | None) -> ChannelDraws:
    """The channel counts as at rest during a frame."""
    model = phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, min_speed=SPEED, max_speed=SPEED)
    grid = phy.ofdm.ResourceGrid(1, 64, SPACING)
    return ChannelDraws(grid, model, normalize_channel=True, feedback=feedback)


def trusting_db(design: spp.LinkDesign, draws: ChannelDraws) -> float:
    """It is NaN if the design for exact gains has a floor above the FER."""
    powers_db = design.power_db + np.arange(0, 5, 0.5)
    options = {"decoder": "auto", "target_errors": ERRORS, "target_fer": FER, "progress": False}
    curve = spp.sweep(design, powers_db, draws, **options)
    return curve.power_db_at(FER) if curve[-1].fer <= FER else np.nan


def run_kind(name: str, feedback: Feedback | None, trusting: spp.LinkDesign, folder: Path) -> None:
    draws, checkpoint = draws_with(feedback), folder / f"{name} checkpoint.json"
    found = spp.compare(
        draws,
        SYMBOLS,
        K,
        FER,
        list_size=LIST_SIZE,
        csit=feedback is not None,
        checkpoint=checkpoint,
        progress=False,
    )
    rival = found.ldpc[0].design
    row(
        name,
        f"{trusting_db(trusting, draws):.2f}" if feedback else "",
        f"{found.ours.power_db_at(FER):.2f}",
        f"{found.ldpc.power_db_at(FER):.2f} ({rival.modulation}, trust {rival.trust:g})",
        found.summary()["our lead"],
    )


def knowledge() -> None:
    """The race for each kind of knowledge at the transmitter, at 30 km/h."""
    folder = OUTPUT / "knowledge"
    folder.mkdir(parents=True, exist_ok=True)
    row("The transmitter knows", "A design that trusts", "One that is told", "5G LDPC", "Lead")
    trusting = spp.design_link(draws_with(None), SYMBOLS, K, target_fer=FER, list_size=LIST_SIZE)
    for name in sized(KINDS, ["Gains 0.5 ms old"]):
        run_kind(name, KINDS[name], trusting, folder)


def agreement(
    name: str, users: int, streams: int, precoding: bool, feedback: Feedback, power_db: float
) -> None:
    grid = phy.ofdm.ResourceGrid(2, 32, SPACING, num_tx=users, num_streams_per_tx=streams)
    tdl = phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, num_rx_ant=2, num_tx_ant=2)

    def model(*arguments: object) -> tuple[object, object]:
        a, tau = tdl(*arguments)  # its two transmit antennas are independent, so may be two users
        if users == 1:
            return a, tau
        return ops.transpose(a, (0, 1, 2, 4, 3, 5, 6)), ops.repeat(tau, users, axis=2)

    options = {"normalize_channel": True, "precoding": precoding}
    draws, known = feedback.draws(grid, model, 2 * FRAMES, no=10 ** (-power_db / 10), **options)
    for csit in (False, True):
        told = {"known_gains": known} if csit else {"csit": False}
        design = spp.design_link(
            draws, 64 * streams, 96 * streams, power_db, shaping=False, list_size=None, **told
        )
        link = OFDMLink(design, grid, model, feedback=feedback, **options)
        batches = (map(to_numpy, link(500, link.ebno_db)) for _ in range(FRAMES // 500))
        fer = np.mean([np.any(bits != estimates, axis=-1) for bits, estimates in batches])
        simulated = spp.simulate(design, target_errors=10**6, max_frames=30_000).fer
        row(name, str(csit), f"{simulated:.3f}", f"{fer:.3f}")


def interference() -> None:
    """``simulate`` on a link's gains beside the link itself, where streams interfere."""
    phy.config.seed = 0
    row("Link", "csit", "FER of simulate", "Of the link")
    for name, case in few([*INTERFERING.items()]):
        agreement(name, *case)


if __name__ == "__main__":
    phy.config.seed = 0
    run_studies(__doc__, speed, pilots, knowledge, interference)
