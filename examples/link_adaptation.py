"""A ladder of our designs under ``sionna.sys``, beside Sionna's table for 5G's LDPC code.

Each MCS of the 256-QAM table gets a design with the same block size. Its simulated BLER goes into
a table for ``PHYAbstraction``. Outer-loop link adaptation then serves some users whose channels
fade, from reports that are one slot old. Prints the BLER and the throughput of both ladders, and
saves the table and a figure in out/.
"""

import argparse
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sionna import phy, sys

import sionna_parallel_polar as spp
from sionna_parallel_polar import to_numpy

SYMBOLS, CRC_BITS, BLER_TARGET, USERS, SLOT, STEP_DB = 256, 16, 0.1, 100, 0.5e-3, 0.5
PDSCH, TABLE, ENTRIES = 1, 2, 28
OFFSETS_DB = np.arange(-1.5, 2.1, 0.25)


def block_size(mcs: int) -> int:
    """With the CRC, as ``PHYAbstraction`` finds it."""
    order, rate = phy.nr.utils.MCSDecoderNR()(np.array([mcs], np.int32), TABLE, PDSCH)
    return int(phy.nr.utils.TransportBlockNR()(order, rate, order * SYMBOLS)[0][0])


def table_entry(size: int, errors: int) -> dict[str, Any]:
    """Sionna interpolates between block sizes, so the one curve stands for two of them."""
    options: dict[str, Any] = {"crc": "CRC16", "list_size": 8, "target_fer": BLER_TARGET}
    design = spp.design_link([1.0], SYMBOLS, size - CRC_BITS, **options)
    limits: dict[str, Any] = {"target_errors": errors, "max_frames": 20 * errors}
    curve = spp.sweep(design, design.power_db + OFFSETS_DB, progress=False, **limits)
    by_size = {each: {"BLER": curve.fer.tolist()} for each in (size, size + 100)}
    return {"SNR_db": curve.power_db.tolist(), "CBS": by_size}


def fading_snrs(mean_db: float, slots: int) -> np.ndarray:
    """[slot, user], of a flat channel at 10 km/h."""
    tdl = phy.channel.tr38901.TDL("A", 0.0, 3.5e9, min_speed=10 / 3.6)
    paths = to_numpy(tdl(USERS, slots, 1 / SLOT)[0]).reshape(USERS, -1, slots)
    return np.abs(paths.sum(axis=1).T) ** 2 * np.float32(10 ** (mean_db / 10))


def serve(abstraction: Any, snrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each block is lost, and its delivered bits a symbol, both [slot, user]."""
    adapt = sys.OuterLoopLinkAdaptation(abstraction, USERS, BLER_TARGET, delta_up=STEP_DB)
    symbols, feedback = np.full(USERS, SYMBOLS, np.int32), np.full(USERS, -1, np.int32)
    table, delivered = {"mcs_table_index": TABLE, "mcs_category": PDSCH}, []
    for report, snr in pairwise(snrs):
        mcs = adapt(symbols, harq_feedback=feedback, sinr_eff=report, **table)
        bits, feedback, *_ = abstraction(mcs, sinr_eff=snr, num_allocated_re=symbols, **table)
        delivered.append(np.maximum(to_numpy(bits) - CRC_BITS, 0) / SYMBOLS)
    return np.equal(delivered, 0), np.array(delivered)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snr-db", type=float, default=15, help="the mean of every user")
    parser.add_argument("--slots", type=int, default=600)
    parser.add_argument("--errors", type=int, default=200, help="for each point of the table")
    parser.add_argument("--every", type=int, default=1, help="design only every so many MCS")
    args = parser.parse_args()
    phy.config.seed = 0

    ladder = {
        mcs: table_entry(block_size(mcs), args.errors) for mcs in range(2, ENTRIES, args.every)
    }
    path = Path("out/bler_table.json")
    path.parent.mkdir(exist_ok=True)
    content = {"category": {PDSCH: {"index": {TABLE: {"MCS": ladder}}}}}
    path.write_text(json.dumps(content), encoding="utf-8")

    snrs = fading_snrs(args.snr_db, args.slots)
    axes = Figure(figsize=(9, 3.5), layout="constrained").subplots(1, 2)
    for name, source, colour in (("5G LDPC", "default", "#D55E00"), ("Ours", str(path), "#0072B2")):
        lost, delivered = serve(sys.PHYAbstraction(load_bler_tables_from=source), snrs)
        print(f"{name}: BLER {lost.mean():.3f}, {delivered.mean():.2f} bits a symbol")
        for ax, values in zip(axes, (lost, delivered), strict=True):
            so_far = np.cumsum(values.mean(axis=1)) / np.arange(1, len(values) + 1)
            ax.plot(so_far, color=colour, label=name)
    axes[0].axhline(BLER_TARGET, color="black", linestyle=":", label="Target")
    axes[0].set(xlabel="Slot", ylabel="BLER so far", ylim=(0, 2 * BLER_TARGET))
    axes[1].set(xlabel="Slot", ylabel="Delivered bits a symbol, so far")
    axes[0].legend()
    axes[0].figure.savefig("out/link_adaptation.png", dpi=110)


if __name__ == "__main__":
    main()
