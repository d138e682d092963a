"""exp(−iθx) on [−1, 1], as a series of Chebyshev polynomials."""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator


@kernel
def bessel_series(theta: float) -> Array:
    """c, with exp(−iθx) = Σ_even c_k T_k(x) − i Σ_odd c_k T_k(x), to rounding.

    |c_k| is twice Bessel's J_k(θ), which Miller's recurrence gives from the top down.
    """
    size = max(abs(theta), 1e-30)
    top = int(size + 16 * size ** (1 / 3)) + 24
    series = np.zeros(top + 2)
    series[top] = 1e-250
    for k in range(top, 0, -1):
        series[k - 1] = 2 * k / size * series[k] - series[k + 1]
        if abs(series[k - 1]) > 1e200:
            for j in range(k - 1, top + 1):
                series[j] *= 1e-200
    total = series[0]
    for k in range(2, top, 2):
        total += 2 * series[k]
    last = 0
    for k in range(top + 1):
        series[k] *= (2 if k else 1) * (-1 if k & 2 else 1) / total
        if theta < 0 and k & 1:
            series[k] = -series[k]
        if abs(series[k]) > 1e-17:
            last = k
    return series[: last + 1]


def propagate(action: MatrixFreeOperator, time: float, vector: Array) -> Array:
    """exp(−i · time · H) · vector for any H, less its constant."""
    series = bessel_series(time * action.norm_bound)
    older, newer = np.zeros_like(vector), vector
    total = series[0] * vector + 0j
    for k, coefficient in enumerate(series[1:], 1):
        older, newer = newer, min(k, 2) / action.norm_bound * action.centred(newer) - older
        total += coefficient * (-1j if k % 2 else 1) * newer
    return total
