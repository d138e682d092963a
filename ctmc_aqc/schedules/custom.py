"""Schedules from the user's own expressions and Python functions of x = t/duration.

Each expression or function is a *source*, either of an anneal's progress s, which gives the weights
(1 − s, s), or of one weight. Every source is fitted by piecewise polynomials, which give its
integral and its kinks. Text is kept too, and gives the values and slopes exactly.

A *kink* is a point at which the slope jumps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.formula import Formula, just_after, to_text
from ctmc_aqc.schedules.schedule import Schedule

if TYPE_CHECKING:
    import sympy

_Source: TypeAlias = str | Callable[[float], float]

# A fit is checked at this many even steps, so a feature as narrow as 3e-5 is seen. Each probe costs
# one call of the user's function.
_PROBES = 2**15
_SLACK = 1e-12  # Rounding may carry a value this far out of range.
_NEARLY_ONE = 1 - 2e-15  # An s above this is 1 but for rounding, so the first weight is exactly 0.


@dataclass(frozen=True, repr=False)
class Custom(Schedule):
    """A schedule from expressions or functions.

    A function itself is not kept, so the schedule can be pickled and cannot change later.

    Attributes:
        duration: The length of the anneal.
        sources: Each is the text of an expression, or the fit of a function.
        anneal: Whether there is a single source, for s. Otherwise there is one for each weight.
        fitted: The fit of all the sources, with one component for each.
    """

    duration: float
    sources: tuple[str | PPoly, ...]
    anneal: bool
    fitted: PPoly = field(compare=False)

    _noise = fitting.WEIGHT_ERROR  # The absolute error of a weight.

    @cached_property
    def _curve(self) -> PPoly:
        if not self.anneal:
            return self.fitted
        powers = self.fitted.c * [-1, 1]  # (−s, s), which the next line makes (1 − s, s).
        powers[-1, :, 0] += 1
        return PPoly(powers, self.fitted.x)

    @cached_property
    def _formulas(self) -> list[Formula | PPoly]:
        """The sources in a form that can be called."""
        return [Formula(s) if isinstance(s, str) else s for s in self.sources]

    @cached_property
    def _negative(self) -> Array:
        """For each source, whether it goes below zero by more than rounding."""
        values = self.fitted(fitting.extreme_points(self.fitted))
        if self.anneal:
            return np.zeros(1, dtype=bool)
        return values.min(axis=0) < -_SLACK * np.abs(values).max(axis=0)

    @cached_property
    def _signed(self) -> bool:
        return bool(self._negative.any())

    def _values(self, x: Array) -> Array:
        columns = []
        for source, negative in zip(self._formulas, self._negative, strict=True):
            if isinstance(source, Formula):
                values = source(x).value
                floor = 0.0
            else:  # A weight that vanishes must come out as exactly zero.
                values = source(x)[:, 0]
                floor = fitting.TOLERANCE * np.abs(source.c[-1]).max()
            # For a source that is never really negative, this also clips its rounding errors.
            sizes = np.abs(values) if negative else values
            columns.append(np.where(sizes <= floor, 0.0, values))
        if self.anneal:
            s = np.where(columns[0] > _NEARLY_ONE, 1.0, columns[0])
            columns = [1 - s, s]
        return np.column_stack(columns)

    def _slopes(self, x: Array) -> Array:
        slopes = np.column_stack(
            [s(x).slope if isinstance(s, Formula) else s(x, 1)[:, 0] for s in self._formulas]
        )
        if np.isnan(slopes).any():  # At a kink, take the fit's slope just after it.
            slopes = np.where(np.isnan(slopes), self.fitted(just_after(x), 1), slopes)
        return slopes * [-1, 1] if self.anneal else slopes

    def __repr__(self) -> str:
        names = [repr(s) if isinstance(s, str) else "<function>" for s in self.sources]
        if not self.anneal:
            return f"from_weights([{', '.join(names)}], {self.duration:g})"
        maker = "from_expression" if isinstance(self.sources[0], str) else "from_function"
        return f"{maker}({names[0]}, {self.duration:g})"


def from_expression(expression: str | float | sympy.Expr, duration: float) -> Schedule:
    """An anneal s(x), x = t/duration, from text or a SymPy expression. Text is never evaluated.

    Args:
        expression: A continuous function of x, with values in [0, 1].
        duration: The length of the anneal.

    Returns:
        The schedule with the weights (1 − s, s).

    >>> float(aqc.schedules.from_expression("sin(pi*x/2)**2", 10).s(5).round(12))
    0.5
    """
    return _build([to_text(expression)], duration, (), anneal=True)


def from_function(
    s_of_x: Callable[[float], float], duration: float, *, kinks: Iterable[float] = ()
) -> Schedule:
    """An anneal s(x), x = t/duration, from a Python function of one float.

    The function is replaced by polynomials that match it to about 1e-13.

    Args:
        s_of_x: A continuous function of x, with values in [0, 1].
        duration: The length of the anneal.
        kinks: Values of x to look at closely. Kinks are found without this, but a feature narrower
            than 3e-5 in x may go unseen unless an x in it is listed.

    Returns:
        The schedule with the weights (1 − s, s).

    >>> [round(t, 9) for t in aqc.schedules.from_function(lambda x: min(2 * x, 1), 10).kinks]
    [5.0]
    """
    if not callable(s_of_x):
        raise TypeError(f"s_of_x must be a function, got {s_of_x!r}; for text use from_expression")
    return _build([s_of_x], duration, kinks, anneal=True)


def from_weights(
    weights: Iterable[str | float | sympy.Expr | Callable[[float], float]],
    duration: float,
    *,
    kinks: Iterable[float] = (),
) -> Schedule:
    """Any weights w_k(x), x = t/duration: numbers, expressions or functions.

    Args:
        weights: One for each Hamiltonian. They may have either sign, and need not sum to 1.
        duration: The length of the anneal.
        kinks: As in `from_function`.

    Returns:
        The schedule with these weights.

    >>> aqc.schedules.from_weights(["1 - x", "x*(1 - x)", "x"], 10).weights(5).tolist()
    [0.5, 0.25, 0.5]
    """
    if isinstance(weights, str):
        raise TypeError(f"weights must be a list with one entry per Hamiltonian, got {weights!r}")
    sources = [_as_source(weight) for weight in _checks.listed("weights", weights)]
    if not sources:
        raise ValueError("weights must have at least one entry")
    return _build(sources, duration, kinks, anneal=False)


def _as_source(weight: object) -> _Source:
    """A Python function as it is, and anything else as text. SymPy's symbols are callable too."""
    if callable(weight) and not hasattr(weight, "free_symbols"):
        return cast(_Source, weight)
    return to_text(weight)


def _build(
    given: list[_Source], duration: float, kinks: Iterable[float], *, anneal: bool
) -> Custom:
    """Check and fit the sources, and return their schedule."""
    duration = _checks.positive("duration", duration)
    seeds = np.array([_checks.real("a kink", x) for x in kinks])
    if ((seeds < 0) | (seeds > 1)).any():
        raise ValueError(f"kinks are values of x = t/duration in [0, 1], got {seeds.tolist()}")
    names = ["s"] if anneal else [f"weight {k}" for k in range(len(given))]
    functions = [_vectorized(name, source) for name, source in zip(names, given, strict=True)]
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
    sources = tuple(
        source if isinstance(source, str) else curve
        for source, curve in zip(given, fits, strict=True)
    )
    return Custom(duration, sources, anneal, _joint_fit(fits))


def _joint_fit(fits: list[PPoly]) -> PPoly:
    """The separate fits as the components of one curve, on shared pieces."""
    if len(fits) == 1:
        return fits[0]
    breaks = np.concatenate([curve.x for curve in fits])
    return fitting.fit(lambda x: np.hstack([curve(x) for curve in fits]), breaks)


def _vectorized(name: str, source: _Source) -> fitting.Function:
    """The source as a function from an array of x to a column of values, which must be finite."""
    parsed = Formula(source) if isinstance(source, str) else source

    def function(x: Array) -> Array:
        if isinstance(parsed, Formula):
            values = parsed(x).value
        else:
            values = np.array([_call(name, parsed, point) for point in x.tolist()])
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise ValueError(f"{name} must be finite, got {values[bad[0]]} at x = {x[bad[0]]:.6g}")
        return values[:, None]

    return function


def _call(name: str, function: Callable[[float], float], x: float) -> float:
    """Call the user's function at one point, and name that point in any error."""
    try:
        value = function(x)
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"the function for {name} fails at x = {x:.6g}: {error}") from error
    return value if type(value) is float else _checks.real(f"{name} at x = {x:.6g}", value)


def _check_range(s: Array, times: Array) -> None:
    """Raise an error that names the worst point, if s leaves [0, 1] by more than rounding."""
    excess = np.maximum(-s, s - 1)
    worst = excess.argmax()
    if excess[worst] > _SLACK:
        raise ValueError(
            f"s must lie in [0, 1], got {s[worst]:.12g} at t = {times[worst]:.6g}; for weights "
            "of any size and sign, use from_weights"
        )
