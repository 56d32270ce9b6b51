"""Our fading link beside Sionna's 5G LDPC link, on the device at hand.

On Sionna 1.2 both run eagerly and under XLA, and on 2.x eagerly on ``config.device``.
If you have a GPU, please report the output.
"""

import argparse
import platform
from functools import partial
from typing import Any

import sionna
from fading_channels import scene
from measuring import in_turns, row, seconds, zero_word_llrs

import sionna_parallel_polar as spp
from sionna_parallel_polar._validate import to_numpy
from sionna_parallel_polar.layers import SCLDecoder
from sionna_parallel_polar.layers.backend import ON_TENSORFLOW, compiled, framework, ops, phy
from sionna_parallel_polar.models import OFDMLink

SYMBOLS, K, POWER_DB = 256, 1024, 16.8


def device_name() -> str:
    if ON_TENSORFLOW:
        gpus = framework.config.list_physical_devices("GPU")
        details = framework.config.experimental.get_device_details(gpus[0]) if gpus else {}
        return details.get("device_name", platform.machine())
    return framework.cuda.get_device_name() if "cuda" in phy.config.device else platform.machine()


def finished_call(link: OFDMLink, batch: int, xla: bool) -> Any:
    """Reading the result makes it wait for the device."""
    call = partial(link, batch, link.ebno_db)
    run = compiled(lambda: call()) if xla else call
    return lambda: to_numpy(run()[1])


def adaptive_over_plain(batch: int) -> None:
    """The tensor engine's list of 32, on a code that loses about 1 % of its frames."""
    design = spp.design_code([1], 1024, 496, 1.35, crc="CRC16")
    llr, calls = ops.convert_to_tensor(zero_word_llrs(design.powers[0], batch, design.n)), {}
    for adaptive in (False, True):
        options = {"crc_degree": "CRC16", "adaptive": adaptive, "engine": "tensor"}
        decode = compiled(SCLDecoder(design.frozen_pos, design.n, 32, **options))
        calls[str(adaptive)] = partial(lambda run: to_numpy(run(llr)), decode)
        fer = calls[str(adaptive)]().any(axis=1).mean()
    plain, fast = in_turns(3, **{name: partial(seconds, c) for name, c in calls.items()}).values()
    row(f"Adaptive list of 32 over the plain one, FER {fer:.3f}", f"{plain / fast:.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=200, help="a GPU wants several thousand")
    batch, tdl = parser.parse_args().batch, scene("TDL-A", SYMBOLS)
    print(f"Sionna {sionna.__version__} on {device_name()}, batch {batch}")
    draws, options = tdl.draws(500), {"decoder": "scl", "normalize_channel": True}
    fading = spp.design_fading(draws, 6 * SYMBOLS, K, POWER_DB, modulation="64qam", list_size=8)
    whole = spp.design_link(draws, SYMBOLS, K, POWER_DB - 1.2, list_size=8)
    links = {
        "design_fading": OFDMLink(fading, *tdl, **options),
        "design_link": OFDMLink(whole, *tdl, **options),
        "5G LDPC": OFDMLink(
            fading, *tdl, baseline="5g-ldpc", baseline_csit=True, num_iter=50, **options
        ),
    }
    row("Frames/s", *links)
    for xla in (False, True) if ON_TENSORFLOW else (False,):
        calls = {name: finished_call(link, batch, xla) for name, link in links.items()}
        for call in calls.values():
            call()  # compiles
        times = in_turns(3, **{name: partial(seconds, call) for name, call in calls.items()})
        row("Under XLA" if xla else "Eager", *(f"{batch / time:,.0f}" for time in times.values()))
    adaptive_over_plain(5 * batch)


if __name__ == "__main__":
    main()
