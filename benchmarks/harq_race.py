"""Retransmissions against LDPC and Chase combining, on unseen draws, and what they cost.

Both links run the whole protocol on a *trial*: a weighted sample of frames, most of which meet weak
draws. The output folder keeps the designs and the powers, so a second run goes on from the first.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from fair_race import draws_of
from measuring import OUTPUT, TINY, compare, few, row, run_studies, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.decoding.decoder import Wish
from sionna_parallel_polar.planning.channels import Channel
from sionna_parallel_polar.planning.contest import Contest
from sionna_parallel_polar.planning.design_link import rounds_for_fer
from sionna_parallel_polar.planning.fair_ldpc import limit_for
from sionna_parallel_polar.scheme.knowledge import Draws, validate_setting
from sionna_parallel_polar.scheme.rounds import CHASE, Rounds
from sionna_parallel_polar.search.round_trials import Trial

FOLDER, CRC, FER = OUTPUT / "harq", "CRC16", sized(1e-2, 0.1)
RIVALS_KEPT = sized({100: 5, 600: 2, 2000: 1}, {16: 1})
"""After the trial of each size."""


class Race(NamedTuple):
    channel: str | int
    """A number is that of Rayleigh channels."""
    k: int
    rounds: int = 2
    csit: bool = True
    list_size: int | str = "auto"

    @property
    def symbols(self) -> int:
        return 64 if isinstance(self.channel, int) or TINY else 256

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """To design on, and to judge on."""
        if isinstance(self.channel, int):
            size = sized(202_000, 4000), self.channel
            seen, unseen = np.split(np.random.default_rng(0).rayleigh(0.5**0.5, size), [2000])
            return seen, unseen
        gains, others = draws_of(self.channel, FOLDER)
        return gains, gains[None] if others is None else others

    def contest(self) -> Contest:
        """As ``compare`` sets it up."""
        channel = Channel(
            validate_setting(self.draws()[0], self.symbols, self.csit), only_aims=True
        )
        options = self.csit, True, CRC, self.list_size, self.rounds, False, None, None
        return Contest(channel, self.k, FER, *options)

    def ours(self) -> Any:
        if not (path := FOLDER / f"{self}.json").exists():
            own = self.contest()
            rounds_for_fer(own.request, own.channel, FER, self.rounds, False).save(path)
        return spp.load(path)


RAYLEIGH = [
    Race(channels, 192, rounds, csit)
    for channels in (1, 2, 4, 16)
    for rounds in (2, 4)
    for csit in (True, False)
]
TDL = [
    Race("TDL-A as drawn", 1024, list_size=8),
    Race("TDL-A", 512, 4),
    Race("TDL-A", 512, 4, list_size=8),
    Race("TDL-A", 1024, list_size=8),
]
if TINY:
    RAYLEIGH, TDL = [Race(2, 64, list_size=4)], [Race("flat", 64, list_size=8)]


def kept(name: str, measure: Callable[[], Any]) -> Any:
    if not (path := FOLDER / f"{name}.json").exists():
        path.write_text(json.dumps(measure()), encoding="utf-8")
    return json.loads(path.read_bytes())


class Judge:
    """Of one race at one FER."""

    def __init__(self, race: Race, fer: float) -> None:
        self._race, self._fer, self._field = race, fer, race.contest().field
        self._unseen, link = race.draws()[1].astype(float), self._field[0]
        self._limit_db, self._slope = limit_for(link, self._unseen, link.k, race.csit).crossing(fer)

    def _trial(self, size: int) -> Trial:
        return Trial(Draws(self._unseen), self._race.rounds, self._fer, self._limit_db, size)

    def needed_db(self, link: Any, power_db: float, size: int) -> tuple[float, int]:
        """By Newton's method, with the errors of its last run."""
        jobs, trial = link.jobs(link.resolve(Wish())), self._trial(size)
        for _ in range(8):
            lost = trial.errors(jobs, power_db).bits > 0
            excess = np.log(max(trial.weights @ lost / self._fer, 0.05))
            power_db += excess / self._slope
            if abs(excess) < 0.5:
                break
        return float(power_db), int(lost.sum())

    def _best_rival(self, last_size: int) -> tuple[float, int, str]:
        field, power_db = self._field, self._limit_db + 2
        for size, count in RIVALS_KEPT.items():
            trial = self._trial(size)
            fers = [trial.lost(link.jobs(link.resolve(Wish())), power_db) for link in field]
            field = [field[at] for at in np.argsort(fers, kind="stable")[:count]]
            if count > 1:
                power_db = self.needed_db(field[0], power_db, size)[0]
        return *self.needed_db(field[0], power_db, last_size), field[0].modulation

    def cells(self, size: int) -> list[str]:
        """The rival's power, ours and our lead. The errors are in brackets."""
        race, name = self._race, f"{self._race._replace(list_size='auto')} at {self._fer}"
        ldpc_db, ldpc_errors, qam = kept(f"{name}, LDPC", partial(self._best_rival, 3 * size))
        ours = partial(
            self.needed_db, race.ours(), 0.6 * ldpc_db + 0.4 * (self._limit_db + 1), size
        )
        ours_db, errors = kept(f"{name}, list {race.list_size}", ours)
        lead = f"{ldpc_db - ours_db:.2f}"
        return [f"{ldpc_db:.2f} ({ldpc_errors}, {qam})", f"{ours_db:.2f} ({errors})", lead]


def rayleigh() -> None:
    row("power_db", "5G LDPC", "Ours", "Lead", "At a tenth of the FER", "Ours", "Lead")
    for race in RAYLEIGH:
        cells = (Judge(race, fer).cells(sized(1500, 16)) for fer in few((FER, FER / 10)))
        row(f"{race}: {race.ours().schemes.construction}", *(c for own in cells for c in own))


def tdl() -> None:
    row("power_db", "5G LDPC", "Ours", "Lead", "Chase")
    for race in TDL:
        judge, harq, size = Judge(race, FER), race.ours(), sized(5000, 16)
        cells = judge.cells(size)
        if race.list_size == 8:
            chase = replace(harq, schemes=Rounds((harq.design.scheme,) * race.rounds, CHASE))
            start_db = float(cells[1].split()[0]) + 3
            cells.append(f"{judge.needed_db(chase, start_db, size)[0]:.2f}")
        row(f"{race}: {harq.schemes.construction}", *cells)


def throughput() -> None:
    """LDPC gets its best QAM at each power, since that for the last round has a weak first."""
    from matplotlib import pyplot as plt

    races = few((Race(2, 192, 4), Race(2, 192, 4, False), Race("TDL-A", 1024, list_size=8)))
    figure, axes = plt.subplots(1, len(races), figsize=(12, 3.6), squeeze=False, layout="tight")
    powers_db = list(few(range(0, 25, 2)))
    for race, ax in zip(RAYLEIGH if TINY else races, axes[0], strict=True):

        def curve(link: Any, frames: int, race: Race = race) -> list[float]:
            limits = {"max_frames": sized(frames, 16), "target_errors": frames, "progress": False}
            return spp.sweep(link, powers_db, race.draws()[1], **limits).throughput.tolist()

        field = [link for link in race.contest().field if link.mapping == "standard"]
        field = [link for link in field if link.channels_in_use == link.setting.channels]
        ours = kept(f"{race} throughput", partial(curve, race.ours(), 600))
        rivals = kept(f"{race} LDPC throughput", lambda own=field: [curve(e, 600) for e in own])
        ldpc = np.max(rivals, axis=0) * race.k / field[0].k
        row(str(race), *(f"{at} dB" for at in powers_db))
        for label, values, style in (("Ours", ours, "o-"), ("5G LDPC, best QAM", ldpc, "s--")):
            row(label, *(f"{value:.2f}" for value in values))
            ax.plot(powers_db, values, style, label=label, markersize=4)
        channel = f"{race.channel} Rayleigh channels" if race.symbols == 64 else race.channel
        title = f"{channel}, {race.rounds} rounds, {'known' if race.csit else 'unknown'} gains"
        ax.set(title=title, xlabel="Power (dB)", ylabel="Throughput (bits a symbol)")
        ax.grid(alpha=0.3)
        ax.legend()
    figure.savefig(FOLDER / "throughput.png", dpi=90)


def undetected() -> None:
    """At powers where the first round often fails narrowly, which is when wrong words look best."""
    row("Design", "Decoder", "Failed rounds", "Undetected errors")
    decoders = {}, {"list_size": 32}, {"list_size": 256, "check_node": "min-sum"}
    for symbols, k, power_db, frames in few(((64, 96, 3.0, 20_000), (256, 512, 4.9, 5000))):
        harq = spp.design_harq(spp.design_link([1.0], symbols, k, power_db + 0.5, crc=CRC))
        for options in few(decoders):
            run = {"power_db": power_db, "max_frames": sized(frames, 16), "target_errors": frames}
            point = spp.simulate(harq, **run, **options)
            failed = point.retransmissions + point.frame_errors
            row(f"k = {k}", str(options), str(failed), str(point.undetected_errors))


def cost() -> None:
    row("Time of", "With retransmissions", "Of the first round alone", "Ratio")
    for channel, k in sized([("TDL-A", 512), ("TDL-A", 1024)], [("flat", 64)]):
        draws, symbols = draws_of(channel, FOLDER), sized(256, 64)
        gains = draws[0] if draws[1] is None else draws[1][:8000]
        make = partial(spp.design_link, gains, symbols, k, crc=CRC, list_size=8)
        first = make(target_fer=FER)
        for rounds in few((2, 4)):
            add = partial(spp.design_harq, first, rounds)
            compare(f"{channel}, k = {k}: {rounds} rounds", add, partial(make, first.power_db), 1)
        run = partial(spp.simulate, target_errors=10**9, max_frames=sized(100_000, 64))
        harq = spp.design_harq(first)
        compare(f"simulate at FER {FER}", partial(run, harq), partial(run, first), 3)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_studies(__doc__, rayleigh, tdl, throughput, undetected, cost)
