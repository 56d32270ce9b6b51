"""Our link on a 5G PUSCH, beside Sionna's PUSCH chain with the same receiver.

Put your own ``PUSCHConfig`` and channel model into ``main``. Both chains have its grid, its pilots
and its precoder, LMMSE estimation, an LMMSE equaliser and an exact demapper. At each SNR, each
takes the standard's transport block size with the most throughput, from QPSK to 256-QAM.
Prints a table and saves out/pusch.png.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sionna import phy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.models import LMMSEEstimator

MCS = [(1, index) for index in range(28)] + [(2, index) for index in range(20, 28)]
"""Tables and indices by rising size. The second table has 256-QAM."""
NEW_QAM = 10, 17, 28  # the places at which a larger one begins
LIST_SIZE, DESIGN_FER, DRAWS, ERRORS, SYMBOLS_AT_ONCE = 32, 0.1, 1000, 200, 1 << 17
Send = Callable[[Any], tuple[Any, Any]]
"""From draws of the channel to the bits and their estimates."""


class Slot:
    """What both chains share."""

    def __init__(self, config: Any, model: Any) -> None:
        self.config, self.grid = config, phy.nr.PUSCHTransmitter(config).resource_grid
        self.symbols = int(self.grid.num_data_symbols) * config.num_layers
        self.streams = phy.mimo.StreamManagement(np.ones((1, 1), int), config.num_layers)
        self.generate = phy.channel.GenerateOFDMChannel(model, self.grid, normalize_channel=True)
        self.draws = h = np.concatenate([self.by_layer(each) for each in self.batches(DRAWS)])
        by_time, by_frequency = h.swapaxes(-1, -2).reshape(-1, h.shape[-2]), h[..., 0, :]
        by_frequency = by_frequency.reshape(-1, h.shape[-1])
        time, frequency = (covariance(each) for each in (by_time, by_frequency))
        self.estimator = LMMSEEstimator(
            self.grid, cov_mat_time=time, cov_mat_freq=frequency, dmrs=config.dmrs
        )

    def batches(self, frames: int) -> list[Any]:
        size = min(max(SYMBOLS_AT_ONCE // self.symbols, 1), frames)
        return [self.generate(size) for _ in range(-(-frames // size))]

    def by_layer(self, h_freq: Any) -> np.ndarray:
        """The channel that the layers meet, with the precoder as a part of it."""
        h_freq = to_numpy(h_freq)
        if self.config.precoding != "codebook":
            return h_freq
        precoder = self.config.precoding_matrix.astype("complex64")
        return np.einsum("bratpsf,pl->bratlsf", h_freq, precoder)

    def with_mcs(self, mcs: int) -> Any:
        config = self.config.clone()
        config.tb.mcs_table, config.tb.mcs_index = MCS[mcs]
        return config

    def size(self, mcs: int) -> int:
        return int(self.with_mcs(mcs).tb_size)


def covariance(rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(complex)
    return rows.T @ rows.conj() / len(rows)


def sionnas_chain(slot: Slot, mcs: int, no: float) -> Send:
    config = slot.with_mcs(mcs)
    transmitter, width = phy.nr.PUSCHTransmitter(config), config.tb.num_bits_per_symbol
    code = config.tb_size, config.num_coded_bits, config.tb.target_coderate, width
    n_id = config.carrier.n_cell_id if config.tb.n_id is None else config.tb.n_id
    encoder = phy.nr.TBEncoder(*code, config.num_layers, n_rnti=config.n_rnti, n_id=n_id)
    detector = "lmmse", "bit", "app", slot.grid, slot.streams, "qam", width
    receiver = phy.nr.PUSCHReceiver(
        transmitter,
        channel_estimator=slot.estimator,
        mimo_detector=phy.ofdm.LinearDetector(*detector),
        tb_decoder=phy.nr.TBDecoder(encoder, num_bp_iter=50, cn_update="boxplus"),
    )

    def send(h_freq: Any) -> tuple[Any, Any]:
        x, bits = transmitter(len(h_freq))
        return bits, receiver(phy.channel.ApplyOFDMChannel()(x, h_freq, no), no)

    return send


def our_chain(slot: Slot, mcs: int, no: float, csit: bool) -> Send:
    """The design is for the power that a known channel would need, whatever the SNR."""
    k, draws = slot.size(mcs), spp.equalized_gains(slot.grid, slot.draws, no)
    options = {"csit": csit, "crc": "CRC16" if k <= 3824 else "CRC24A", "list_size": LIST_SIZE}
    design = spp.design_link(draws, slot.symbols, k, target_fer=DESIGN_FER, **options)
    transmitter = layers.Transmitter.from_design(design)
    receiver = layers.Receiver.from_design(design)
    to_layers = phy.nr.LayerMapper(slot.config.num_layers)
    to_grid = phy.ofdm.ResourceGridMapper(slot.grid)
    equalizer = phy.ofdm.LMMSEEqualizer(slot.grid, slot.streams)

    def from_layers(values: Any) -> np.ndarray:
        return to_numpy(values).swapaxes(-1, -2).reshape(-1, 1, slot.symbols)

    def send(h_freq: Any) -> tuple[Any, Any]:
        h, bits = slot.by_layer(h_freq), phy.mapping.BinarySource()([len(h_freq), 1, k])
        plan = transmitter.plan(spp.equalized_gains(slot.grid, h, no)[:, None])
        y = phy.channel.ApplyOFDMChannel()(to_grid(to_layers(transmitter(bits, plan))), h, no)
        h_hat, err_var = slot.estimator(y, no)
        amplitudes = np.broadcast_to(to_numpy(plan.amplitudes), (len(h), 1, slot.symbols)).copy()
        scale = to_grid(to_layers(amplitudes))[:, None, None]  # the equaliser expects unit power
        x_hat, no_eff = map(from_layers, equalizer(y, h_hat * scale, err_var * abs(scale) ** 2, no))
        with np.errstate(invalid="ignore"):  # a symbol without power gives NaN, and is erased
            return bits, receiver(x_hat * amplitudes, no_eff * abs(amplitudes) ** 2, plan)

    return send


def block_error_rate(send: Send, batches: list[Any]) -> float:
    errors = frames = 0
    for h_freq in batches:
        errors += int(phy.utils.count_block_errors(*send(h_freq)))
        frames += len(h_freq)
        if errors >= ERRORS:
            break
    return errors / frames


def best_mcs(slot: Slot, throughput: Callable[[int], float], first: int) -> int:
    """The throughput dips where the QAM changes, so the search looks past the first maximum."""
    best = first
    for mcs in range(first - 1, -1, -1):
        if slot.size(mcs) / slot.symbols > throughput(best):  # or else it cannot win
            best = max(best, mcs, key=throughput)
    for mcs in range(first + 1, len(MCS)):
        best = max(best, mcs, key=throughput)
        if max(map(throughput, (mcs - 1, mcs))) < throughput(best) and mcs + 1 not in NEW_QAM:
            break
    return best


CHAINS: dict[str, Callable[[Slot, int, float], Send]] = {
    "Sionna's PUSCH": sionnas_chain,
    "Ours, with no knowledge either": partial(our_chain, csit=False),
    "Ours, knowing the gains": partial(our_chain, csit=True),
}


def race(slot: Slot, snr_db: float, frames: int) -> list[float]:
    """Each chain's delivered bits per data symbol, on the same draws. It prints them as a row."""
    no, batches, found, cells = 10 ** (-snr_db / 10), slot.batches(frames), [], []
    capacity = np.log2(1 + spp.equalized_gains(slot.grid, slot.draws, no) ** 2 / no).mean()
    mcs = int(
        np.argmin([abs(slot.size(i) / slot.symbols - 0.8 * capacity) for i in range(len(MCS))])
    )
    for chain in CHAINS.values():

        @cache
        def throughput(mcs: int, chain: Any = chain) -> float:
            lost = block_error_rate(chain(slot, mcs, no), batches)
            return (1 - lost) * slot.size(mcs) / slot.symbols

        mcs = best_mcs(slot, throughput, mcs)
        found.append(throughput(mcs))
        cells.append(f"{found[-1]:.3f} of {slot.size(mcs) / slot.symbols:.3f}")
    print(f"{snr_db:g} | " + " | ".join(cells), flush=True)
    return found


def plot(snrs_db: list[float], curves: np.ndarray) -> None:
    ax = Figure(figsize=(6.5, 4), layout="constrained").subplots()
    styles = ("s-", "#D55E00"), ("^--", "#009E73"), ("o-", "#0072B2")
    for name, curve, (line, colour) in zip(CHAINS, curves, styles, strict=True):
        ax.plot(snrs_db, curve, line, color=colour, label=name)
    ax.set(xlabel="SNR (dB)", ylabel="Delivered bits per data symbol", xticks=snrs_db)
    ax.grid(alpha=0.3)
    ax.legend()
    Path("out").mkdir(exist_ok=True)
    ax.figure.savefig("out/pusch.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=4, help="resource blocks")
    parser.add_argument("--layers", type=int, default=1, choices=(1, 2, 4))
    parser.add_argument("--snrs-db", type=float, nargs="+", default=[0, 5, 10, 15, 20, 25])
    parser.add_argument("--frames", type=int, default=2000, help="the most for one MCS")
    args = parser.parse_args()
    phy.config.seed = 0

    config = phy.nr.PUSCHConfig()
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, args.blocks
    config.num_antenna_ports = config.num_layers = args.layers
    config.dmrs.additional_position = 1
    antennas = {"num_rx_ant": args.layers, "num_tx_ant": config.num_antenna_ports}
    slot = Slot(config, phy.channel.tr38901.TDL("A", 300e-9, 3.5e9, **antennas))

    print("SNR in dB | " + " | ".join(CHAINS))
    plot(args.snrs_db, np.transpose([race(slot, snr, args.frames) for snr in args.snrs_db]))


if __name__ == "__main__":
    main()
