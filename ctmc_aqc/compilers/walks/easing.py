"""A ring's own time u, in which it turns steadily, against the anneal's x."""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array


class Easing:
    """dx/du is constant, but for a ramp from zero over one turn at the `start`, and to zero at the
    `end`.

    A ring stops at a random point of its turn, and the part of a turn that is left over is an error
    of first order. Under a ramp of exactly one turn it cancels, wherever that point is.
    """

    def __init__(self, turns: float, start: bool, end: bool) -> None:
        self.ramps = start + end
        self.turns = turns + self.ramps / 2
        width = 1 / max(self.turns, self.ramps, 1)
        self._first, self._last = width * start, width * end
        self._width = width
        self._speed = 1 / (1 - self.ramps * width / 2)
        self.corners = np.array([self._first, 1 - self._last])

    def x(self, u: Array) -> Array:
        if not self.ramps:
            return u
        bend = self._speed / (2 * self._width)
        x = np.where(u < self._first, bend * u**2, self._speed * (u - self._first / 2))
        return np.clip(np.where(u > 1 - self._last, 1 - bend * (1 - u) ** 2, x), 0, 1)

    def u(self, x: Array) -> Array:
        if not self.ramps:
            return x
        bend = self._speed / (2 * self._width)
        u = np.where(
            x < bend * self._first**2, np.sqrt(x / bend), x / self._speed + self._first / 2
        )
        return np.where(1 - x < bend * self._last**2, 1 - np.sqrt(np.abs(1 - x) / bend), u)

    def slope(self, u: Array) -> Array:
        """dx/du, as a column."""
        rising = u / self._width if self._first else np.ones_like(u)
        falling = (1 - u) / self._width if self._last else 1.0
        return self._speed * np.minimum(np.minimum(rising, falling), 1)[:, None]
