"""Three links on one 5G PUSCH: Sionna's, the same with our code, and a design that knows the gains.

Put your own ``PUSCHConfig`` and channel model into ``main``. All links have its transport block
size, grid, pilots and precoder, LMMSE estimation, an LMMSE equaliser and an exact demapper.
Prints a table of block error rates and saves out/pusch.png.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sionna import phy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, nr, to_numpy
from sionna_parallel_polar.models import LMMSEEstimator

LIST_SIZE, DESIGN_FER, DRAWS, ERRORS, SYMBOLS_AT_ONCE = 32, 0.1, 1000, 200, 1 << 17
Send = Callable[[Any, float], tuple[Any, Any]]
"""From draws of the channel and the noise variance to the bits and their estimates."""


class Slot:
    """What the links share."""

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


def covariance(rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(complex)
    return rows.T @ rows.conj() / len(rows)


def pusch_link(module: Any, slot: Slot, no: float) -> Send:
    """``module`` is ours or Sionna's ``nr``, whose decoder gets 100 iterations."""
    transmitter, width = module.PUSCHTransmitter(slot.config), slot.config.tb.num_bits_per_symbol
    detector = phy.ofdm.LinearDetector("lmmse", "bit", "app", slot.grid, slot.streams, "qam", width)
    decoder = None if module is nr else phy.nr.TBDecoder(transmitter._tb_encoder, 100, "boxplus")
    receiver = module.PUSCHReceiver(transmitter, slot.estimator, detector, decoder)

    def send(h_freq: Any, no: float) -> tuple[Any, Any]:
        x, bits = transmitter(len(h_freq))
        return bits, receiver(phy.channel.ApplyOFDMChannel()(x, h_freq, no), no)

    return send


def designed_link(slot: Slot, no: float) -> Send:
    """The design is for the power that a known channel would need, whatever the SNR."""
    k, draws = int(slot.config.tb_size), spp.equalized_gains(slot.grid, slot.draws, no)
    options = {"crc": "CRC16" if k <= 3824 else "CRC24A", "list_size": LIST_SIZE}
    design = spp.design_link(draws, slot.symbols, k, target_fer=DESIGN_FER, **options)
    transmitter = layers.Transmitter.from_design(design)
    receiver = layers.Receiver.from_design(design)
    to_layers = phy.nr.LayerMapper(slot.config.num_layers)
    to_grid = phy.ofdm.ResourceGridMapper(slot.grid)
    equalizer = phy.ofdm.LMMSEEqualizer(slot.grid, slot.streams)

    def from_layers(values: Any) -> np.ndarray:
        return to_numpy(values).swapaxes(-1, -2).reshape(-1, 1, slot.symbols)

    def send(h_freq: Any, no: float) -> tuple[Any, Any]:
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


def block_error_rate(send: Send, batches: list[Any], no: float) -> float:
    errors = frames = 0
    for h_freq in batches:
        errors += int(phy.utils.count_block_errors(*send(h_freq, no)))
        frames += len(h_freq)
        if errors >= ERRORS:
            break
    return errors / frames


LINKS: dict[str, Callable[[Slot, float], Send]] = {
    "Sionna's PUSCH": partial(pusch_link, phy.nr),
    "With our code": partial(pusch_link, nr),
    "Our design, knowing the gains": designed_link,
}


def plot(snrs_db: list[float], curves: np.ndarray) -> None:
    ax = Figure(figsize=(6.5, 4), layout="constrained").subplots()
    styles = ("s-", "#D55E00"), ("^--", "#009E73"), ("o-", "#0072B2")
    for name, curve, (line, colour) in zip(LINKS, curves, styles, strict=True):
        ax.semilogy(snrs_db, np.ma.masked_equal(curve, 0), line, color=colour, label=name)
    ax.set(xlabel="SNR (dB)", ylabel="Block error rate", xticks=snrs_db)
    ax.grid(alpha=0.3)
    ax.legend()
    Path("out").mkdir(exist_ok=True)
    ax.figure.savefig("out/pusch.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=4, help="resource blocks")
    parser.add_argument("--layers", type=int, default=1, choices=(1, 2, 4))
    parser.add_argument("--snrs-db", type=float, nargs="+", default=[7, 8, 9, 10, 11, 12])
    parser.add_argument("--mcs", type=int, default=14)
    parser.add_argument("--frames", type=int, default=450, help="the most for one point")
    args = parser.parse_args()
    phy.config.seed = 0

    config = phy.nr.PUSCHConfig()
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, args.blocks
    config.num_antenna_ports = config.num_layers = args.layers
    config.dmrs.additional_position, config.tb.mcs_index = 1, args.mcs
    antennas = {"num_rx_ant": args.layers, "num_tx_ant": config.num_antenna_ports}
    slot = Slot(config, phy.channel.tr38901.TDL("A", 300e-9, 3.5e9, **antennas))

    noises, batches, curves = 10 ** (-np.array(args.snrs_db) / 10), slot.batches(args.frames), []
    print("SNR in dB:", *args.snrs_db)
    for name, build in LINKS.items():
        send = build(slot, float(np.median(noises)))
        curves.append([block_error_rate(send, batches, no) for no in noises.tolist()])
        print(f"{name}:", *(f"{rate:.4f}" for rate in curves[-1]), flush=True)
    plot(args.snrs_db, np.array(curves))


if __name__ == "__main__":
    main()
