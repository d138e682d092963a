"""A schedule with added weights for counterdiabatic terms.

Counterdiabatic driving adds terms to H(t) that cancel the transitions of a fast anneal. Their
weights are proportional to the anneal's speed, so each has the form f(x)/duration, with
x = t/duration. Storing f lets the schedule be stretched to any duration and stay right.
A *pace* u(x) says what share of the old schedule has passed at the point x of a re-timed one. The
chain rule then turns f into f(u) du/dx.

The private methods are those of `Schedule`. `_values` gives the weights at each x, `_slopes` their
derivatives, `_areas` their integrals, and `_curve` the weights as piecewise polynomials.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.retimed import Retimed, retimed_breaks
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table

# A pace's speed jumps at its kinks, but a Markov chain needs continuous weights. So the speed
# changes within this share of the duration on either side, which is too brief to excite the state.
_RAMP = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class Driven(Schedule):
    """The weights of `source`, with the counterdiabatic weights inserted before its last one.

    The last weight stays last, because the last Hamiltonian is the problem's target.

    Attributes:
        source: The schedule without counterdiabatic terms.
        breaks: The ends of the pieces of f, from x = 0 to 1.
        powers: The coefficients of f as [power, piece, weight], as SciPy's `PPoly` holds them.
        duration: That of `source`.
    """

    source: Schedule
    breaks: Array
    powers: Array
    duration: float = field(init=False)

    _noise = fitting.WEIGHT_ERROR  # The absolute error of a weight.

    def __post_init__(self) -> None:
        _checks.instance("source", self.source, Schedule, "aqc.schedules.linear(10)")
        object.__setattr__(self, "duration", self.source.duration)
        ends = self._extra.x[[0, -1]].tolist()
        if self.powers.ndim != 3 or ends != [0, 1] or not np.isfinite(self.powers).all():
            raise ValueError("the further weights must be finite polynomials on [0, 1]")

    @cached_property
    def _extra(self) -> PPoly:
        """The counterdiabatic weights f(x)/duration."""
        return PPoly(self.powers / self.duration, self.breaks)

    @cached_property
    def _extra_areas(self) -> PPoly:
        return self._extra.antiderivative()

    @cached_property
    def _signed(self) -> bool:
        return True

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The times at which the slopes of the source's weights jump, re-timed corners included.

        The added weights step there, along a ramp so short that it counts as that one kink.
        """
        return self.source.kinks

    @cached_property
    def _curve(self) -> PPoly:
        edges = fitting.merge_points(np.concatenate([self.source._curve.x, self.breaks]))
        parts = [
            fitting.coefficients_on(curve, edges) for curve in (self.source._curve, self._extra)
        ]
        n_powers = max(map(len, parts))  # The part of lower degree gets leading zeros.
        padded = (np.pad(part, [(n_powers - len(part), 0), (0, 0), (0, 0)]) for part in parts)
        return PPoly(_insert_before_last(*padded), edges)

    def _values(self, x: Array) -> Array:
        return _insert_before_last(self.source._values(x), self._extra(x))

    def _slopes(self, x: Array) -> Array:
        return _insert_before_last(self.source._slopes(x), self._extra(x, 1))

    def _areas(self, x: Array) -> Array:
        return _insert_before_last(self.source._areas(x), self._extra_areas(x))

    def _position(self, x: Array) -> Array:
        return self.source._position(x)

    def at_rest(self) -> Driven:
        """Return this path with the counterdiabatic weights at zero, as in a very slow anneal."""
        source = self.source.at_rest() if isinstance(self.source, Driven) else self.source
        return Driven(source, np.array([0.0, 1.0]), np.zeros((2, 1, self.powers.shape[2])))

    def retimed(self, pace: Table, duration: float) -> Driven:
        """Return the schedule that `Retimed` would, with counterdiabatic weights to suit it."""
        self._check_can_change_speed()
        x = pace._curve.x
        widths = np.diff(x)
        half_ramp = np.minimum(_RAMP, np.minimum(widths[:-1], widths[1:]) / 4)
        ramps = np.column_stack([x[1:-1] - half_ramp, x[1:-1] + half_ramp]).ravel()
        corners = np.concatenate([[0.0], ramps, [1.0]])
        speeds = np.repeat(np.diff(pace._position(x)) / widths, 2)
        f = PPoly(self.powers, self.breaks)

        def new_f(x: Array) -> Array:
            return f(pace._position(x)) * np.interp(x, corners, speeds)[:, None]

        seeds = np.concatenate([retimed_breaks(self.breaks, pace), ramps])
        curve = fitting.fit(new_f, seeds, least_jump=np.inf)
        return Driven(Retimed(self.source, pace, duration), curve.x, curve.c)

    def _check_can_change_speed(self) -> None:
        if isinstance(self.source, Driven):
            raise ValueError(
                "counterdiabatic terms that were added on top of others suit only the speed that "
                "they were made for; change the plain schedule, and then add the terms again"
            )

    def _stretched(self, duration: float) -> Schedule:
        if duration != self.duration:
            self._check_can_change_speed()
        return Driven(self.source.with_duration(duration), self.breaks, self.powers)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Driven)
            and self.source == other.source
            and np.array_equal(self.breaks, other.breaks)
            and np.array_equal(self.powers, other.powers)
        )

    def __hash__(self) -> int:
        return hash((self.source, self.powers.shape))

    def __repr__(self) -> str:
        return f"<{self.source}, with {self.powers.shape[2]} counterdiabatic weights>"


def _insert_before_last(own: Array, extra: Array) -> Array:
    return np.concatenate([own[..., :-1], extra, own[..., -1:]], axis=-1)
