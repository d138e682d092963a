"""A figure with its error bar."""

from __future__ import annotations

import math
from typing import NamedTuple

_ROUNDING = 1e-10  # An error below this share of the value is only rounding, and is not shown.
_MOST_DECIMALS = 10  # An error that needs more is easier to read with an exponent.


class Estimate(NamedTuple):
    """A figure with its error bar.

    Attributes:
        value: The figure.
        stderr: Its standard error: 0 if it is exact, and NaN if one sample cannot tell. It is
            infinite where all the samples of a function of the state agree.

    >>> print(aqc.Estimate(0.25341, 0.0021))
    0.2534 ± 0.0021
    """

    value: float
    stderr: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        """Show two digits of the error, and the value to the same place."""
        if math.isnan(self.stderr):
            return f"{self.value:.8g} ± ?"
        if math.isinf(self.stderr):
            return f"{self.value:.8g} ± inf"
        if not self.stderr > _ROUNDING * abs(self.value):
            return f"{self.value:.8g}"
        digits = max(0, 1 - math.floor(math.log10(self.stderr)))
        if digits > _MOST_DECIMALS:
            return f"{self.value:.8g} ± {self.stderr:.1e}"
        return f"{self.value:.{digits}f} ± {self.stderr:.{digits}f}"

    def __format__(self, spec: str) -> str:
        if spec.endswith(("e", "f", "g", "%")):
            return f"{self.value:{spec}} ± {self.stderr:{spec}}"
        return format(str(self), spec)
