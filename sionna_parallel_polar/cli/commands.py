"""What each subcommand does."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from .._locks import only_run_on, take
from ..files import storage
from ..planning import comparing
from ..planning.comparison import Comparison
from ..planning.link_adaptation import adapt_link
from ..simulation.curve import Options, Run
from ..simulation.results import SimulationResult, SweepResult
from ..simulation.reuse import advise_on
from ..simulation.tables import printed
from . import inputs


def _validate_files(args: Namespace) -> None:
    """Refuse at the start what would fail, or overwrite another file of the run, at the end."""
    read = "gains_file", "draws_file", "known_gains_file", "frozen_file", "checks_file", "design"
    outputs = "checkpoint", "output", "csv", "plot"
    seen: dict[Path, str] = {}
    for name in read + outputs:
        if (path := getattr(args, name, None)) is not None:
            target = storage.validate_writable(path) if name in outputs else Path(path).resolve()
            flag = "--" + name.replace("_", "-")
            if seen.setdefault(target, flag) != flag and name in outputs:
                raise ValueError(f"{flag} would overwrite the file of {seen[target]}; name another")
    if args.plot is not None and Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot {args.plot} must end in .png, .pdf or .svg")


def _save_plot(subject: Any, path: str, **options: Any) -> None:
    from matplotlib.figure import Figure  # needs no screen, and leaves pyplot alone

    is_curve = isinstance(subject, SweepResult | Comparison)
    figure = Figure(figsize=(8.5, 4.5) if is_curve else (12, 3.6), layout="constrained")
    subject.plot(figure.subplots(1, 1 if is_curve else 3), **options)
    figure.savefig(path, dpi=120)


def _report(args: Namespace, subject: Any, text: object = None, **plot_options: Any) -> None:
    """It prints first, so that a full disk does not take the answer with it."""
    if args.json or text is not None:
        print(json.dumps(subject.to_dict()) if args.json else text, flush=True)
    if args.output is not None:
        subject.save(args.output)
    if getattr(args, "csv", None) is not None:
        subject.to_csv(args.csv)
    if args.plot is not None:
        _save_plot(subject, args.plot, **plot_options)


def _report_curves(args: Namespace, results: SweepResult | Comparison, text: object = None) -> None:
    design = (results if isinstance(results, SweepResult) else results.ours)[0].design
    y = "fer" if design.rounds == 1 else "throughput"
    _report(args, results, text, x="ebno_db" if args.plot_ebno else "power_db", y=y)


def design(args: Namespace) -> None:
    _validate_files(args)
    wanted = inputs.request(args)
    if args.power_db is None:
        found = inputs.design_for_fer(args, wanted)
    else:
        found = inputs.with_rounds(args, wanted.at_power)(args.power_db)
    _report(args, found, found)


def adapt(args: Namespace) -> None:
    _validate_files(args)
    gains = inputs.gains_or_draws(args)
    options = {name: getattr(args, name) for name in ("crc", "list_size", "shaping")}
    options |= {"known_gains": inputs.known_gains(args), "csit": args.csit is not False}
    found = adapt_link(gains, args.symbols, args.power_db, args.target_fer, **options)
    _report(args, found, found)


@contextmanager
def _cluster(address: str | None, threads: int | None) -> Iterator[dict[str, Any]]:
    """The arguments of ``sweep`` that say where to run."""
    if address is None:
        yield {"executor": None, "threads": threads}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise ValueError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    with Client(address, timeout=10, set_as_default=False) as client:
        cores = sum(client.nthreads().values())
        if not cores:
            print("The cluster has no workers yet; waiting for them.", file=sys.stderr)
        yield {"executor": client.get_executor(pure=False), "threads": threads or cores or None}


def _curve(args: Namespace, workers: dict[str, Any]) -> Run:
    source: Any
    draws: Any = inputs.new_draws(args)
    if args.design is not None:
        source = inputs.with_rounds(args, inputs.saved_design)(args)
        draws = inputs.draws_to_meet(source, args)
    elif args.power_db is None:
        raise ValueError("give the power or powers with --power-db")
    else:
        source = inputs.with_rounds(args, inputs.request(args).at_power)
    passed = "device decoder list_size check_node target_errors max_frames target_fer checkpoint"
    options = Options(
        draws=draws,
        known_gains=inputs.known_gains(args),
        seed=args.seed or 0,
        progress=not args.quiet,
        **{name: getattr(args, name) for name in passed.split()},
        **workers,
    )
    return Run(source, args.power_db or [source.power_db], options)


def _shown(args: Namespace, curve: Run) -> Iterable[SimulationResult]:
    if args.json:
        return curve if args.quiet else printed(curve, sys.stderr)
    if len(curve.designs) == 1:
        print(f"{curve.designs[0]}\n", flush=True)
    return printed(curve, sys.stdout)


def simulate(args: Namespace) -> None:
    _validate_files(args)
    points: list[SimulationResult] = []
    try:
        with only_run_on(args.checkpoint), _cluster(args.scheduler, args.threads) as workers:
            for point in _shown(args, _curve(args, workers)):
                points.append(point)
    finally:  # after Ctrl-C too
        if points:
            _report_curves(args, SweepResult(tuple(points)))
            advise_on(points)


def _name_missing_outputs(args: Namespace, release: ExitStack) -> None:
    """With names that no file has, no flag names, and no other run gets until the ``release``."""
    named = {
        Path(path).resolve() for path in (args.checkpoint, args.csv, args.output, args.plot) if path
    }
    for number in count(1):
        stem = Path(f"comparison-{number}".removesuffix("-1")).resolve()
        counts, figure = pair = stem.with_suffix(".json"), stem.with_suffix(".png")
        is_ours = take(stem.with_name(f".{stem.name}.lock"), release)
        if is_ours and not any(path.exists() or path in named for path in pair):
            args.output, args.plot = args.output or counts.name, args.plot or figure.name
            return


def compare(args: Namespace) -> None:
    _validate_files(args)
    if args.output is None or args.plot is None:
        storage.validate_writable("comparison.json")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    stored = inputs.gains_or_draws(args)
    gains: Any = inputs.new_draws(args) or stored
    passed = "device crc target_errors max_frames checkpoint"
    options = {name: getattr(args, name) for name in passed.split()} | inputs.round_options(args)
    options |= {"known_gains": inputs.known_gains(args), "csit": args.csit is not False}
    options |= {
        "shaping": args.shaping is not False,
        "seed": args.seed or 0,
        "progress": not args.quiet,
        "list_size": inputs.designed_list(args),
    }
    with _cluster(args.scheduler, args.threads) as workers:
        result = comparing.compare(
            gains, args.symbols, args.k, args.target_fer, **options, **workers
        )
    with ExitStack() as release:
        _name_missing_outputs(args, release)
        _report_curves(args, result, result)
    if not args.json:
        print(f"\nThe figure is in {args.plot}, and the counts are in {args.output}.")


def reproduce(args: Namespace) -> None:
    from ..paper import reproduce as run
    from ..paper.scenario import FULL, QUICK

    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    run.reproduce(args.output, FULL if args.full else QUICK)
