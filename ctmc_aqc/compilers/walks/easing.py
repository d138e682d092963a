"""A change of time that starts and stops a second-order ring gently.

A *ring* is a Markov chain that goes round the parts of the Hamiltonian, and applies each in turn.
At second order, each turn goes through them there and back, as in Strang splitting.

The ring turns steadily in its own time u, while the anneal runs in x = t/duration. Both go from 0
to 1. A ring starts and stops at a random point of its turn, and the part of a turn that is left
over is an error of first order. If dx/du ramps linearly to zero over exactly one turn, that error
cancels, wherever the point is.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array


class Easing:
    """The map between u and x, for a ring of about `turns` turns.

    dx/du is constant, except that it may ramp up from zero at the start and down to zero at the
    end.

    Attributes:
        ramps: The number of ends that have a ramp.
        turns: The turns per unit of u. Each ramp adds half a turn, so that the turns between the
            ramps keep their length in x.
        corners: The two values of u between which dx/du is constant.
    """

    def __init__(self, turns: float, *, ramp_up: bool, ramp_down: bool) -> None:
        self.ramps = [ramp_up, ramp_down].count(True)
        self.turns = turns + self.ramps / 2
        self._width = 1 / max(self.turns, self.ramps, 1)  # Of a ramp, in u.
        self._up_width = self._width if ramp_up else 0.0
        self._down_width = self._width if ramp_down else 0.0
        self._speed = 1 / (1 - self.ramps * self._width / 2)  # dx/du between the ramps.
        self._bend = self._speed / (2 * self._width)  # On the first ramp, x = bend · u².
        self.corners = np.array([self._up_width, 1 - self._down_width])

    def x(self, u: Array) -> Array:
        """Return the anneal's time x at each of the ring's times `u`."""
        if not self.ramps:
            return u
        x = self._speed * (u - self._up_width / 2)
        x = np.where(u < self._up_width, self._bend * u**2, x)
        x = np.where(u > 1 - self._down_width, 1 - self._bend * (1 - u) ** 2, x)
        return np.clip(x, 0, 1)

    def u(self, x: Array) -> Array:
        """Return the ring's time u at each of the anneal's times `x`."""
        if not self.ramps:
            return x
        bend = self._bend
        u = x / self._speed + self._up_width / 2
        u = np.where(x < bend * self._up_width**2, np.sqrt(x / bend), u)
        return np.where(1 - x < bend * self._down_width**2, 1 - np.sqrt(np.abs(1 - x) / bend), u)

    def slope(self, u: Array) -> Array:
        """Return dx/du at each `u`, as a column."""
        rising = u / self._width if self._up_width else np.ones_like(u)
        falling = (1 - u) / self._width if self._down_width else 1.0
        return self._speed * np.minimum(np.minimum(rising, falling), 1)[:, None]
