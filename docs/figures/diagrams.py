"""Block diagrams: rows of boxes, each with its name and a note."""

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch

OURS, SIONNA, DATA = "#BFE0F5", "#C9EBC0", "#EEEEEE"
OWNERS = {OURS: "this package", SIONNA: "Sionna", DATA: "data"}
Box = tuple[str, str, str]
Rows = dict[str, list[Box]]

DIAGRAMS: dict[str, Rows] = {
    "swap": {
        "Your link": [
            ("LDPC5GEncoder", "k bits to n bits", SIONNA),
            ("Mapper", "one QAM", SIONNA),
            ("Channel, equaliser", "x_hat and no_eff", SIONNA),
            ("Demapper", "LLRs", SIONNA),
            ("LDPC5GDecoder", "k bits", SIONNA),
        ],
        "Step 1": [
            ("BICMEncoder", "the same shapes", OURS),
            ("Mapper", "as before", SIONNA),
            ("Channel, equaliser", "as before", SIONNA),
            ("Demapper", "as before", SIONNA),
            ("BICMDecoder", "the same shapes", OURS),
        ],
        "Step 2": [
            ("Transmitter", "k bits to symbols", OURS),
            ("Channel, equaliser", "as before", SIONNA),
            ("Receiver", "symbols to k bits", OURS),
        ],
    },
    "receivers": {
        "A neural demapper": [
            ("Transmitter", "shaped symbols", OURS),
            ("Amplifier, AWGN", "not linear", DATA),
            ("Your network", "log likelihoods", DATA),
            ("SymbolDecoder", "k bits", OURS),
        ],
        "One pass of the loop": [
            ("Posteriors", "zero at first", DATA),
            ("MMSEPICDetector", "LLRs", SIONNA),
            ("BICMDecoder", "with soft output", OURS),
            ("Posteriors", "for the next pass", DATA),
        ],
    },
    "rounds": {
        "Each round": [
            ("Transmitter", "with round=", OURS),
            ("Channel", "a new draw", SIONNA),
            ("Your buffer", "all rounds so far", DATA),
            ("Receiver", "bits and CRC status", OURS),
            ("CRC fails?", "send the next round", DATA),
        ]
    },
    "pusch_link": {
        "sionna.phy.nr": [
            ("TBEncoder", "the 5G LDPC code", SIONNA),
            ("Mapper, pilots", "the slot", SIONNA),
            ("OFDMChannel", "TDL-C and noise", SIONNA),
            ("Estimator, detector", "LLRs", SIONNA),
            ("TBDecoder", "100 iterations", SIONNA),
        ],
        "sionna_parallel_polar.nr": [
            ("TBEncoder", "a polar code", OURS),
            ("Mapper, pilots", "as before", SIONNA),
            ("OFDMChannel", "as before", SIONNA),
            ("Estimator, detector", "as before", SIONNA),
            ("TBDecoder", "an adaptive list", OURS),
        ],
    },
    "paper_link": {
        "Training": [
            ("Gains", "h₀, h₁", DATA),
            ("PowerAllocator", "trainable", OURS),
            ("CodeBitSNR", "in code order", OURS),
            ("FrozenSetDesigner", "frozen_pos and log FER", OURS),
        ],
        "Link": [
            ("PolarEncoder", "with frozen_pos", SIONNA),
            ("ChannelInterleaver", "then Sionna's Mapper", OURS),
            ("PowerAllocator", "as trained", OURS),
            ("AWGN", "behind the gains", SIONNA),
            ("PolarSCLDecoder", "behind the demapper", SIONNA),
        ],
    },
    "power_split": {
        "Estimate": [
            ("Power split", "p₀, p₁", DATA),
            ("SNR of each code bit", "gain² × power", DATA),
            ("Polarisation", "SNR of each bit of u", OURS),
            ("Frozen set", "all but the k best", OURS),
            ("FER", "under SC decoding", DATA),
        ]
    },
    "ofdm_link": {
        "Transmitter": [
            ("Channel model", "a new draw a frame", SIONNA),
            ("Feedback", "the known gains", OURS),
            ("Transmitter", "follows those gains", OURS),
            ("ResourceGridMapper", "adds the pilots", SIONNA),
            ("Precoder", "for several antennas", OURS),
        ],
        "Channel, receiver": [
            ("ApplyOFDMChannel", "the true draw, and noise", SIONNA),
            ("Channel estimator", "LMMSE or LS", SIONNA),
            ("LMMSEEqualizer", "x_hat and no_eff", SIONNA),
            ("Receiver", "with the known gains", OURS),
        ],
    },
    "list_link": {
        "5G polar code": [
            ("Polar5GEncoder", "CRC, rate matching", SIONNA),
            ("Mapper", "QPSK symbols", SIONNA),
            ("AWGN", "", SIONNA),
            ("Demapper", "LLRs", SIONNA),
            ("Polar5GDecoder", "in place of Sionna's", OURS),
        ]
    },
    "large_runs": {
        "sweep": [
            ("Frame numbers", "each fixes its noise", DATA),
            ("Batches", "on threads or Dask", OURS),
            ("Counting", "in the frames' order", OURS),
            ("Checkpoint", "designs and counts", DATA),
        ]
    },
    "frame": {
        "Design": [
            ("Gains, k, power", "search/task.py", DATA),
            ("Loadings, stages", "search/bit_loading.py", OURS),
            ("Mapping, powers", "search/powers.py", OURS),
            ("Free bits, checks", "search/subcodes.py", OURS),
            ("Scheme of modes", "scheme/scheme.py", DATA),
        ],
        "Simulator": [
            ("Draws to amplitudes", "kernels/chain/jobs.py", OURS),
            ("Encoder, shaper", "kernels/chain/shaper.py", OURS),
            ("Noise, demapper", "kernels/chain/channel.py", OURS),
            ("Decoder", "kernels/decoding/", OURS),
            ("Counts", "simulation/runner.py", DATA),
        ],
        "Link": [
            ("Source", "models/link.py", SIONNA),
            ("Transmitter", "layers/ends/transmitter.py", OURS),
            ("Channel, equaliser", "models/grid_channel.py", SIONNA),
            ("Receiver", "layers/ends/receiver.py", OURS),
            ("sim_ber", "", SIONNA),
        ],
    },
}
_STEP, _WIDTH, _HEIGHT, _ROW = 2.05, 1.75, 0.62, 1.1  # in inches


def draw_diagram(rows: Rows) -> Figure:
    width, height = _STEP * max(map(len, rows.values())), _ROW * len(rows) + 0.35
    figure = Figure(figsize=(width, height))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    ax.set_axis_off()
    for number, (title, boxes) in enumerate(rows.items()):
        top = _ROW * number + 0.38
        ax.text(0.12, top - 0.12, title, fontweight="bold")
        for place, (name, note, colour) in enumerate(boxes):
            left, middle = _STEP * place + 0.15, top + _HEIGHT / 2
            ax.add_patch(FancyBboxPatch((left, top), _WIDTH, _HEIGHT, "round,pad=0.02", fc=colour))
            ax.text(left + _WIDTH / 2, middle - 0.04, name, ha="center")
            ax.text(left + _WIDTH / 2, middle + 0.18, note, ha="center", fontsize="small")
            if place:
                tail = left - (_STEP - _WIDTH), middle
                ax.annotate("", (left, middle), tail, arrowprops={"arrowstyle": "->"})
    used = {colour for boxes in rows.values() for *_, colour in boxes}
    key = [Patch(fc=fill, ec="k", label=owner) for fill, owner in OWNERS.items() if fill in used]
    ax.legend(handles=key, loc="lower right", ncols=3, frameon=False, fontsize="small")
    return figure
