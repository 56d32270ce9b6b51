"""The race of ``fair_race.py`` through ``OFDMLink``, with LS estimation from one pilot symbol."""

from dataclasses import replace

import numpy as np
from fading_channels import SPACING, scene
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar._validate import to_numpy
from sionna_parallel_polar.layers.backend import compiled, phy
from sionna_parallel_polar.models import OFDMLink
from sionna_parallel_polar.theory.statistics import crossing

SYMBOLS, K, ERRORS, BATCH, FER, STEP_DB = 256, 512, 100, 250, 1e-2, 0.5
FIRST_DB = 10.0


def needed_db(link: OFDMLink) -> float:
    powers_db, fers = [], []
    while not fers or fers[-1] > FER:
        powers_db.append(FIRST_DB + STEP_DB * len(fers))
        ebno_db, errors, frames = link.ebno_db + powers_db[-1] - link.design.power_db, 0, 0
        while errors < ERRORS:
            bits, estimates = map(to_numpy, link(BATCH, ebno_db))
            errors, frames = errors + int(np.any(bits != estimates, axis=1).sum()), frames + BATCH
        fers.append(errors / frames)
    return crossing(powers_db, fers, FER) or np.nan


def main() -> None:
    phy.config.seed = 0
    tdl = scene("TDL-A")
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
    grid, draws = phy.ofdm.ResourceGrid(5, 64, SPACING, **pilots), tdl.draws(2000)
    options = {"decoder": "scl", "perfect_csi": False, "normalize_channel": True}
    row("Link", f"power_db at FER {FER:g}")
    for shaping, power_db in ((True, 7.55), (False, 7.9)):
        ours = spp.design_link(draws, SYMBOLS, K, power_db, shaping=shaping, list_size=8)
        link = OFDMLink(ours, grid, tdl.model, **options)
        row(f"Ours, shaping={shaping}", f"{needed_db(link):.2f}")
    rival = spp.ldpc_baseline(draws, SYMBOLS, K, 7.5)
    for modulation in ("16qam", "64qam"):  # level with each other under perfect knowledge
        link = OFDMLink(replace(rival, modulation=modulation), grid, tdl.model, **options)
        link.decoder = compiled(link.decoder.block)
        row(f"5G LDPC, {modulation}", f"{needed_db(link):.2f}")


if __name__ == "__main__":
    main()
