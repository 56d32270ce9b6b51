"""Our link on a 5G PUSCH's own grid, pilots and estimator, beside Sionna's PUSCH chain.

Every link has the transport block sizes of the standard's first MCS table and a 16-bit CRC, and at
each SNR takes the size with the most throughput. Prints a table and saves out/pusch.png.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sionna import phy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

BLOCKS, FRAMES, SNRS_DB, MCS_INDICES = 4, 400, (0, 5, 10, 15, 20), range(3, 29)
ESTIMATION_LOSS_DB = 1.5  # a design knows nothing of the estimate's error, so it is told less power
Link = Callable[[int, float, Any], tuple[Any, Any]]
"""From an MCS index, the SNR and the channel to the bits and their estimates."""


def pusch(mcs: int) -> Any:
    config = phy.nr.PUSCHConfig()
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, BLOCKS
    config.dmrs.additional_position, config.tb.mcs_index = 1, mcs
    return config


def size(mcs: int) -> int:
    return int(pusch(mcs).tb_size)


DMRS, GRID = pusch(10).dmrs, phy.nr.PUSCHTransmitter(pusch(10)).resource_grid
SYMBOLS = int(GRID.num_data_symbols)
TDL = phy.channel.tr38901.TDL("A", delay_spread=300e-9, carrier_frequency=3.5e9)
generate = phy.channel.GenerateOFDMChannel(TDL, GRID, normalize_channel=True)
apply_channel, to_grid = phy.channel.ApplyOFDMChannel(), phy.ofdm.ResourceGridMapper(GRID)
estimator = phy.nr.PUSCHLSChannelEstimator(
    GRID, DMRS.length, DMRS.additional_position, DMRS.num_cdm_groups_without_data, "lin_time_avg"
)
equalizer = phy.ofdm.LMMSEEqualizer(GRID, phy.mimo.StreamManagement(np.ones((1, 1), int), 1))


def sionnas_link(mcs: int, snr_db: float, h_freq: Any) -> tuple[Any, Any]:
    config, no = pusch(mcs), 10 ** (-snr_db / 10)
    transmitter = phy.nr.PUSCHTransmitter(config)
    code = config.tb.target_coderate, config.tb.num_bits_per_symbol
    scrambling = {"n_rnti": config.n_rnti, "n_id": config.carrier.n_cell_id}
    encoder = phy.nr.TBEncoder(config.tb_size, config.num_coded_bits, *code, **scrambling)
    decoder = phy.nr.TBDecoder(encoder, num_bp_iter=50, cn_update="boxplus")
    receiver = phy.nr.PUSCHReceiver(transmitter, channel_estimator=estimator, tb_decoder=decoder)
    x, bits = transmitter(len(h_freq))
    return bits, receiver(apply_channel(x, h_freq, no), no)


def our_link(draws: Any, csit: bool, mcs: int, snr_db: float, h_freq: Any) -> tuple[Any, Any]:
    k, power_db = size(mcs), snr_db - ESTIMATION_LOSS_DB
    design = spp.design_link(draws, SYMBOLS, k, power_db, csit=csit, crc="CRC16", list_size=8)
    gains, no = spp.resource_grid_gains(GRID, h_freq), 10 ** (-snr_db / 10)

    bits = phy.mapping.BinarySource()([len(h_freq), 1, 1, k])
    x = layers.Transmitter.from_design(design)(bits, gains)
    y = apply_channel(to_grid(x), h_freq, no)
    x_hat, no_eff = equalizer(y, *estimator(y, no), no)
    return bits, layers.Receiver.from_design(design, list_size=8)(x_hat, no_eff, gains)


def best_throughput(link: Link, mcs: int, snr_db: float, h_freq: Any) -> tuple[int, float]:
    """The MCS that a climb from this one ends at, and its delivered bits per data symbol."""

    @cache
    def throughput(index: int) -> float:
        bler = float(phy.utils.compute_bler(*link(index, snr_db, h_freq)))
        return (1 - bler) * size(index) / SYMBOLS

    for step in (1, -1):
        start, ahead = mcs, mcs + step
        while ahead in MCS_INDICES:
            if throughput(ahead) > throughput(mcs):
                mcs = ahead
            elif size(ahead) != size(mcs):  # two indices can have one size
                break
            ahead += step
        if mcs != start:
            break
    return mcs, throughput(mcs)


def main() -> None:
    phy.config.seed = 0
    draws = spp.resource_grid_gains(GRID, generate(400))
    links: dict[str, Link] = {
        "Sionna's PUSCH": sionnas_link,
        "Ours, with no knowledge either": partial(our_link, draws, False),
        "Ours, knowing the gains": partial(our_link, draws, True),
    }
    curves: dict[str, list[float]] = {name: [] for name in links}
    print("SNR in dB | " + " | ".join(links))
    for snr_db in SNRS_DB:
        h_freq, mcs, cells = generate(FRAMES), round(3 + 1.1 * snr_db), []
        for name, link in links.items():
            mcs, throughput = best_throughput(link, mcs, snr_db, h_freq)
            curves[name].append(throughput)
            cells.append(f"{throughput:.2f} (MCS {mcs})")
        print(f"{snr_db} | " + " | ".join(cells), flush=True)

    ax = Figure(figsize=(6.5, 4), layout="constrained").subplots()
    styles = ("s-", "#D55E00"), ("^--", "#009E73"), ("o-", "#0072B2")
    for (name, curve), (line, colour) in zip(curves.items(), styles, strict=True):
        ax.plot(SNRS_DB, curve, line, color=colour, label=name)
    ax.set(xlabel="SNR (dB)", ylabel="Delivered bits per data symbol", xticks=SNRS_DB)
    ax.grid(alpha=0.3)
    ax.legend()
    Path("out").mkdir(exist_ok=True)
    ax.figure.savefig("out/pusch.png", dpi=110)


if __name__ == "__main__":
    main()
