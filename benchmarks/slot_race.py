"""Long frames and whole slots against LDPC, on draws that neither link has seen.

A slot has 144 data symbols a resource block, at 30 kHz on normalised TDL-C with two receive
antennas, and the payload of an MCS of TS 38.214. Links and counts are kept in the output folder, so
a second run goes on from the first.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
import shaped_ldpc
from estimated_race import link_for, lost_frames
from fading_channels import CARRIER, DELAY_SPREAD, SPACING, phy
from measuring import OUTPUT, crossing_db, few, in_turns, row, run_studies, seconds, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length
from sionna_parallel_polar.kernels.chain import matcher
from sionna_parallel_polar.scheme.matching import Matcher, matcher_of
from sionna_parallel_polar.scheme.ranked_gains import relative
from sionna_parallel_polar.simd.memory import aligned_zeros
from sionna_parallel_polar.simd.vectors import LANES
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

FOLDER, ERRORS = OUTPUT / "slots", sized(300, 5)
PAYLOADS = {
    (24, 5): 2536,
    (24, 14): 7424,
    (24, 22): 13576,
    (52, 5): 5504,
    (52, 14): 16136,
    (52, 22): 29192,
    (106, 14): 32776,
    (273, 14): 83976,
}
"""By resource blocks and MCS."""


@cache
def paths_of(model: str, spacing: float) -> list[tuple[float, float]]:
    tdl = phy.channel.tr38901.TDL(model, DELAY_SPREAD, CARRIER)
    delays, powers = spp.to_numpy(tdl.delays), spp.to_numpy(tdl.mean_powers).real
    return list(zip(delays * spacing, 10 * np.log10(powers), strict=True))


def tdl_draws(
    model: str, spacing: float, channels: int, antennas: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Behind a combiner, with a mean power gain of 1 for each antenna."""
    gains = rayleigh_draws(antennas * count, channels, paths_of(model, spacing), rng)
    return relative(np.linalg.norm(gains.reshape(count, antennas, -1), axis=1)) * antennas**0.5


class Case(NamedTuple):
    name: str
    gains: Any
    symbols: int
    k: int
    fer: float
    crc: str | None = None
    csit: bool = True

    @property
    def ldpc_k(self) -> int:
        return self.k + crc_length(self.crc)

    def kept(self, name: str, make: Callable[[], Any]) -> Any:
        FOLDER.mkdir(parents=True, exist_ok=True)
        if not (path := FOLDER / f"{self.name}, {name}.json").exists():
            make().save(path)
        return spp.load(path)

    def ours(self, list_size: int | str = "auto", **options: Any) -> spp.LinkDesign:
        options |= {"crc": self.crc, "csit": self.csit, "list_size": list_size}
        request = self.gains, self.symbols, self.k
        name = f"list {list_size}, {options.get('shaping', 'default')}"
        return self.kept(name, partial(spp.design_link, *request, target_fer=self.fer, **options))

    def ldpc(self) -> spp.LDPCBaseline:
        request = self.gains, self.symbols, self.ldpc_k
        options = {"target_fer": self.fer, "csit": self.csit, "progress": False}
        return self.kept("LDPC", partial(spp.ldpc_baseline, *request, **options))

    def needed_db(self, link: Any, fer: float | None = None, errors: int = ERRORS) -> float:
        """``fer`` may be another than the link was made for."""
        fer, is_fixed = fer or self.fer, not callable(self.gains)
        step_db = 0.06 if is_fixed else 0.2 if fer >= 1e-2 else 0.5
        run = partial(
            spp.simulate,
            link,
            None if is_fixed else self.gains,
            target_errors=errors,
            max_frames=round(2 * errors / fer),
            checkpoint=FOLDER / f"{self.name}, counts of {link.fingerprint}.json",
        )

        def count(power_db: float) -> tuple[int, int]:
            result = run(power_db=round(power_db, 3))
            return result.frame_errors, result.frames

        start_db = link.power_db + 3 * step_db * np.log10(self.fer / fer) - step_db / 2
        return crossing_db(count, start_db, step_db, 1, fer)

    def strongest_db(self, near_db: float, blocks: int = 1) -> float:
        """LDPC with loading, shaping and our matcher."""
        if not (path := FOLDER / f"{self.name}, strongest in {blocks}.json").exists():
            counts = (round(errors / self.fer) for errors in sized((20, ERRORS), (2, 2)))
            draws = [self.gains(count, np.random.default_rng(count)) for count in counts]
            frames = shaped_ldpc.Frames(self.symbols, self.ldpc_k, self.csit, blocks)
            found = shaped_ldpc.needed_db(*draws, frames, near_db, self.fer)
            path.write_text(json.dumps(found), encoding="utf-8")
        return json.loads(path.read_bytes())[0]


def slot(blocks: int, mcs: int, csit: bool = False) -> Case:
    share = sized(1, 24)
    draws = partial(tdl_draws, "C", 30e3, 12 * blocks // share, 2)
    sizes = 144 * blocks // share, PAYLOADS[blocks, mcs] // share
    name = f"{blocks} blocks at MCS {mcs}" + " with known gains" * csit
    return Case(name, draws, *sizes, 0.1, "CRC24A", csit)


def show(name: str, *values: float) -> None:
    row(name, *(f"{value:.2f}" for value in values))


def show_leads(cases: Sequence[Case]) -> None:
    row("FER 0.1", "5G LDPC", "Ours", "Lead")
    for case in cases:
        errors = ERRORS if case.symbols < 10_000 else ERRORS // 3
        theirs, ours = (case.needed_db(link, None, errors) for link in (case.ldpc(), case.ours()))
        show(case.name, theirs, ours, theirs - ours)


def show_strongest(case: Case, near_db: float) -> None:
    for blocks in few((1, 2)):  # one code block has room for a flat prior only
        show(f"LDPC with shaping, {blocks} code blocks", case.strongest_db(near_db, blocks))


def one_slot() -> None:
    case = slot(24, 14)
    row("24 blocks at MCS 14", "FER 0.1", "FER 0.01")
    links = {f"List of {size}": partial(case.ours, size) for size in few((8, "auto", 1024))}
    for name, make in (links | {"5G LDPC": case.ldpc}).items():
        show(name, *(case.needed_db(make(), fer) for fer in few((0.1, 0.01))))
    show_strongest(case, case.ldpc().power_db - 0.2)


def slots() -> None:
    show_leads(few([slot(*size) for size in PAYLOADS]))


def known_slots() -> None:
    cases = few([slot(24, mcs, csit=True) for mcs in (14, 5, 22)])
    show_leads(cases)
    show_strongest(cases[0], cases[0].ours().power_db + 0.2)


def estimated_slot() -> None:
    """Both links in ``OFDMLink``, with two OFDM symbols of pilots and LMMSE estimation."""
    case, batch = slot(24, 14), sized(160, 16)
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}
    grid = phy.ofdm.ResourceGrid(14, case.symbols // 12, 30e3, **pilots)
    tdl = phy.channel.tr38901.TDL("C", DELAY_SPREAD, CARRIER, num_rx_ant=2)

    def needed_db(design: Any) -> float:
        phy.config.seed = 0
        count = partial(lost_frames, link_for(design, (grid, tdl), "lmmse"), design, batch)
        return crossing_db(count, design.power_db + 0.1, 0.2, ERRORS, case.fer)

    theirs, ours = needed_db(case.ldpc()), needed_db(case.ours())
    row("FER 0.1", "5G LDPC", "Ours", "Lead")
    show(f"{case.name}, LMMSE estimation", theirs, ours, theirs - ours)


def flat() -> None:
    row("One flat channel, FER 0.01", "Matcher", "Polar shaper")
    for symbols, size in sized([(3072, 8), (3072, 1024), (12288, 128), (1024, 8)], [(64, 2)]):
        case = Case(f"{symbols} flat symbols", [1.0], symbols, 2 * symbols, 1e-2)
        shapers = [case.ours(size), *([case.ours(size, shaping="polar")] if size == 8 else [])]
        show(f"{case.name}, list of {size}", *map(case.needed_db, shapers))


def long_frame_time() -> None:
    """Each link runs at its own FER of 0.01, on one core."""
    symbols, frames = sized((12288, 1600), (64, 16))
    case = Case(f"{symbols} flat symbols", [1.0], symbols, 2 * symbols, 1e-2)
    links = {"ours": case.ours(sized(128, 2)), "ldpc": case.ldpc()}
    powers_db = {name: case.needed_db(link) for name, link in links.items()}
    run = partial(spp.simulate, target_errors=frames, max_frames=frames, threads=1, seed=1)
    runs = {name: partial(run, link, power_db=powers_db[name]) for name, link in links.items()}
    times = in_turns(3, **{name: partial(seconds, each) for name, each in runs.items()})
    row(case.name, "5G LDPC (dB)", "Ours (dB)", "Our time over LDPC's")
    show("FER 0.01", powers_db["ldpc"], powers_db["ours"], times["ours"] / times["ldpc"])


def known_gains() -> None:
    symbols, draws = sized(3072, 64), partial(tdl_draws, "A", SPACING, 64, 1)
    case = Case("TDL-A with known gains", draws, symbols, 2 * symbols, sized(1e-2, 0.1))
    ours = [case.needed_db(case.ours(size)) for size in few((8, 1024))]
    row("FER 0.01", "LDPC with shaping", "List of 8", "List of 1024")
    show(case.name, case.strongest_db(ours[0]), *ours)


@numba.njit
def there_and_back(tables: Matcher, payload: Any, cells: Any, code: Any) -> None:
    matcher.match(tables, payload, cells, code)
    matcher.unmatch(tables, code, cells, payload)


def short_packet() -> None:
    draws = partial(tdl_draws, "A", SPACING, 64, 1)
    case = Case("Short packet", draws, 128, 256, sized(1e-2, 0.1), csit=False)
    fers = sized((1e-2, 1e-3, 1e-4, 1e-5), (0.1,))
    row(case.name, *(f"FER {fer:g}" for fer in fers))
    for name, link in ("Ours", case.ours(sized("auto", 2))), ("5G LDPC", case.ldpc()):
        show(
            name, *(case.needed_db(link, fer, min(ERRORS, round(9000 * fer**0.5))) for fer in fers)
        )


def matcher_speed() -> None:
    """Both directions, over the rest of a simulated link with a list of 8."""
    symbols, frames = sized((3072, 3200), (64, 16))
    design = spp.design_link([1.0], symbols, 2 * symbols, 5.7, list_size=8, shaping="matcher")
    tables = matcher_of(design.mode)
    payload = np.random.default_rng(0).integers(1 << LANES, size=tables.bits, dtype=np.uint16)
    cells = aligned_zeros(matcher.cell_count(tables) * LANES, np.uint32)
    arguments = tables, payload, cells, np.zeros(design.mode.code.length, np.uint16)
    both = partial(there_and_back, *arguments)
    link = partial(spp.simulate, design, target_errors=frames, max_frames=frames, threads=1)
    both(), link()
    groups = frames // LANES
    times = in_turns(5, own=lambda: groups * seconds(both, groups), link=partial(seconds, link))
    show("The matcher over the rest of the link", times["own"] / (times["link"] - times["own"]))


if __name__ == "__main__":
    whole_slots = one_slot, slots, known_slots, estimated_slot
    run_studies(
        __doc__, *whole_slots, flat, long_frame_time, known_gains, short_packet, matcher_speed
    )
