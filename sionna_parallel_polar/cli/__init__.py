"""The ``parallel-polar`` command. ``parallel-polar COMMAND --help`` explains each flag.

An error is one line and the exit status 2. After Ctrl-C the finished points are saved, and the
status is 130. Dask workers need the same release of this package, and no Sionna.
"""

import os
import sys
import warnings
from collections.abc import Sequence

from .parser import parse


def _show_warning(message: Warning | str, *where: object) -> None:
    print(f"parallel-polar: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        warnings.simplefilter("default", UserWarning)
        return _run(sys.argv[1:] if argv is None else argv)


def _run(argv: Sequence[str]) -> int:
    args = parse(argv)
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    from . import commands  # after parsing, so that --help waits for no library

    try:
        getattr(commands, args.command)(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError) as error:
        print(f"parallel-polar: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("parallel-polar: error: out of memory; use fewer draws or channels", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        message = "\nInterrupted."
        if args.command == "reproduce" or getattr(args, "checkpoint", None):
            message += " The same command resumes."
        print(message, file=sys.stderr)
        return 130
    return 0
