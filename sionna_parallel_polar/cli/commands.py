"""What each subcommand does."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..design.code import Design
from ..design.designer import design_code, required_power_db
from ..files import storage
from ..files.reader import load_gains, load_positions, to_amplitudes

_FILE_FLAGS = ("column", "decimal", "encoding")
_DESIGN_FLAGS = ("allocation", "mapping", "crc", "modulation")


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def _code(args: Namespace) -> tuple[tuple[Any, int, int], dict[str, Any]]:
    """The arguments of ``design_code`` but for the power."""
    if args.n is None or args.k is None:
        raise ValueError("give the code's size with --n and --k")
    if args.gains_file is not None:
        reading = {name: getattr(args, name) for name in _FILE_FLAGS}
        gains = load_gains(args.gains_file, db=args.gains_db, **reading)
    else:
        _refuse(args, _FILE_FLAGS, "applies only to --gains-file")
        gains = to_amplitudes(args.gains, args.gains_db)
    options = {
        name: getattr(args, name) for name in _DESIGN_FLAGS if getattr(args, name) is not None
    }
    if args.frozen_file is not None:
        options["frozen_pos"] = load_positions(args.frozen_file)
    return (gains, args.n, args.k), options


def _check_files(args: Namespace) -> None:
    """Refuse at the start what would fail, or overwrite another file of the run, at the end."""
    inputs, outputs = (
        ("gains_file", "frozen_file", "design"),
        ("checkpoint", "output", "csv", "plot"),
    )
    seen: dict[Path, str] = {}
    for name in inputs + outputs:
        if (path := getattr(args, name, None)) is not None:
            target = storage.check_writable(path) if name in outputs else Path(path).resolve()
            flag = "--" + name.replace("_", "-")
            if seen.setdefault(target, flag) != flag and name in outputs:
                raise ValueError(f"{flag} would overwrite the file of {seen[target]}; name another")
    if args.plot is not None and Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot {args.plot} must end in .png, .pdf or .svg")


def _report(args: Namespace, subject: Any, text: str) -> None:
    if args.output is not None:
        subject.save(args.output)
    if args.plot is not None:
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        subject.plot()
        plt.savefig(args.plot, dpi=120)
        plt.close()
    print(json.dumps(subject.to_dict()) if args.json else text)


def design(args: Namespace) -> None:
    _check_files(args)
    code, options = _code(args)
    power_db = args.power_db
    if power_db is None:
        power_db = required_power_db(*code, args.target_fer, **options)
    result = design_code(*code, power_db, **options)
    _report(args, result, str(result))


@contextmanager
def _cluster(address: str | None, threads: int | None) -> Iterator[dict[str, Any]]:
    """The arguments of ``sweep`` that say where to run."""
    if address is None:
        yield {"threads": threads}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise ValueError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    with Client(address, timeout=10) as client:
        cores = sum(client.nthreads().values())
        if not cores:
            print("The cluster has no workers yet; waiting for them.", file=sys.stderr)
        yield {"executor": client.get_executor(pure=False), "threads": threads or cores or None}


def simulate(args: Namespace) -> None:
    from ..simulation.api import sweep

    _check_files(args)
    source: Any
    if args.design is not None:
        fixed = ("n", "k", "gains_db", "frozen_file", *_DESIGN_FLAGS, *_FILE_FLAGS)
        _refuse(args, fixed, "does not go with --design, which fixes the code")
        source = Design.load(args.design)
    elif args.power_db is None:
        raise ValueError("give the power or powers with --power-db")
    else:
        code, options = _code(args)
        source = partial(design_code, *code, **options)
    passed = "check_node target_errors max_frames target_fer seed checkpoint"
    with _cluster(args.scheduler, args.threads) as workers:
        curve = sweep(
            source,
            args.power_db or [source.power_db],
            decoder=args.decoder or ("sc" if args.list_size is None else "scl"),
            list_size=8 if args.list_size is None else args.list_size,
            progress=not args.quiet and sys.stderr.isatty(),
            **{name: getattr(args, name) for name in passed.split()},
            **workers,
        )
    if args.csv is not None:
        curve.to_csv(args.csv)
    single = all(point.design is curve[0].design for point in curve)
    _report(args, curve, f"{curve[0].design}\n\n{curve}" if single else str(curve))


def reproduce(args: Namespace) -> None:
    from ..paper import reproduce as run
    from ..paper.scenario import FULL, QUICK

    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    run.reproduce(args.output, FULL if args.full else QUICK)
