"""Which diagonal energies count as equal, where the coefficients differ greatly in size."""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc.linalg.eigensolvers import DIAGONAL_TOLERANCE, GroundSpace
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.spaces.space import Space


def degeneracy_width(operator: Paulis) -> float:
    """How far apart the rounding of the coefficients can put two energies that are meant to tie.

    0.1 + 0.2 should tie with 0.3. But whole numbers and short binary fractions were not rounded.
    """
    rounded = (c for _, c in operator.terms if c % 1 and math.frexp(c)[0] * 2**32 % 1)
    return DIAGONAL_TOLERANCE * math.fsum(map(abs, rounded))


def refine_ground_space(ground: GroundSpace, operator: Paulis, space: Space) -> GroundSpace:
    """`ground`, less the states that lie within the rounding of the table of energies, but above.

    Whole multiples of one small power of two add up exactly, and what is left of each coefficient
    is so small that its rounding does not matter.
    """
    width = degeneracy_width(operator)
    if (
        ground.mask is None
        or ground.degeneracy == 1
        or width > DIAGONAL_TOLERANCE * operator.norm_bound / 16
    ):
        return ground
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
