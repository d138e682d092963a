"""One case: the random choices that its number fixes, and the record of them."""

import dis
import traceback
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import ctmc_aqc as aqc

_PACKAGE = Path(aqc.__file__).parent
_LONGEST_LINE = 400


class Refused(Exception):
    """The package declined the job, and said why."""


class Case:
    """Draws the choices of one job, and keeps a line on each for the report of a failure.

    Attributes:
        misses: For each sampled result, the share of its error bars that missed the truth.
        has_own_code: Whether the job holds a user's Python code, which JSON does not store.
    """

    def __init__(self, number):
        self.number = number
        self.rng = np.random.default_rng(number)
        self.misses = []
        self.has_own_code = False
        self._lines = []

    def note(self, label, value):
        """Record `value` in the description, and return it."""
        self._lines.append(f"{label}: {' '.join(str(value).split())}"[:_LONGEST_LINE])
        return value

    def pick(self, label, options):
        """Draw one of a list, or the value of one entry of a dict."""
        choice = self.note(label, list(options)[self.rng.integers(len(options))])
        return options[choice] if isinstance(options, dict) else choice

    def chance(self, label, probability):
        """Return True with this probability."""
        happens = bool(self.rng.random() < probability)
        return self.note(label, happens) if happens else False

    def integer(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def seed(self):
        return self.note("seed", self.integer(0, 10**6))

    def __str__(self):
        return "\n    ".join([f"case {self.number}", *self._lines])


def is_refusal(error):
    """Whether a `raise` statement of the package raised this, with a sentence for a reason.

    NumPy raises ValueError from compiled code, which has no frame of its own, so it is not enough
    that the last frame is the package's.
    """
    last = error.__traceback__
    while last.tb_next is not None:
        last = last.tb_next
    code = last.tb_frame.f_code
    return (
        type(error).__module__.split(".")[0] in ("builtins", "ctmc_aqc")
        and isinstance(error, ValueError | TypeError)
        and Path(code.co_filename).is_relative_to(_PACKAGE)
        and dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
        and len(str(error).split()) >= 4
    )


@contextmanager
def may_refuse():
    """End the case as `Refused` on a refusal. Outside such a block, every exception is a failure.

    So a job that has run once cannot then refuse to be stored, priced or repeated.
    """
    try:
        yield
    except Exception as error:
        if is_refusal(error):
            raise Refused(str(error)) from error
        raise


def describe_failure(case, error):
    """The case's choices, the exception and its last frames, and how to run the case alone."""
    frames = "".join(traceback.format_exception(error, limit=-3))
    return f"{case}\n{frames}Run it alone: CTMC_AQC_CASES=1@{case.number} pytest tests/crossing"
