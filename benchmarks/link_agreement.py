"""``simulate`` on a link's gains beside the link itself, where streams interfere."""

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar import to_numpy
from sionna_parallel_polar.backend import ops, phy
from sionna_parallel_polar.models import Feedback, OFDMLink

FRAMES, BATCH = 3000, 500
CASES = {
    "2 streams, no precoding": (1, 2, False, Feedback(), 6.0),
    "2 users": (2, 1, False, Feedback(), 6.0),
    "2 streams, a precoder for 4 subcarriers": (1, 2, True, Feedback(subband=4), 3.5),
}


def compare(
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
        batches = (map(to_numpy, link(BATCH, link.ebno_db)) for _ in range(FRAMES // BATCH))
        fer = np.mean([np.any(bits != estimates, axis=-1) for bits, estimates in batches])
        simulated = spp.simulate(design, target_errors=10**6, max_frames=30_000).fer
        row(name, str(csit), f"{simulated:.3f}", f"{fer:.3f}")


def main() -> None:
    phy.config.seed = 0
    row("Link", "csit", "FER of simulate", "Of the link")
    for name, case in CASES.items():
        compare(name, *case)


if __name__ == "__main__":
    main()
