"""The Chebyshev propagator (Tal-Ezer and Kosloff, 1984).

On [−1, 1], exp(−iθx) is a series of Chebyshev polynomials T_k(x), whose coefficients are Bessel
functions J_k(θ) and vanish quickly once k passes |θ|. With x = H/‖H‖, the series gives exp(−itH) on
a vector, to rounding, in about t‖H‖ products with H.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._simd import aligned_empty
from ctmc_aqc.linalg import ising_lanczos
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine

_SMALLEST_ANGLE = 1e-30  # The recurrence divides by θ, and any angle this small acts as zero.
# Miller's recurrence grows from an arbitrary seed. It starts near the bottom of the range of
# floats, and is scaled down whenever it nears the top.
_SEED = 1e-250
_RESCALE_ABOVE = 1e200
_RESCALE_BY = 1e-200
_NEGLIGIBLE = 1e-17  # A smaller coefficient is lost in the rounding of a unit vector.


@kernel
def bessel_series(theta: float) -> Array:
    """Return the c for which exp(−iθx) = Σ_even c_k T_k(x) − i Σ_odd c_k T_k(x), to rounding.

    |c_k| is 2|J_k(θ)|, or half that for k = 0. Miller's downward recurrence gives the J_k up to a
    factor, which J_0 + 2 Σ J_2k = 1 then fixes.
    """
    size = max(abs(theta), _SMALLEST_ANGLE)
    # J_k falls off past k = θ over a width of θ^(1/3). This far out, it is well below rounding.
    top = int(size + 16 * size ** (1 / 3)) + 24
    series = np.zeros(top + 2)
    series[top] = _SEED
    for k in range(top, 0, -1):
        series[k - 1] = 2 * k / size * series[k] - series[k + 1]
        if abs(series[k - 1]) > _RESCALE_ABOVE:
            for j in range(k - 1, top + 1):
                series[j] *= _RESCALE_BY
    total = series[0]
    for k in range(2, top, 2):
        total += 2 * series[k]
    last = 0
    for k in range(top + 1):
        series[k] *= (2 if k else 1) * (-1 if k & 2 else 1) / total
        if theta < 0 and k & 1:
            series[k] = -series[k]
        if abs(series[k]) > _NEGLIGIBLE:
            last = k
    return series[: last + 1]


def propagate(action: MatrixFreeOperator, time: float, vector: Array) -> Array:
    """Return exp(−i · time · H) · vector, where H is `action` less its constant."""
    series = bessel_series(time * action.norm_bound)
    total = np.zeros(vector.size, dtype=complex)
    terms = zip(series, _chebyshev_vectors(action, vector), strict=False)
    for k, (coefficient, term) in enumerate(terms):
        total += coefficient * (-1j if k % 2 else 1) * term
    return total


def _chebyshev_vectors(action: MatrixFreeOperator, vector: Array) -> Iterator[Array]:
    """Yield T_k(x) · vector for k = 0, 1, …. Each array is valid only until the next is yielded.

    The recurrence is T_(k+1) = 2x T_k − T_(k−1). It starts from T_0 = 1 and T_(−1) = T_1 = x.
    """
    current, previous = aligned_empty(vector.size, complex), aligned_empty(vector.size, complex)
    current[:] = vector
    yield current
    twice_x = combine([action], [2 / action.norm_bound])
    previous[:] = twice_x.apply_without_constant(current) / 2
    tables = ising_lanczos.kernel_tables(twice_x, for_complex_vectors=True)
    while True:
        if tables is None:
            previous = twice_x.apply_without_constant(current) - previous
        else:
            ising_lanczos.multiply(*tables, current.view(float), previous.view(float), 1.0)
        previous, current = current, previous
        yield current
