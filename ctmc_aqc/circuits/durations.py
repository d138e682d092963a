"""The segments' durations as a circuit takes them: numbers, or SymPy expressions to sweep over.

A *segment* is exp(−iτH) for one part H of the Hamiltonians, and τ is its duration. A *trajectory*
is a list of segments.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import sympy

from ctmc_aqc import _checks
from ctmc_aqc.compilers.trajectory import Trajectory

# An expression here always has a free symbol. One without is held as a float.
Duration: TypeAlias = float | sympy.Expr

_NOT_FINITE_OR_REAL = (sympy.I, sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)


def checked_durations(trajectory: Trajectory, given: Iterable[Duration] | None) -> list[Duration]:
    """Return a user's `durations` as a list, or for None the trajectory's own."""
    if given is None:
        return trajectory.durations.tolist()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"durations must be a list, with one entry for each segment, got {given!r}")
    durations = _checks.listed("durations", given)
    if len(durations) != len(trajectory):
        raise ValueError(
            f"durations must have one entry for each of the {len(trajectory):,} segments, got "
            f"{len(durations):,}"
        )
    return [_checked(f"durations[{k}]", duration) for k, duration in enumerate(durations)]


def _checked(name: str, duration: object) -> Duration:
    if isinstance(duration, str):  # SymPy would evaluate it as code.
        raise TypeError(
            f"{name} must be a number or a SymPy expression, such as sympy.Symbol('t'), got the "
            f"text {duration!r}"
        )
    if not (isinstance(duration, sympy.Expr) and duration.free_symbols):
        return _checks.real(name, duration)
    if duration.has(*_NOT_FINITE_OR_REAL) or duration.is_real is False:
        raise ValueError(f"{name} must be real and finite, got {duration}")
    return duration


def is_symbolic(duration: Duration) -> bool:
    """Return whether a duration, or an angle that is made from one, has a free symbol."""
    return isinstance(duration, sympy.Expr) and bool(duration.free_symbols)
