"""The ``parallel-polar`` command."""

import os
import sys
from collections.abc import Sequence

from .parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(sys.argv[1:] if argv is None else argv)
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
    except KeyboardInterrupt:
        resumes = args.command == "reproduce" or getattr(args, "checkpoint", None)
        print("\nInterrupted." + " The same command resumes." * bool(resumes), file=sys.stderr)
        return 130
    return 0
