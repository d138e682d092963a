"""The `ctmc-aqc` command.

`arguments` declares the options, and each module of `commands` carries out one command. The other
modules turn options into the library's values, and print what it returns. Results go to standard
output, and everything else to standard error.
"""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from ctmc_aqc import _messages
from ctmc_aqc._garbage import without_garbage_collection
from ctmc_aqc.cli import notes
from ctmc_aqc.cli.arguments import make_parser
from ctmc_aqc.cli.encoding import spell_out_missing_symbols

_BAD_INPUT = 1
# A shell reports a process that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 1 for bad input, or 130 if interrupted; bad usage exits with 2."""
    spell_out_missing_symbols()  # Before parsing, which may print the help.
    options = make_parser().parse_args(argv)
    if argv is None:  # The process is ours, so spare it a last search for garbage as it ends.
        atexit.register(gc.freeze)
    try:
        # Imported only now, since the library takes a while to load and --help needs none of it.
        with without_garbage_collection():
            command = importlib.import_module(f"ctmc_aqc.cli.commands.{options.command}")
        with warnings.catch_warnings(), _messages.command_line():
            warnings.showwarning = lambda message, *_, **__: notes.say(f"warning: {message}")
            command.execute(options)
        notes.flush()
        sys.stdout.flush()
    except KeyboardInterrupt:
        notes.say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail on the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        notes.fail(_describe_error(error))
        return _BAD_INPUT
    return 0


def _describe_error(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__
