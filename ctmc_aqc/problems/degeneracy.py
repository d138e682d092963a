"""Which energies of a diagonal target (the Hamiltonian that is minimised) count as equal.

Two kinds of rounding can part equal energies or merge distinct ones: that of the user's
coefficients, and that of summing them into a table of every basis state's energy. The first must be
forgiven. The second can hide a small field beside a huge one, and is removed here by summing in a
coarse and a fine part.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc.linalg.eigensolvers import DIAGONAL_TOLERANCE, GroundSpace
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.spaces.space import Space

# A coefficient with no more significant bits than this is taken to be exact. One that was rounded
# fills all 53, and ends in so many zeros only by a chance of one in two million.
_EXACT_BITS = 32
# Refining is worth its two tables only if it narrows the tolerance by at least this factor.
_LEAST_GAIN = 16


def degeneracy_width(operator: Paulis) -> float:
    """Return how far apart the rounding of the coefficients can put two energies meant to be equal.

    0.1 + 0.2 should equal 0.3. But whole numbers and short binary fractions were not rounded.
    """
    rounded = (abs(c) for _, c in operator.terms if not _is_exact(c))
    return DIAGONAL_TOLERANCE * math.fsum(rounded)


def _is_exact(coefficient: float) -> bool:
    mantissa, _ = math.frexp(coefficient)
    return coefficient % 1 == 0 or mantissa * 2**_EXACT_BITS % 1 == 0


def refine_ground_space(ground: GroundSpace, operator: Paulis, space: Space) -> GroundSpace:
    """Return `ground` without the excited states that the table's rounding let in.

    Each coefficient is split in two. The coarse parts are whole multiples of one small power of
    two, and add up exactly. The fine parts are so small that their rounding does not matter.
    """
    width = degeneracy_width(operator)
    if (
        ground.mask is None
        or ground.degeneracy == 1
        or width > DIAGONAL_TOLERANCE * operator.norm_bound / _LEAST_GAIN
    ):
        return ground
    # Any multiple of this, up to twice the norm bound, is an exact float.
    unit = 2 * math.ulp(operator.norm_bound)
    coarse = Paulis.collect((string, round(c / unit) * unit) for string, c in operator.terms)
    fine = Paulis.collect([*operator.terms, *coarse.scaled(-1).terms])
    excess = np.zeros(ground.degeneracy)
    for part in (coarse, fine):
        table = space.pauli_action(part).diagonal
        if table is not None:
            excess += table[ground.mask] - table[ground.mask].min()
    mask = ground.mask.copy()
    mask[ground.mask] = excess <= excess.min() + width + DIAGONAL_TOLERANCE * fine.norm_bound
    return GroundSpace(ground.energy, mask=mask)
