"""Each subcommand translates its flags for the library, and reports the result."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import sionna_parallel_polar as spp

from .._locks import take
from ..files import storage
from ..simulation.tables import live_table
from . import inputs

_RUN_FLAGS = ("target_errors", "max_frames", "seed", "threads", "device", "checkpoint")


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

    is_curve = isinstance(subject, spp.SweepResult | spp.Comparison)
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


def _report_curves(
    args: Namespace, results: spp.SweepResult | spp.Comparison, text: object = None
) -> None:
    design = (results if isinstance(results, spp.SweepResult) else results.ours)[0].design
    y = "fer" if design.rounds == 1 else "throughput"
    _report(args, results, text, x="ebno_db" if args.plot_ebno else "power_db", y=y)


def design(args: Namespace) -> None:
    _validate_files(args)
    found = inputs.designer(args)(args.power_db, target_fer=args.target_fer)
    _report(args, found, found)


def adapt(args: Namespace) -> None:
    _validate_files(args)
    gains = inputs.gains_or_draws(args)
    options = inputs.given(args, "crc", "list_size", "shaping", "csit")
    options["known_gains"] = inputs.known_gains(args)
    found = spp.adapt_link(gains, args.symbols, args.power_db, args.target_fer, **options)
    _report(args, found, found)


@contextmanager
def _running(args: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that ``sweep`` and ``compare`` share. A cluster's client lasts as long."""
    options = inputs.given(args, *_RUN_FLAGS)
    options |= {"known_gains": inputs.known_gains(args), "progress": not args.quiet}
    if args.scheduler is None:
        yield options
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install distributed") from None
    if not args.scheduler.strip():
        raise ValueError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    with Client(args.scheduler, timeout=10, set_as_default=False) as client:
        cores = sum(client.nthreads().values())
        if not cores:
            print("The cluster has no workers yet; waiting for them.", file=sys.stderr)
        options["threads"] = args.threads or cores or None
        yield options | {"executor": client.get_executor(pure=False)}


def simulate(args: Namespace) -> None:
    _validate_files(args)
    source, powers_db, draws = inputs.curve(args)
    options = inputs.given(args, "decoder", "list_size", "check_node", "target_fer")
    has_one_design = args.design is not None or len(set(powers_db)) == 1
    points: list[spp.SimulationResult] = []

    def keep(point: spp.SimulationResult) -> None:
        points.append(point)
        if has_one_design and len(points) == 1 and not args.json:
            print(f"{point.design}\n")
        if not (args.json and args.quiet):
            show(point)

    try:
        with _running(args) as running, live_table(sys.stderr if args.json else sys.stdout) as show:
            spp.sweep(source, powers_db, draws, on_point=keep, **options, **running)
    finally:  # after Ctrl-C too
        if points:
            _report_curves(args, spp.SweepResult(tuple(points)))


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
    stored = inputs.gains_or_draws(args)
    gains: Any = inputs.new_draws(args) or stored
    options = inputs.given(
        args, "crc", "list_size", "shaping", "csit", "modulation"
    ) | inputs.round_options(args)
    with _running(args) as running:
        result = spp.compare(gains, args.symbols, args.k, args.target_fer, **options, **running)
    with ExitStack() as release:
        _name_missing_outputs(args, release)
        _report_curves(args, result, result)
    if not args.json:
        print(f"\nThe figure is in {args.plot}, and the counts are in {args.output}.")


def reproduce(args: Namespace) -> None:
    from ..paper import reproduce as run
    from ..paper.scenario import FULL, QUICK

    run.reproduce(args.output, FULL if args.full else QUICK)
