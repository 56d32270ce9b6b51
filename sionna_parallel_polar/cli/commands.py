"""What each subcommand does."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..files import storage
from ..planning.adaptation import adapt_link
from . import inputs


def _check_files(args: Namespace) -> None:
    """Refuse at the start what would fail, or overwrite another file of the run, at the end."""
    read = "gains_file", "draws_file", "known_gains_file", "frozen_file", "checks_file", "design"
    outputs = "checkpoint", "output", "csv", "plot"
    seen: dict[Path, str] = {}
    for name in read + outputs:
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
    wanted = inputs.request(args)
    power_db = wanted.power_for(args.target_fer) if args.power_db is None else args.power_db
    result = wanted.at_power(power_db)
    _report(args, result, str(result))


def adapt(args: Namespace) -> None:
    _check_files(args)
    link = inputs.fixed_gains(args), args.symbols, args.power_db, args.target_fer
    result = adapt_link(*link, crc=args.crc, list_size=args.list_size, progress=sys.stderr.isatty())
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
    draws = None
    if args.design is not None:
        source, draws = inputs.saved_design(args), inputs.draws(args)
    elif args.power_db is None:
        raise ValueError("give the power or powers with --power-db")
    else:
        source = inputs.request(args).at_power
    list_size = args.list_size
    if list_size is None:  # a design for a list is decoded with that list
        list_size = (
            inputs.DEFAULT_LIST_SIZE if args.design_for_list else getattr(source, "list_size", None)
        )
    passed = "check_node target_errors max_frames target_fer seed checkpoint"
    with _cluster(args.scheduler, args.threads) as workers:
        curve = sweep(
            source,
            args.power_db or [source.power_db],
            draws,
            known_gains=inputs.known_gains(args),
            decoder=args.decoder or ("sc" if list_size is None else "scl"),
            list_size=inputs.DEFAULT_LIST_SIZE if list_size is None else list_size,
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
