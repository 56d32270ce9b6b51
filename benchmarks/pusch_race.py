"""Our PUSCH against Sionna's, on normalised TDL-C (300 ns) with one layer and two receive antennas.

Both have Sionna's default receiver: least squares, an LMMSE equaliser and a max-log demapper. For
the lead, both codes get the very same LLRs, up to the signs of their own code bits, and the LDPC
code has the compiled decoder of ``ldpc_baseline``. For the speed, the whole links run at our power,
and Sionna's has its default of 20 iterations.
"""

import argparse
import time
from functools import cache, partial
from typing import Any

import numpy as np
from measuring import few, in_turns, peak_megabytes, row, seconds, sized
from swap_race import LANES, ldpc_code, our_code

from sionna_parallel_polar import nr, to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, framework, phy

NEAR_DB = {5: -1.9, 14: 5.35, 22: 12.4}
STEP_DB, BLER = 0.3, 0.1


def config_for(blocks: int, mcs: int, layers: int = 1) -> Any:
    config = phy.nr.PUSCHConfig()
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, blocks
    config.num_antenna_ports = config.num_layers = layers
    config.dmrs.additional_position, config.tb.mcs_index = 1, mcs
    return config


def channel_for(transmitter: Any) -> Any:
    model = phy.channel.tr38901.TDL("C", 300e-9, 3.5e9, num_rx_ant=2)
    return phy.channel.OFDMChannel(model, transmitter.resource_grid, normalize_channel=True)


def needed_db(config: Any, slots: int) -> tuple[np.ndarray, str]:
    """The SNRs of the LDPC code and of ours, and their lost blocks on both sides of those."""
    transmitter = nr.PUSCHTransmitter(config)
    encoder, channel = transmitter.tb_encoder, channel_for(transmitter)
    front_end = phy.nr.PUSCHReceiver(transmitter, tb_decoder=lambda llr: (llr, None))
    decoder, with_crc = nr.TBDecoder(encoder), encoder.k + encoder.tb_crc_encoder.crc_length
    codes = [
        ldpc_code(encoder.n, with_crc, int(config.tb.num_bits_per_symbol)),
        our_code(encoder, lambda llr: decoder(llr)[0], encoder.k),
    ]
    batch = min(max(1_000_000 // encoder.n // LANES, 1), -(-slots // LANES)) * LANES
    batches = -(-slots // batch)

    @cache
    def lost(step: int) -> np.ndarray:
        snr_db, phy.config.seed = NEAR_DB[config.tb.mcs_index] + step * STEP_DB, 1
        no, counts = 10 ** (-snr_db / 10), np.zeros(2, int)
        for _ in range(batches):
            x, bits = transmitter(batch)
            llr = to_numpy(front_end(channel(x, no), no) * (1 - 2 * encoder(bits)))[:, 0]
            counts += [np.count_nonzero(code(llr)) for code in codes]
        return counts

    def crossing(code: int) -> tuple[float, str]:
        step, wanted = 0, BLER * batch * batches
        while lost(step)[code] <= wanted:
            step -= 1
        while lost(step + 1)[code] > wanted:
            step += 1
        above, below = lost(step)[code], max(lost(step + 1)[code], 0.5)
        step += np.log(above / wanted) / np.log(above / below)
        return NEAR_DB[config.tb.mcs_index] + step * STEP_DB, f"{above}+{below}"

    powers, counts = zip(*map(crossing, range(2)), strict=True)
    return np.array(powers), ", ".join(counts)


def speed_ratio(config: Any, snr_db: float, bits_at_once: int) -> float:
    """Transmitter, channel and receiver. On Sionna 1.2, both links run under XLA."""
    no, batch = 10 ** (-snr_db / 10), max(bits_at_once // config.num_coded_bits, 1)

    def link_of(module: Any) -> Any:
        transmitter = module.PUSCHTransmitter(config)
        channel, receiver = channel_for(transmitter), module.PUSCHReceiver(transmitter)

        def link() -> Any:
            return receiver(channel(transmitter(batch)[0], no), no)

        return framework.function(link, jit_compile=True) if ON_TENSORFLOW else link

    ours, theirs = link_of(nr), link_of(phy.nr)
    ours(), theirs()  # compiles
    times = in_turns(1, ours=partial(seconds, ours, 6), theirs=partial(seconds, theirs))
    return times["theirs"] / times["ours"]


def scaling(blocks: int) -> None:
    """Four layers at MCS 22, without noise. The memory is that of a process of its own."""
    config, began = config_for(blocks, 22, 4), time.perf_counter()
    transmitter = nr.PUSCHTransmitter(config)
    receiver, building = nr.PUSCHReceiver(transmitter), time.perf_counter() - began

    def slot() -> None:
        receiver(transmitter(1)[0][:, :1], 0.01)

    slot()
    setup = f"import sys; sys.path[:0] = {[__file__.rpartition('/')[0]]}; import pusch_race as race"
    work = (
        f"tx = race.nr.PUSCHTransmitter(race.config_for({blocks}, 22, 4))\n"
        "race.nr.PUSCHReceiver(tx)(tx(1)[0], 0.01)"
    )
    before, after = peak_megabytes(setup, work)
    cells = f"{building:.1f} s to build", f"{seconds(slot, 3):.2f} s a slot"
    row(str(blocks), *cells, f"{after - before:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, nargs="*", default=few([4, 24, 52]))
    parser.add_argument("--mcs", type=int, nargs="+", choices=NEAR_DB, default=few([*NEAR_DB]))
    parser.add_argument("--slots", type=int, default=sized(600, 16), help="for each point")
    parser.add_argument("--bits-at-once", type=int, default=sized(300_000, 1), help="for the speed")
    parser.add_argument("--wide", type=int, nargs="*", default=sized([68, 136, 273], [1]))
    args = parser.parse_args()
    row("Resource blocks", "MCS", "LDPC (dB)", "Ours (dB)", "Lead", "Lost blocks", "Speed")
    for blocks in args.blocks:
        for mcs in args.mcs:
            config = config_for(blocks, mcs)
            (theirs, ours), lost = needed_db(config, args.slots)
            powers = (f"{value:.2f}" for value in (theirs, ours, theirs - ours))
            ratio = speed_ratio(config, float(ours), args.bits_at_once)
            row(str(blocks), str(mcs), *powers, lost, f"{ratio:.1f}×")
    for blocks in args.wide:
        scaling(blocks)


if __name__ == "__main__":
    main()
