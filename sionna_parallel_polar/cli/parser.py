"""The command's flags. Imports the standard library only."""

import math
import re
import warnings
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__

_MOST_POWERS = 10_000
NEW_DRAWS = ...
"""The value of ``--rayleigh`` without a number."""


class _Parser(ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"parallel-polar: error: {message} (see {self.prog} --help)\n")


def _numbers(text: str, kind: Any = float) -> list[Any]:
    try:
        return [kind(re.sub(r"i$", "j", item.strip())) for item in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers such as 0.9,0.1") from None


def _powers_db(text: str) -> list[float]:
    if ":" not in text:
        return _numbers(text)
    parts = (
        _numbers(text.replace(":", ",")) if re.fullmatch(r"[-+.\d]+(:[-+.\d]+){2}", text) else []
    )
    if not parts or not parts[2] or not 0 <= (parts[1] - parts[0]) / parts[2] < _MOST_POWERS:
        raise ArgumentTypeError(f"{text!r} is not a range START:STOP:STEP such as 9:10:0.25")
    start, stop, step = parts
    if abs(step) > abs(stop - start):
        warnings.warn(
            f"--power-db {text} is the one power {start:g}, since a range is START:STOP:STEP; "
            f"for steps of {stop:g} up to {step:g} write {start:g}:{step:g}:{stop:g}",
            stacklevel=2,
        )
    return [
        round(start + index * step, 9) for index in range(int((stop - start) / step + 1e-9) + 1)
    ]


def _allocation(text: str) -> str | list[float]:
    return text if text[:1].isalpha() else _numbers(text)


def _crc(text: str) -> str | int:
    try:
        value = int(text, 0)
    except ValueError:
        return text
    return f"CRC{value}" if text.isdigit() and value <= 32 else value  # a length, surely


def _octal(text: str) -> int:
    try:
        return int(text, 8)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not an octal number such as 133") from None


def _gains(text: str) -> list[complex]:
    if Path(text).suffix[1:].isalpha() and len(Path(text).suffix) > 2:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers; a file goes to --gains-file")
    return _numbers(text, complex)


def _paths(text: str) -> list[tuple[float, float]]:
    try:
        pairs = (path.split(":") for path in text.split(","))
        paths = [(float(delay), float(power)) for delay, power in pairs]
    except ValueError:
        paths = []
    if not paths or not all(0 <= delay < math.inf and math.isfinite(db) for delay, db in paths):
        raise ArgumentTypeError(f"{text!r} is not a list of paths NS:DB such as 0:0,100:-3")
    return paths


def _add_gains_flags(parser: ArgumentParser, required: bool) -> Any:
    """Returns the group of the flags that each give the channel."""
    channels = parser.add_argument_group("channels")
    source = channels.add_mutually_exclusive_group(required=required)
    source.add_argument("--gains", type=_gains, help="amplitudes, such as 0.9,0.1")
    source.add_argument(
        "--gains-file", metavar="FILE", help="a table, or a NumPy, MATLAB or JSON file"
    )
    add = channels.add_argument
    units = channels.add_mutually_exclusive_group().add_argument
    units("--gains-unit", metavar="UNIT", help="amplitude, power (linear), db or loss-db")
    for flag, unit in {"--gains-db": "db", "--no-gains-db": "amplitude"}.items():
        short = f"short for --gains-unit {unit}"
        units(flag, dest="gains_unit", action="store_const", const=unit, help=short)
    add("--row", type=int, help="the draw to take from a file with a row for each, from 1")
    add("--column", help="the file's column, variable or key: a name, or a number from 1")
    add("--part", help="a path to the gains in the file, such as 'data.h[:, 6:12, 0]', from 0")
    add("--unused", metavar="MARK", help="what marks an unused channel: nan, a word or a number")
    add("--decimal", help="point or comma: the table's decimal mark, if ambiguous")
    add("--encoding", help="the table's text encoding, if it is not UTF-8")
    add("--channels-in", help="rows or columns: where a file of draws has them, if ambiguous")
    add(
        "--header",
        action=BooleanOptionalAction,
        help="whether the first row of numbers in a table of draws names its columns",
    )
    return source


def _add_channel_flags(parser: ArgumentParser, saved_design: bool) -> None:
    source = _add_gains_flags(parser, required=not saved_design)
    source.add_argument("--draws-file", metavar="FILE", help="fading: a row of gains for each draw")
    source.add_argument(
        "--rayleigh",
        type=int,
        nargs="?",
        const=NEW_DRAWS,
        metavar="DRAWS",
        help="fading: make this many draws; with no number, each simulated frame gets a new one",
    )
    add = parser.add_argument_group("fading").add_argument
    add("--channels", type=int, help="subcarriers or blocks of a --rayleigh draw")
    add(
        "--delay-profile",
        type=_paths,
        metavar="NS:DB,...",
        help="delay in ns and power in dB of each path, such as 0:0,100:-3,300:-9; "
        "without it the channels fade independently",
    )
    add("--subcarrier-spacing", type=float, metavar="HZ", help="for --delay-profile, such as 30e3")
    add(
        "--normalize-draws", action="store_true", default=None, help="scale each to unit mean power"
    )
    add(
        "--csit",
        action=BooleanOptionalAction,
        help="whether the transmitter knows each frame's gains (default: it does)",
    )
    add("--known-gains-file", metavar="FILE", help="what the transmitter takes each draw for")
    add(
        "--seed",
        type=int,
        help="fixes Rayleigh draws and the counts (default 0, but a --design meets new draws)",
    )


def _add_round_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("retransmissions").add_argument
    add("--rounds", type=int, help="send a frame up to so many times, at most 4; needs a CRC")
    add(
        "--same-channel",
        action="store_true",
        default=None,
        help="all rounds of a frame meet one draw (default: each meets a new one)",
    )


def _add_code_flags(parser: ArgumentParser, saved_design: bool) -> None:
    _add_channel_flags(parser, saved_design)
    _add_round_flags(parser)
    add = parser.add_argument_group("code").add_argument
    if saved_design:
        add(
            "--design",
            metavar="FILE",
            help="a saved design, run unchanged; it may meet other draws",
        )
    add("--n", type=int, help="transmitted bits")
    add("--symbols", type=int, help="instead of --n: choose the constellations for so many symbols")
    add(
        "--shaping",
        action=BooleanOptionalAction,
        help="whether --symbols may shape (default: it may)",
    )
    add(
        "--stages",
        action=BooleanOptionalAction,
        help="whether --symbols may use a multilevel code (default: it may)",
    )
    add("--k", type=int, help="payload bits, without the CRC")
    add(
        "--allocation",
        type=_allocation,
        help="polar (default), max-information, mercury, waterfilling, uniform, or relative powers",
    )
    add("--mapping", help="auto (default), sorted, alternating or folded")
    add("--crc", type=_crc, help="CRC6, CRC11, CRC16, CRC20, CRC24A/B/C, or a polynomial: 0x18005")
    add("--modulation", help="bpsk (default with --n), qpsk, 16qam, 64qam, 256qam or 1024qam")
    add("--frozen-file", metavar="FILE", help="a frozen set: positions from 0, a mask or a ranking")
    add("--checks-file", metavar="FILE", help='parity checks beside those, as JSON: {"6": [3, 5]}')
    add("--reed-muller", action="store_true", default=None, help="keep the Reed-Muller frozen set")
    add("--convolution", type=_octal, metavar="OCTAL", help="make a PAC code, such as with 133")
    if saved_design:
        add(
            "--design-for-list",
            action="store_true",
            default=None,
            help="design for --list-size, not for SC; --symbols always does",
        )
    else:
        add(
            "--list-size",
            type=int,
            help="design for this list (default: SC, or with --symbols a long list)",
        )
    add(
        "--refine",
        action="store_true",
        default=None,
        help="improve a design for a list by simulation",
    )


def _add_output_flags(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--json", action="store_true", help=f"print the {what} as JSON")
    parser.add_argument("--output", metavar="FILE", help=f"save the {what} as JSON")
    parser.add_argument("--plot", metavar="FILE", help="save a plot: .png, .pdf or .svg")


def _add_simulation_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add(
        "--power-db",
        type=_powers_db,
        help="a power, a list 9,9.5 or a range 9:10:0.25; the code is redesigned at each",
    )
    add("--decoder", help="auto (the design's own), sc, scl or adaptive")
    add("--list-size", type=int, help="paths, 1 to 1024 (default: the design's)")
    add("--check-node", help="exact (default) or min-sum")
    add("--target-errors", type=int, help="frame errors a point (default 100)")
    add("--max-frames", type=float, help="frames a point (default 1000000)")
    add("--target-fer", type=float, help="stop after the first point at or below this FER")
    _add_running_flags(parser)


def _add_running_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--device", help="cpu (default), cuda or cuda:N")
    add("--threads", type=int, help="cores to use (default all)")
    add(
        "--checkpoint",
        metavar="FILE",
        help="keep the counts here; a later command goes on from them",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--quiet", action="store_true", help="show no progress")
    add("--csv", metavar="FILE", help="save the counts as CSV")
    add("--plot-ebno", action="store_true", help="plot over Eb/N0, not power")


def _add_comparison_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("comparison").add_argument
    add("--symbols", type=int, required=True, help="complex symbols in a frame")
    add("--k", type=int, required=True, help="payload bits, without the CRC")
    add("--target-fer", type=float, required=True, help="the FER at which to compare")
    add(
        "--list-size",
        type=int,
        help="of our decoder: 1 is SC (default: a long list that takes about LDPC's time)",
    )
    add("--crc", type=_crc, help="as for design; the LDPC link carries as many bits more")
    add("--shaping", action=BooleanOptionalAction, help="whether ours may shape (default: it may)")
    add("--modulation", help="hold both links to one QAM: qpsk, or 16qam to 1024qam")
    add("--target-errors", type=int, help="frame errors a point (default 200)")
    add("--max-frames", type=float, help="frames a point (default: enough for the target)")


def build_parser() -> ArgumentParser:
    parser = _Parser(prog="parallel-polar", description="Polar codes for parallel channels.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    design = commands.add_parser("design", help="choose mapping, powers and frozen set")
    power = design.add_mutually_exclusive_group(required=True)
    power.add_argument("--power-db", type=float, help="mean symbol power over noise variance 1")
    power.add_argument(
        "--target-fer", type=float, help="find the power for this FER, after all rounds"
    )
    _add_code_flags(design, saved_design=False)
    _add_output_flags(design, "design")

    simulate = commands.add_parser("simulate", help="measure error rates at one or more powers")
    _add_code_flags(simulate, saved_design=True)
    _add_simulation_flags(simulate)
    _add_output_flags(simulate, "results")

    compare = commands.add_parser(
        "compare",
        help="measure our lead over the 5G LDPC link",
        description="Makes our link and the 5G LDPC baseline, and runs both on draws that neither "
        "has seen. Without --plot and --output it saves comparison.png and comparison.json, with "
        "a number in their names if those exist. Needs Sionna.",
    )
    _add_channel_flags(compare, saved_design=False)
    _add_comparison_flags(compare)
    _add_round_flags(compare)
    _add_running_flags(compare)
    _add_output_flags(compare, "comparison")

    adapt = commands.add_parser("adapt", help="find the most payload for a power and a FER")
    _add_channel_flags(adapt, saved_design=False)
    add = adapt.add_argument
    add("--symbols", type=int, required=True, help="symbols in a frame")
    add("--power-db", type=float, required=True, help="mean symbol power over noise variance 1")
    add("--target-fer", type=float, required=True, help="the highest acceptable FER")
    add("--crc", type=_crc, help="as for design")
    add(
        "--shaping",
        action=BooleanOptionalAction,
        help="choose each channel's constellation, as for draws, with or without shaping",
    )
    add("--list-size", type=int, help="simulate a list of this size; without it SC is estimated")
    _add_output_flags(adapt, "design")

    add = commands.add_parser("reproduce", help="redo the paper's figures and numbers").add_argument
    add("--full", action="store_true", help="count enough errors to publish; takes over an hour")
    add("--output", type=Path, default=Path("out/paper"), help="folder (default out/paper)")
    return parser


def parse(argv: Sequence[str]) -> Namespace:
    # argparse would take a value such as -3,-6 or -2:1:0.5 for a flag.
    words: list[str] = []
    for word in argv:
        if re.match(r"-[\d.]", word) and words and re.fullmatch(r"--[\w-]+", words[-1]):
            words[-1] += "=" + word
        else:
            words.append(word)
    parser = build_parser()
    args = parser.parse_args(words)
    sources = "gains", "gains_file", "draws_file", "rayleigh", "design"
    if args.command == "simulate" and all(getattr(args, name) is None for name in sources):
        parser.error("one of --gains, --gains-file, --draws-file, --rayleigh, --design is required")
    return args
