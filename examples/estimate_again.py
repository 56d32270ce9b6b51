"""A receiver that estimates the channel again from the decoded symbols, for us and for LDPC.

A frame is one OFDM symbol of pilots and four of data, on TDL-A at rest. Both transmitters know the
gains. If a decoder is unsure of a frame, its soft symbols serve as further pilots. Prints the
power that each link needs for a FER of 1e-2. On a CPU, Sionna's LDPC decoder takes about half an
hour for each number of passes; ``--errors 20`` gives a first look.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from sionna import phy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.models import ChannelDraws

SUBCARRIERS, SYMBOLS, FER, BATCH, STEP_DB = 64, 256, 1e-2, 500, 0.3
SURE = 0.99  # the confidence from which a frame is not decoded again
TDL = phy.channel.tr38901.TDL("A", delay_spread=300e-9, carrier_frequency=3.5e9)
AT_REST = phy.ofdm.ResourceGrid(1, SUBCARRIERS, 120e3)
generate = phy.channel.GenerateOFDMChannel(TDL, AT_REST, normalize_channel=True)


class Decoded(NamedTuple):
    bits: np.ndarray
    unsure: np.ndarray
    mean: np.ndarray
    """[unsure frame, symbol], like the variance."""
    variance: np.ndarray


class Polar:
    def __init__(self, design: spp.LinkDesign) -> None:
        self.design, self.transmitter = design, layers.Transmitter.from_design(design)
        soft = {"return_confidence": True, "return_posteriors": True}
        self.receiver = layers.Receiver.from_design(design, **soft)

    def send(self, bits: Any, gains: np.ndarray, no: float) -> Any:
        return self.transmitter(bits, gains)

    def decode(self, x_hat: Any, no_eff: Any, err_var: Any, gains: Any, no: float) -> Decoded:
        plan = self.transmitter.plan(gains)
        bits, confidence, logs = map(to_numpy, self.receiver(x_hat, no_eff, plan, err_var=err_var))
        unsure = confidence < SURE
        shares, points = np.exp(logs[unsure]), to_numpy(plan.points)[unsure, :, None]
        mean = np.sum(shares * points, axis=-1) @ [1, 1j]
        return Decoded(bits, unsure, mean, np.sum(shares * points**2, (-1, -2)) - abs(mean) ** 2)


class Ldpc:
    """The baseline's transmitter, with mercury/waterfilling and the sorted mapping."""

    def __init__(self, design: spp.LDPCBaseline) -> None:
        self.design, name = design, design.modulation
        width = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}[name]
        self.encoder = phy.fec.ldpc.LDPC5GEncoder(design.k, SYMBOLS * width)
        soft = {"hard_out": False, "return_infobits": False, "cn_update": "boxplus"}
        self.decoder = phy.fec.ldpc.LDPC5GDecoder(self.encoder, **soft)
        self.payload_decoder = phy.fec.ldpc.LDPC5GDecoder(self.encoder, cn_update="boxplus")
        self.bit_snrs = layers.CodeBitSNR(np.arange(SYMBOLS * width), modulation=name)
        self.mapper, self.demapper = phy.mapping.Mapper("qam", width), layers.ParallelDemapper(name)
        self.to_logits = phy.mapping.LLRs2SymbolLogits(width)
        self.to_moments = phy.mapping.SymbolLogits2Moments("qam", width)

    def plan(self, gains: np.ndarray, no: float) -> tuple[np.ndarray, np.ndarray]:
        """Each symbol's amplitude, and the code bit that each sent bit is."""
        settings = -10 * np.log10(no), self.design.modulation
        powers = no * np.array([spp.mercury_waterfilling(row, *settings) for row in gains])
        best_first = np.argsort(
            -to_numpy(self.bit_snrs(gains * np.sqrt(powers), no)), kind="stable"
        )
        return np.tile(np.sqrt(powers), SYMBOLS // SUBCARRIERS), np.argsort(best_first)

    def send(self, bits: Any, gains: np.ndarray, no: float) -> Any:
        amplitudes, order = self.plan(gains, no)
        labels = np.take_along_axis(to_numpy(self.encoder(bits)), order, axis=1)
        return to_numpy(self.mapper(labels)) * amplitudes

    def decode(self, x_hat: Any, no_eff: Any, err_var: Any, gains: Any, no: float) -> Decoded:
        amplitudes, order = self.plan(gains, no)
        powers = amplitudes**2  # what err_var does in Receiver, for this demapper
        trust = powers / (powers + no_eff + err_var * powers)
        noise = no_eff + err_var * (trust**2 * abs(x_hat) ** 2 + (1 - trust) * powers)
        llr = np.take_along_axis(
            to_numpy(self.demapper(x_hat, amplitudes, noise)), order.argsort(), 1
        )

        bits, unsure = np.zeros((len(llr), self.design.k), "float32"), np.ones(len(llr), bool)
        posteriors = llr.copy()
        for iterations in (10, self.design.flooding_iterations):  # most frames need only a few
            if unsure.any():
                bits[unsure], posteriors[unsure] = (
                    to_numpy(decoder(llr[unsure], num_iter=iterations))
                    for decoder in (self.payload_decoder, self.decoder)
                )
                unsure = np.any(to_numpy(self.encoder(bits)) != (posteriors > 0), axis=1)
        if not unsure.any():
            return Decoded(bits, unsure, *np.zeros((2, 0, SYMBOLS)))
        by_symbol = np.take_along_axis(posteriors, order, 1)[unsure].reshape(
            unsure.sum(), SYMBOLS, -1
        )
        mean, variance = map(to_numpy, self.to_moments(self.to_logits(by_symbol)))
        return Decoded(bits, unsure, mean * amplitudes[unsure], variance * powers[unsure])


def channel_basis(draws: int = 2000) -> np.ndarray:
    """[subcarrier, mode], such that the channel is this times independent unit Gaussians."""
    h = to_numpy(generate(draws)).reshape(draws, SUBCARRIERS)
    _, strengths, modes = np.linalg.svd(h.astype(complex) / np.sqrt(draws), full_matrices=False)
    return (modes.T * strengths)[:, strengths > 1e-4]


def estimate(
    basis: np.ndarray, y: np.ndarray, mean: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The LMMSE estimate of h and its error, from y = h · mean + noise, each [frame, 5, 64].

    No element enters its own estimate, where it would only confirm the decoder's guess.
    """
    weights, evidence = abs(mean) ** 2 / noise, mean.conj() * y / noise
    precision = np.eye(basis.shape[1]) + (basis.conj().T * weights.sum(1, keepdims=True)) @ basis
    gain = basis @ np.linalg.inv(precision)
    h = (evidence.sum(1, keepdims=True) @ basis.conj()) @ gain.swapaxes(1, 2)
    error = np.sum(gain * basis.conj(), axis=-1).real[:, None]
    without_own = 1 / (1 / error - weights)
    return without_own * (h / error - evidence), without_own


def with_pilots(data: Any, pilot: float) -> np.ndarray:
    data = to_numpy(data).reshape(-1, SYMBOLS // SUBCARRIERS, SUBCARRIERS)
    return np.concatenate([np.full_like(data[:, :1], pilot), data], axis=1)


def lost_frames(link: Polar | Ldpc, basis: np.ndarray, power_db: float, passes: int) -> int:
    """Of one batch. The receiver uses the true gains for the plan and for nothing else."""
    no, h = 10 ** (-power_db / 10), to_numpy(generate(BATCH)).reshape(BATCH, 1, SUBCARRIERS)
    bits, gains = to_numpy(phy.mapping.BinarySource()([BATCH, link.design.k])), abs(h[:, 0])
    sent = with_pilots(link.send(bits, gains, no), 1) * h
    y = to_numpy(phy.channel.AWGN()(sent.astype("complex64"), no))

    bits_hat, left = np.zeros_like(bits), np.arange(BATCH)
    mean, noise = with_pilots(np.zeros((BATCH, SYMBOLS)), 1), np.full(y.shape, no)
    for _ in range(1 + passes):
        h_hat, error = estimate(basis, y[left], mean, noise)
        equalized = y[left] / h_hat, no / abs(h_hat) ** 2, error / abs(h_hat) ** 2
        decoded = link.decode(*(x[:, 1:].reshape(-1, SYMBOLS) for x in equalized), gains[left], no)
        bits_hat[left], left = decoded.bits, left[decoded.unsure]
        if not len(left):
            break
        mean, power = with_pilots(decoded.mean, 1), (abs(h_hat) ** 2 + error)[decoded.unsure]
        noise = no + power * with_pilots(decoded.variance, 0)
    return int(np.any(bits_hat != bits, axis=1).sum())


def needed_db(link: Polar | Ldpc, basis: np.ndarray, passes: int, errors: int) -> float:
    """It raises the power from that which a known channel needs, until the FER is low enough."""
    powers_db: list[float] = []
    fers: list[float] = []
    while not fers or fers[-1] > FER:
        powers_db.append(link.design.power_db + STEP_DB * len(fers))
        lost = frames = 0
        while lost < errors:
            lost, frames = lost + lost_frames(link, basis, powers_db[-1], passes), frames + BATCH
        fers.append(lost / frames)
        print(f"  {type(link).__name__} at {powers_db[-1]:.2f} dB: FER {fers[-1]:.4f}", flush=True)
    return float(np.interp(-np.log(FER), -np.log(fers), powers_db))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--k", type=int, default=512)
    parser.add_argument("--passes", type=int, nargs="+", default=[0, 3], help="after the first")
    parser.add_argument("--errors", type=int, default=200, help="for each point")
    args = parser.parse_args()
    phy.config.seed = 0
    basis, draws = channel_basis(), ChannelDraws(AT_REST, TDL, normalize_channel=True)
    ours = Polar(spp.design_link(draws, SYMBOLS, args.k, target_fer=FER, list_size=8))
    ldpc = Ldpc(spp.ldpc_baseline(draws, SYMBOLS, args.k, target_fer=FER))
    print(f"power_db with the true channel: {ours.design.power_db:.2f} for ours, ", end="")
    print(f"{ldpc.design.power_db:.2f} for LDPC with {ldpc.design.modulation}")
    for passes in args.passes:
        found = [needed_db(link, basis, passes, args.errors) for link in (ours, ldpc)]
        print(f"With {passes} more passes: {found[0]:.2f} for ours, {found[1]:.2f} for LDPC")


if __name__ == "__main__":
    main()
