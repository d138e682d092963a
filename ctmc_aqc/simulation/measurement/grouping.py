"""Sorting Pauli strings into the bases that measure them, and sharing shots among those.

Strings commute *qubit-wise* if they have the same letter wherever both act. One *basis*, a letter
for each qubit, then measures them all, for one layer of one-qubit gates. Groups are formed by
sorted insertion (Crawford et al., 2021): each string, from the largest down, joins the first group
that it fits.

A group's *weight* is √Σc² over its coefficients c. That is its standard deviation in a random
state, and shots in proportion to the standard deviations give the sum its least variance.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String, masks

_FEWEST_SHOTS = 2  # In each basis. One shot would show no spread.


@dataclass
class Group:
    """Strings that commute qubit-wise.

    Attributes:
        x, z: Bit masks of the qubits on which some member has X or Y, and Z or Y.
        strings: The members.
        weight: The group's claim on the shots.
    """

    x: int = 0
    z: int = 0
    strings: list[String] = field(default_factory=list)
    weight: float = 0.0

    def fits(self, x: int, z: int) -> bool:
        """Return whether the string with these masks agrees with every member."""
        shared_qubits = (x | z) & (self.x | self.z)
        return not ((x ^ self.x) | (z ^ self.z)) & shared_qubits

    def letters(self, n_qubits: int) -> str:
        """Return the group's basis. A qubit that no member acts on is measured in Z."""
        used = {qubit: letter for string in self.strings for qubit, letter in string}
        return "".join(used.get(qubit, "Z") for qubit in range(n_qubits))


def group_qubit_wise(
    operators: Sequence[Paulis], n_qubits: int, *, with_objective: bool
) -> list[Group]:
    """Return groups that hold each string of the operators once.

    The first group is always the computational basis, since that gives the bit strings. It has all
    the diagonal strings, and weighs no less than any other.

    Args:
        operators: What is to be measured. Each is scaled to a weight of 1, so that all count alike
            whatever their units.
        n_qubits: The number of qubits.
        with_objective: Whether the bit strings are also scored by the problem's cost function,
            which then counts as one more such operator.
    """
    sizes: dict[String, float] = defaultdict(float)
    for operator in operators:
        norm = math.hypot(*(coefficient for _, coefficient in operator.terms))
        for string, coefficient in operator.terms:
            sizes[string] = math.hypot(sizes[string], coefficient / norm)

    computational = Group(z=2**n_qubits - 1, weight=1.0 if with_objective else 0.0)
    groups = [computational]
    for string in sorted(sizes, key=sizes.__getitem__, reverse=True):
        x, z = masks(string, n_qubits)
        group = next((group for group in groups if group.fits(x, z)), None)
        if group is None:
            group = Group()
            groups.append(group)
        group.x |= x
        group.z |= z
        group.strings.append(string)
        group.weight = math.hypot(group.weight, sizes[string])
    computational.weight = max(group.weight for group in groups)
    return groups


def share_shots(groups: Sequence[Group], shots: int) -> list[int]:
    """Return each group's number of shots. They follow the weights, and add up to `shots`."""
    if len(groups) == 1:
        return [shots]
    spare = shots - _FEWEST_SHOTS * len(groups)
    if spare < 0:
        raise ValueError(
            f"shots must be at least {_FEWEST_SHOTS * len(groups):,}, since they are shared among "
            f"{len(groups):,} measurement bases, got {shots}"
        )
    # Rounding the running total, and not each share, keeps the sum exact.
    running_weight = np.cumsum([group.weight for group in groups])
    running_shots = np.rint(spare * (running_weight / running_weight[-1])).astype(int)
    return (_FEWEST_SHOTS + np.diff(running_shots, prepend=0)).tolist()
