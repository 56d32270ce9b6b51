"""S-parameters from the Touchstone files of network analysers, in version 1 of that format."""

import re

import numpy as np

from .columns import Column
from .text import parse_number

SUFFIX = re.compile(r"\.s([1-9]\d{0,2})p")
OPTIONS = re.compile(r"(?im)^ *# *[kmg]?hz +[szyhg] +(ri|ma|db)\b")


def _records(text: str, ports: int) -> np.ndarray:
    """For each frequency, itself and a pair of numbers for each parameter."""
    length = 1 + 2 * ports**2
    values: list[float] = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = re.split("[!#]", line)[0].split()
        parsed = [parse_number(cell) for cell in cells]
        if None in parsed:
            raise ValueError(f"line {number} is not of Touchstone version 1: {line.strip()[:40]!r}")
        numbers = np.real(np.array(parsed)).tolist()
        if ports == 2 and cells and len(cells) != length:
            if len(cells) == 5 and values and numbers[0] <= values[-length]:
                break  # noise parameters follow
            raise ValueError(f"line {number} has {len(cells)} numbers; two ports need {length}")
        values += numbers
    if not values or len(values) % length:
        raise ValueError(f"it does not hold {length} numbers for each frequency")
    return np.reshape(values, (-1, length))


def read_touchstone(text: str, suffix: str, all_parameters: bool) -> list[Column]:
    """Of two ports, the transmission S21 alone, unless all are asked for."""
    if other := re.search(r"(?im)^ *#[^!\n]*?(?<![^\s#])([zyhg])(?!\S)", text):
        raise ValueError(
            f"it holds {other[1].upper()}-parameters, which are no gains; export S-parameters"
        )
    named = SUFFIX.fullmatch(suffix)
    ports = int(named[1]) if named else 2
    stated = re.search(r"(?im)^ *#[^!\n]*\b(ri|ma|db)\b", text)
    form, records = stated[1].lower() if stated else "ma", _records(text, ports)
    columns = []
    for index in range(ports**2):
        target, source = divmod(index, ports)
        if ports == 2:  # only these are listed by columns
            target, source = source, target
        first, second = records[:, 1 + 2 * index], records[:, 2 + 2 * index]
        values = first + 1j * second if form == "ri" else first
        between = "_" * (max(target, source) >= 9)  # S111 could be either S1_11 or S11_1
        name, unit = f"S{target + 1}{between}{source + 1}", "dB" if form == "db" else ""
        columns.append(Column(name, 2 + 2 * index, values.copy, whole=values.copy, unit=unit))
    return columns[1:2] if ports == 2 and not all_parameters else columns
