"""The `ctmc-aqc` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from ctmc_aqc import _messages
from ctmc_aqc.cli import notes
from ctmc_aqc.cli.arguments import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 1 for bad input, or 130 if interrupted; bad usage exits with 2."""
    options = make_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # For a terminal with no λ or ±.
    try:
        from ctmc_aqc.cli import commands

        with warnings.catch_warnings(), _messages.command_line():
            warnings.showwarning = lambda message, *_, **__: notes.say(f"warning: {message}")
            getattr(commands, options.command)(options)
        notes.flush()
        sys.stdout.flush()
    except KeyboardInterrupt:
        notes.say("interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        cause = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        notes.fail(cause)
        return 1
    return 0
