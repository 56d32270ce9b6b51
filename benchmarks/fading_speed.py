"""Time and memory of fading designs, of their simulation and of ``OFDMLink``, on TDL-A."""

from functools import partial

import numpy as np
from fading_channels import K, N, scene
from measuring import compare, peak_megabytes, row

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers.backend import phy
from sionna_parallel_polar.models import OFDMLink

POWER_DB, FRAMES, BATCH = 3.6, 200_000, 500


def design_each(draws: np.ndarray) -> None:
    for gains in draws:
        spp.design_code(gains, N, K, POWER_DB, modulation="qpsk")


def main() -> None:
    phy.config.seed = 0
    tdl = scene("TDL-A")
    draws = tdl.draws(1000)
    design = partial(spp.design_fading, draws, N, K, POWER_DB, modulation="qpsk")
    row("Time", "Ours", "Other", "Ratio")
    compare("design_fading over 20 × design_code", design, partial(design_each, draws[:20]))

    fading, simulate = design(), partial(spp.simulate, target_errors=FRAMES, max_frames=FRAMES)
    fixed = partial(simulate, fading.for_gains(draws[0]))
    fresh = np.abs(np.resize(draws, (FRAMES, 64))) * np.random.default_rng(0).uniform(
        0.9, 1.1, (FRAMES, 64)
    )
    compare("simulate, 1,000 draws in turn over a fixed channel", partial(simulate, fading), fixed)
    compare("simulate, no draw twice over a fixed channel", partial(simulate, fading, fresh), fixed)

    link = partial(OFDMLink, design(crc="CRC11"), *tdl, normalize_channel=True)
    ours, ldpc = (
        partial(each, BATCH, 2.5) for each in (link(decoder="scl"), link(baseline="5g-ldpc"))
    )
    compare("OFDMLink, SCL-8 over 5G LDPC with flat power", ours, ldpc)

    setup = f"""
import numpy as np
draws = np.random.default_rng(0).rayleigh(size=({{}}, 64))
spp.simulate(spp.design_fading(draws[:100], {N}, {K}, 0, modulation="qpsk"), max_frames=16)"""
    work = f"""
fading = spp.design_fading(draws, {N}, {K}, 0, modulation="qpsk")
spp.simulate(fading, target_errors=10**9, max_frames={{}})"""
    for count, frames in ((1000, 10**5), (1000, 5 * 10**6), (50_000, 10**5), (100_000, 10**5)):
        before, after = peak_megabytes(setup.format(count), work.format(frames))
        row(f"Added peak memory, {count:,} draws, {frames:,} frames", f"{after - before:.0f} MB")


if __name__ == "__main__":
    main()
