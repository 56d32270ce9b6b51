"""The later rounds of a scheme as the content of a file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from .. import _validate
from .mode import Mode
from .records import scheme_from_record, scheme_record, version_for
from .round_draws import MOST_ROUNDS
from .rounds import (
    ADAPTIVE,
    CHASE,
    CONSTRUCTIONS,
    EXTENSION,
    Rounds,
    extending,
    validate_first_round,
)
from .scheme import Scheme


def _later_record(construction: str, scheme: Scheme) -> dict[str, Any]:
    if construction == CHASE:
        return {}
    record: dict[str, Any] = {"format_version": version_for(scheme)} | scheme_record(scheme)
    if construction == EXTENSION:
        own = "bits_per_dimension", "permutation"
        return {"codes": [{name: code[name] for name in own} for code in record["codes"]]}
    return record


def rounds_record(rounds: Rounds) -> dict[str, Any]:
    tables = [table for by_round in rounds.ranks for by_mode in by_round for table in by_mode]
    return {
        "construction": rounds.construction,
        "later_rounds": [_later_record(rounds.construction, each) for each in rounds.schemes[1:]],
        "ranks": [rank for table in (*tables, *rounds.needs) for rank in table.tolist()],
        **({"revision": rounds.revision} if rounds.revision > 1 else {}),
    }


def _extending_mode(first: Mode, own: dict[str, Any]) -> Mode:
    most = first.frame.loading.levels
    levels = _validate.vector("bits_per_dimension", own["bits_per_dimension"], "iu").astype(int)
    if levels.shape != most.shape or np.any((levels > most) | (levels < np.minimum(most, 1))):
        raise ValueError("bits_per_dimension of a later round does not fit the first round's")
    permutation = _validate.positions("permutation", own["permutation"], first.code.length)
    mode = extending(first, levels, permutation)
    if len(permutation) != mode.n or np.isin(permutation, first.shortened_pos).any():
        raise ValueError(f"permutation must list {mode.n} code bits that are not shortened")
    return mode


def _outline(scheme: Scheme) -> tuple[int, int, int, bool]:
    mode = scheme.modes[0]
    return mode.num_symbols, mode.frame.loading.dimensions, scheme.channels, scheme.csit


def _later_scheme(construction: str, first: Scheme, record: dict[str, Any]) -> Scheme:
    if construction == CHASE:
        return first
    if construction == EXTENSION:
        if len(record["codes"]) != len(first.modes):
            raise ValueError("an extension needs as many codes in each round as in the first")
        return replace(first, modes=tuple(map(_extending_mode, first.modes, record["codes"])))
    if _outline(scheme := scheme_from_record(record)) != _outline(first):
        raise ValueError("a later round differs from the first in its symbols, channels or csit")
    return scheme


def _tables(schemes: Iterable[Scheme], values: Any) -> Iterator[np.ndarray]:
    """One for each mode."""
    lengths = [mode.code.length for scheme in schemes for mode in scheme.modes]
    if len(ranks := _validate.vector("ranks", values, "iu")) != sum(lengths):
        raise ValueError(f"ranks has {len(ranks)} values; these rounds need {sum(lengths)}")
    return iter(np.split(ranks, np.cumsum(lengths)[:-1]))


def _ranks(schemes: tuple[Scheme, ...], values: Any) -> tuple[list[list[np.ndarray]], ...]:
    so_far = [schemes[:end] for end in range(2, len(schemes) + 1)]
    tables = _tables(chain(*so_far), values)
    return tuple([[next(tables) for _ in scheme.modes] for scheme in own] for own in so_far)


def rounds_from_record(first: Scheme, record: dict[str, Any]) -> Rounds:
    construction = _validate.choice("construction", record["construction"], CONSTRUCTIONS)
    later = record["later_rounds"]
    validate_first_round(first, _validate.integer("rounds", len(later) + 1, 2, MOST_ROUNDS))
    if construction == EXTENSION and first.modes[0].frame.loading.natural:
        raise ValueError("an extension needs Gray labels in the first round")
    schemes = (first, *(_later_scheme(construction, first, each) for each in later))
    revision = _validate.integer("revision", record.get("revision", 1), 1, Rounds.revision)
    rounds = Rounds(schemes, construction, revision=revision)
    if construction == ADAPTIVE:
        if not first.csit:
            raise ValueError("adaptive freezing needs a first round with csit")
        return replace(rounds, needs=tuple(_tables(schemes, record["ranks"])))
    if construction == CHASE:
        return rounds
    return replace(rounds, ranks=_ranks(schemes, record["ranks"]))
