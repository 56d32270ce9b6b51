"""The 5G LDPC code with a transmitter that uses what it knows of the channel."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from .. import _validate
from ..design import display
from ..design.interface import AnyDesign
from ..design.records import channel_fields, channel_record, digest_of
from ..files import storage
from ..kernels.chain.jobs import JobMaker
from ..kernels.decoding.decoder import Choice
from ..scheme.frame_format import FrameFormat
from ..scheme.knowledge import Draws, Setting, validate_setting
from ..scheme.round_draws import RoundDraws, validate_rounds
from ..scheme.spec import Channels
from ..theory.loading import Loading
from ..theory.modulation import MODULATIONS, QAMS, Modulation
from ..theory.waterfilling import fill_each
from .code import FLOODING_PER_LAYERED
from .code_blocks import FIRST_GRAPH, CodeBlocks, code_blocks, joint_graph
from .job import LdpcJob, RoundCode, constant_powers

FORMAT_VERSION = 3
"""A baseline is written in the lowest version that builds the same link."""
MAPPINGS = ("sorted", "standard")
SCHEDULES = ("flooding", "layered")
_PLAIN = "num_symbols k power_db csit modulation channels_in_use mapping num_iter"
_SINCE_3 = "schedule", "former_graph", "former_rules"
_OPTIONAL = "trust", "rounds", "same_channel", *_SINCE_3


def strongest(gains: np.ndarray, count: int) -> np.ndarray:
    """Whether each channel [..., L] is among the best ``count``."""
    return np.argsort(np.argsort(-gains, axis=-1, kind="stable"), axis=-1) < count


def _mercury(
    uses: np.ndarray, modulation: Modulation, count: int, power: float, known: np.ndarray
) -> np.ndarray:
    in_use = known if count == len(uses) else known * strongest(known, count)
    return fill_each(in_use**2 * power, uses, modulation) * power


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LDPCBaseline(AnyDesign):
    """A link with Sionna's 5G LDPC code. Immutable; ``ldpc_baseline`` makes the best one.

    Attributes:
        gains: Magnitudes [L] of a fixed channel, or [D, L] of its draws.
        num_symbols: Complex symbols in a frame.
        k: Payload bits.
        power_db: As for ``design_link``.
        csit: If the transmitter knows the gains, it applies mercury/waterfilling to each frame,
            anew at each power. If not, the channels in use have equal power.
        modulation: "qpsk", "16qam", "64qam", "256qam" or "1024qam".
        channels_in_use: Only so many channels get power, the strongest. With eigenmodes for
            channels, this sets the number of streams.
        mapping: "sorted" puts the first code bits on the best bit levels of the best channels.
            "standard" is the bit interleaver of TS 38.212, and needs no knowledge.
        num_iter: Iterations of sum-product decoding.
        schedule: "flooding", or "layered", which needs half as many iterations.
        known_gains: What the transmitter took each draw for, or None.
        trust: It expects this share of a channel's power from the gain that it knows, and the
            rest from the mean of the frame's. Near 0 the channels in use have equal power.
        former_graph: Whether it keeps to base graph 1 where the standard takes graph 2, as one
            from a file of version 1 does. Its stored counts are for that weaker code.
        former_rules: Whether it departs from the standard as one from a file of version 1 or 2
            does: it repeats bits below Sionna's lowest rate, and counts the CRC in the size that
            picks the base graph.
        rounds: The most times that a frame is sent, with the redundancy versions 0, 2, 3 and 1. It
            is sent again until its payload is right, as under a perfect CRC.
        same_channel: As for ``design_harq``.
        channel_options: As for ``LinkDesign``.
    """

    KIND = "LDPC baseline"
    OWN_DECODER: ClassVar = {"decoder": "bp", "list_size": 1, "check_node": "exact"}

    gains: np.ndarray
    num_symbols: int
    k: int
    power_db: float
    csit: bool
    modulation: str
    channels_in_use: int
    mapping: str
    num_iter: int
    schedule: str = "flooding"
    known_gains: np.ndarray | None = None
    trust: float = 1.0
    former_graph: bool = False
    former_rules: bool = False
    rounds: int = 1
    same_channel: bool = False
    channel_options: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        setting = validate_setting(self.gains, self.num_symbols, self.csit)
        checked = {
            "gains": setting.gains,
            "num_symbols": setting.num_symbols,
            "k": _validate.integer("k", self.k, 1),
            "power_db": _validate.power_db(self.power_db),
            "csit": bool(self.csit),
            "modulation": _validate.choice("modulation", self.modulation, QAMS),
            "channels_in_use": _validate.integer(
                "channels_in_use", self.channels_in_use, 1, setting.channels
            ),
            "mapping": _validate.choice("mapping", self.mapping, MAPPINGS),
            "num_iter": _validate.integer("num_iter", self.num_iter, 1),
            "schedule": _validate.choice("schedule", self.schedule, SCHEDULES),
            "known_gains": setting.told(self.known_gains).known,
            "trust": _validate.real("trust", self.trust),
        }
        checked["rounds"], checked["same_channel"] = validate_rounds(self.rounds, self.same_channel)
        _validate.store(self, checked)
        if not 0 < self.trust <= 1:
            raise ValueError(f"trust={self.trust:g} must be above 0 and at most 1")
        is_former = _validate.flag("former_graph", self.former_graph) and self.rounds == 1
        graph = self._is_new_code and is_former
        rules = _validate.flag("former_rules", self.former_rules) and self._rules_matter
        _validate.store(self, {"former_graph": graph, "former_rules": graph or rules})

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(
            self.gains, self.num_symbols, self.csit, self.known_gains, self.channel_options
        )

    @cached_property
    def frame(self) -> FrameFormat:
        loading = Loading.uniform(MODULATIONS[self.modulation], self.setting.channels)
        return FrameFormat.in_turn(loading, self.num_symbols)

    @property
    def crc(self) -> None:
        return None

    @property
    def _sizes(self) -> tuple[int, int, int]:
        symbols = self.num_symbols * self.channels_in_use // self.setting.channels
        return self.k, symbols, MODULATIONS[self.modulation].bits_per_symbol

    @property
    def _is_new_code(self) -> bool:
        """Version 1 had one block, and above 3824 bits always the first graph."""
        blocks = code_blocks(*self._sizes, former_rules=True)
        return self.k > 3824 and (len(blocks.sent) > 1 or blocks.base_graph != FIRST_GRAPH.name)

    @property
    def _rules_matter(self) -> bool:
        return code_blocks(*self._sizes) != code_blocks(*self._sizes, former_rules=True)

    @cached_property
    def blocks(self) -> CodeBlocks:
        graph = FIRST_GRAPH if self.former_graph else None
        return code_blocks(*self._sizes, graph, self.former_rules)

    @property
    def flooding_iterations(self) -> int:
        """For Sionna's decoder, whose own layered schedule is far slower than so many."""
        return self.num_iter * (FLOODING_PER_LAYERED if self.schedule == "layered" else 1)

    @property
    def effort(self) -> str:
        return f"{self.num_iter}{' layered' * (self.schedule == 'layered')} iterations"

    @property
    def n(self) -> int:
        """Code bits. If the symbols hold more than the code has, it repeats from its start."""
        return sum(min(sent, self.blocks.n) for sent in self.blocks.sent)

    @property
    def ebno_db(self) -> float:
        """``power_db`` as transmit Eb/N0."""
        return self.frame.ebno_db(self.power_db, self.k)

    @property
    def knows_gains(self) -> bool:
        return self.csit or not self.setting.fades

    @cached_property
    def mean_gains(self) -> np.ndarray:
        return np.sqrt(np.mean(self.setting.draws**2, axis=0))

    @property
    def flat_powers(self) -> np.ndarray:
        """Of mean 1, on the channels that are strongest on average."""
        in_use = strongest(self.mean_gains, self.channels_in_use)
        return in_use / np.average(in_use, weights=self.frame.uses)

    @property
    def code_bits(self) -> np.ndarray:
        """What the best, the second best, ... transmitted bit carries."""
        return self.blocks.code_bits(self.frame.n, in_turn=self.mapping == "sorted")

    @property
    def fixed_order(self) -> np.ndarray | None:
        """The transmitted bits from the best to the worst, unless each frame sorts them."""
        if self.mapping == "sorted":
            return None
        bits = np.arange(self.frame.n).reshape(self.num_symbols, -1)
        in_use = self.flat_powers[self.frame.symbols] > 0
        by_block = np.split(
            bits[in_use], np.cumsum(self.blocks.sent[:-1], dtype=int) // bits.shape[1]
        )
        return np.concatenate([*(block.T.ravel() for block in by_block), bits[~in_use].ravel()])

    def permutation(self, powers: np.ndarray) -> np.ndarray:
        """The code bit of each transmitted bit, on the mean gains with powers of mean 1."""
        if (order := self.fixed_order) is not None:
            return self.code_bits[np.argsort(order)]
        channels = Channels(self.mean_gains, self.frame)
        ranking = channels.ranking(powers * 10 ** (self.power_db / 10))
        return self.code_bits[channels.permutation(np.repeat(ranking, channels.sizes[ranking]))]

    def _expected(self, known: np.ndarray) -> np.ndarray:
        """The gains that it allocates for, from those that it knows."""
        if self.trust == 1:
            return known
        mean = np.mean(known**2, axis=1, keepdims=True)
        return (self.trust * known**2 + (1 - self.trust) * mean) ** 0.5

    def code_after(self, rounds: int) -> RoundCode:
        blocks, starts = (self.blocks, [0]) if self.rounds == 1 else self.blocks.in_rounds(rounds)
        graph, variables = joint_graph(blocks, self.num_iter)
        sent = (blocks.code_bits(self.frame.n, self.mapping == "sorted", at) for at in starts)
        graph = graph._replace(layered=self.schedule == "layered")
        return RoundCode(graph, [variables[bits] for bits in sent])

    def jobs(self, choice: Choice) -> JobMaker:
        return self._job

    def _job(self, draws: Draws, power_db: float, key: np.ndarray, threads: int) -> LdpcJob:
        power = 10 ** (power_db / 10)
        if self.knows_gains:
            believed = self._expected(draws.believed)
            modulation = MODULATIONS[self.modulation]
            allocate: Any = partial(
                _mercury, self.frame.uses, modulation, self.channels_in_use, power
            )
        else:
            believed = np.broadcast_to(self.mean_gains, draws.true.shape)
            allocate = constant_powers(self.flat_powers * power)
        codes = [self.code_after(rounds) for rounds in range(1, self.rounds + 1)]
        met = RoundDraws.of(Draws(draws.true, believed), self.rounds, self.same_channel)
        return LdpcJob(codes, self.frame, self.fixed_order, allocate, met, key)

    @cached_property
    def fingerprint(self) -> str:
        return digest_of(self.to_dict())

    def summary(self) -> dict[str, str]:
        powers = "mercury/waterfilling" if self.knows_gains else "equal power"
        trust = "" if self.trust == 1 else f", with a trust of {self.trust:g} in its gains"
        count = len(self.blocks.sent)
        blocks = f" in {count} code blocks" * (count > 1)
        rounds = display.describe_rounds(self.rounds, self.same_channel, self.setting.fades)
        return {
            "code": f"5G LDPC, n = {self.n}, k = {self.k}{blocks}, {self.effort}",
            "channels": f"{self.setting.channels}, {self.modulation}, {self.mapping} mapping",
            **display.describe_gains(self.gains),
            "power": display.describe_power(self.power_db, self.ebno_db, self.setting.fades),
            "transmitter": f"{powers} on the best {self.channels_in_use} channels{trust}",
            **({"rounds": rounds} if self.rounds > 1 else {}),
        }

    def traits(self) -> dict[str, Any]:
        allocation = "mercury" if self.knows_gains else "uniform"
        code = {"n": self.n, "k": self.k, "crc": None, "modulation": self.modulation}
        return code | {"allocation": allocation, "mapping": self.mapping}

    def legend(self) -> str:
        return f"5G LDPC, {self.modulation}" + f", {self.rounds} rounds" * (self.rounds > 1)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in _PLAIN.split()}
        if self.trust != 1:
            plain["trust"] = self.trust
        arrays = channel_record(self.gains, self.known_gains, self.channel_options)
        version = 2 if self._is_new_code and not self.former_graph else 1
        if self.rounds > 1:
            plain |= {"rounds": self.rounds, "same_channel": self.same_channel}
            version = 2
        if self.schedule == "layered" or (self._rules_matter and not self.former_rules):
            plain |= {name: getattr(self, name) for name in _SINCE_3}
            version = FORMAT_VERSION
        return storage.header(self.KIND, version) | plain | arrays

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> LDPCBaseline:
        storage.validate_header(record, cls.KIND, FORMAT_VERSION)
        plain = {name: record[name] for name in _PLAIN.split()}
        plain |= {name: record[name] for name in _OPTIONAL if name in record}
        if (version := record["format_version"]) < 3:
            plain |= {"former_graph": version == 1, "former_rules": True}
        baseline = cls(**channel_fields(record), **plain)
        if version == 1 and baseline.k > FIRST_GRAPH.most_k:
            raise ValueError(f"k={baseline.k} needs several code blocks, which version 1 lacks")
        if baseline.former_rules:
            warnings.warn(
                "this LDPC baseline was stored with a weaker base graph or rate matching than the "
                "standard's; it stays as it was, so make a new one with ldpc_baseline",
                stacklevel=2,
            )
        return baseline

    def __repr__(self) -> str:
        return (
            f"<LDPCBaseline n={self.n} k={self.k} channels={self.setting.channels} "
            f"{self.modulation} power_db={self.power_db:g}>"
        )
