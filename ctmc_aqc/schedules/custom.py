"""Schedules from the user's own expressions and functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.formula import Formula, to_text
from ctmc_aqc.schedules.schedule import Schedule

_PROBES = 2**15
_SLACK = 1e-12  # Rounding may carry a value this far out of range.


@dataclass(frozen=True, repr=False)
class Custom(Schedule):
    """One source for s (`anneal`) or one per weight. A source is text, or a function's fit.

    The function itself is not kept, so the schedule can be pickled and cannot change later.
    """

    duration: float
    sources: tuple[str | PPoly, ...]
    anneal: bool
    fitted: PPoly = field(compare=False)

    _noise = 4 * fitting.TOLERANCE

    @cached_property
    def _curve(self) -> PPoly:
        if not self.anneal:
            return self.fitted
        powers = self.fitted.c * [-1, 1]
        powers[-1, :, 0] += 1
        return PPoly(powers, self.fitted.x)

    @cached_property
    def _formulas(self) -> list[Formula | PPoly]:
        return [Formula(s) if isinstance(s, str) else s for s in self.sources]

    @cached_property
    def _negative(self) -> Array:
        """For each source, whether it goes below zero by more than rounding."""
        values = self.fitted(fitting.extreme_points(self.fitted))
        return (values.min(axis=0) < -_SLACK * np.abs(values).max(axis=0)) & (not self.anneal)

    @cached_property
    def _signed(self) -> bool:
        return bool(self._negative.any())

    def _values(self, x: Array) -> Array:
        columns = []
        for source, negative in zip(self._formulas, self._negative, strict=True):
            if isinstance(source, Formula):
                values = source(x)[0]
                floor = 0.0
            else:  # A weight that vanishes must come out as exactly zero.
                values = source(x)[:, 0]
                floor = fitting.TOLERANCE * np.abs(source.c[-1]).max()
            columns.append(np.where((np.abs(values) if negative else values) <= floor, 0.0, values))
        if self.anneal:
            s = np.where(columns[0] > 1 - 2e-15, 1.0, columns[0])
            columns = [1 - s, s]
        return np.column_stack(columns)

    def _slopes(self, x: Array) -> Array:
        slopes = np.column_stack(
            [s(x)[1] if isinstance(s, Formula) else s(x, 1)[:, 0] for s in self._formulas]
        )
        if np.isnan(slopes).any():
            slopes = np.where(np.isnan(slopes), self.fitted(np.minimum(x + 4e-16, 1), 1), slopes)
        return slopes * [-1, 1] if self.anneal else slopes

    def __repr__(self) -> str:
        names = [repr(s) if isinstance(s, str) else "<function>" for s in self.sources]
        if not self.anneal:
            return f"from_weights([{', '.join(names)}], {self.duration:g})"
        maker = "from_expression" if isinstance(self.sources[0], str) else "from_function"
        return f"{maker}({names[0]}, {self.duration:g})"


def from_expression(expression: Any, duration: float) -> Schedule:
    """An anneal s(x), x = t/duration, from text or a SymPy expression. Text is never evaluated.

    >>> float(aqc.schedules.from_expression("sin(pi*x/2)**2", 10).s(5).round(12))
    0.5
    """
    return _build([to_text(expression)], duration, (), anneal=True)


def from_function(
    s_of_x: Callable[[float], float], duration: float, *, kinks: Iterable[float] = ()
) -> Schedule:
    """An anneal s(x), x = t/duration, from a Python function of one float.

    The function is replaced by polynomials that match it to about 1e-13. Kinks are found by
    themselves. A feature narrower than 3e-5 in x may go unseen, unless `kinks` lists an x in it.

    >>> [round(t, 9) for t in aqc.schedules.from_function(lambda x: min(2 * x, 1), 10).kinks]
    [5.0]
    """
    if not callable(s_of_x):
        raise TypeError(f"s_of_x must be a function, got {s_of_x!r}; for text use from_expression")
    return _build([s_of_x], duration, kinks, anneal=True)


def from_weights(
    weights: Iterable[Any], duration: float, *, kinks: Iterable[float] = ()
) -> Schedule:
    """Any weights w_k(x), x = t/duration: numbers, expressions or functions.

    They may have either sign, and need not sum to 1. `kinks` is as in `from_function`.

    >>> aqc.schedules.from_weights(["1 - x", "x*(1 - x)", "x"], 10).weights(5).tolist()
    [0.5, 0.25, 0.5]
    """
    if isinstance(weights, str):
        raise TypeError(f"weights must be a list with one entry per Hamiltonian, got {weights!r}")
    weights = _checks.listed("weights", weights)
    sources = [w if callable(w) and not hasattr(w, "free_symbols") else to_text(w) for w in weights]
    if not sources:
        raise ValueError("weights must have at least one entry")
    return _build(sources, duration, kinks, anneal=False)


def _build(given: list[Any], duration: float, kinks: Iterable[float], *, anneal: bool) -> Custom:
    duration = _checks.positive("duration", duration)
    seeds = np.array([_checks.real("a kink", x) for x in kinks])
    if ((seeds < 0) | (seeds > 1)).any():
        raise ValueError(f"kinks are values of x = t/duration in [0, 1], got {seeds.tolist()}")
    names = ["s"] if anneal else [f"weight {k}" for k in range(len(given))]
    functions = [_checked(name, source) for name, source in zip(names, given, strict=True)]
    fits = []
    for name, source, function in zip(names, given, functions, strict=True):
        landmarks = Formula(source).landmarks() if isinstance(source, str) else np.empty(0)
        try:
            fits.append(fitting.fit(function, np.concatenate([seeds, landmarks]), _PROBES))
        except fitting.JumpError as jump:
            raise ValueError(
                f"{name} must be finite and continuous, but has a jump of {jump.size:.3g} at "
                f"t = {jump.x * duration:.6g}; give a quench a short, finite time"
            ) from None
        if anneal:
            x = fitting.extreme_points(fits[-1])
            _check_range(function(x)[:, 0], x * duration)
    if not (anneal or any(curve.c.any() for curve in fits)):
        raise ValueError("at least one weight must differ from 0")
    joint = fits[0]
    if len(fits) > 1:
        breaks = np.concatenate([curve.x for curve in fits])
        joint = fitting.fit(lambda x: np.hstack([curve(x) for curve in fits]), breaks)
    sources = tuple(s if isinstance(s, str) else c for s, c in zip(given, fits, strict=True))
    return Custom(duration, sources, anneal, joint)


def _checked(name: str, source: Any) -> fitting.Function:
    formula = Formula(source) if isinstance(source, str) else None

    def call(x: float) -> float:
        try:
            value = source(x)
        except (ArithmeticError, ValueError) as error:
            raise ValueError(f"the function for {name} fails at x = {x:.6g}: {error}") from error
        return value if type(value) is float else _checks.real(f"{name} at x = {x:.6g}", value)

    def function(x: Array) -> Array:
        values = formula(x)[0] if formula else np.array([call(v) for v in x.tolist()])
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise ValueError(f"{name} must be finite, got {values[bad[0]]} at x = {x[bad[0]]:.6g}")
        return values[:, None]

    return function


def _check_range(s: Array, times: Array) -> None:
    excess = np.maximum(-s, s - 1)
    worst = excess.argmax()
    if excess[worst] > _SLACK:
        raise ValueError(
            f"s must lie in [0, 1], got {s[worst]:.12g} at t = {times[worst]:.6g}; for weights "
            "of any size and sign, use from_weights"
        )
