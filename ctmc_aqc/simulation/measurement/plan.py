"""What `sample` will measure, settled and checked before any circuit is sent.

A *figure* is a number that the result reports: the energy, the success or an observable. It is a
constant and a sum of *parts*, each of which is the mean of a score over the shots in one basis.

A *score* is the number that one shot gives. The *target* is the Hamiltonian whose ground state is
sought. If it is diagonal, a shot is scored by its *objective*, the problem's cost function, and
otherwise by the target's Pauli strings. The *sector* is the bit strings that the anneal can reach
without noise, to which post-selection keeps.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation.measurement.grouping import group_qubit_wise, share_shots
from ctmc_aqc.simulation.measurement.readout import MOST_TABULATED_QUBITS
from ctmc_aqc.simulation.measurement.scores import Objective, PauliScore, Score, sector_test
from ctmc_aqc.simulation.results.solutions import MOST_SEARCHED_QUBITS
from ctmc_aqc.spaces.sector import Sector

COMPUTATIONAL = 0  # The index of the basis that gives the bit strings.


class Basis(NamedTuple):
    """One way to measure each circuit.

    Attributes:
        letters: X, Y or Z for each qubit.
        shots: For each circuit.
        selection: The score that is 1 for a shot to keep, or None if all are kept.
    """

    letters: str
    shots: int
    selection: Score | None


class Part(NamedTuple):
    """A score, the index of the basis that gives it, and how far apart two of its values can be."""

    basis: int
    score: Score
    span: float


class Figure(NamedTuple):
    """A constant, plus the means of the parts."""

    constant: float
    parts: list[Part]


class MeasurementPlan:
    """The bases of one experiment, and how its figures come from them.

    Args:
        problem, shots, energy, mitigate_readout, post_select, ground_energy: As in `sample`.
        observables: Those of `sample`, converted.

    Attributes:
        bases: The computational basis, and then the others.
        ground_energy: What counts as success. None if it is unknown, or bits do not tell.
        energy: None if it is not measured.
        success: None if it is not measured.
        observables: By name.
    """

    def __init__(
        self,
        problem: Problem,
        shots: int,
        observables: Mapping[str, Paulis],
        *,
        energy: bool,
        mitigate_readout: bool,
        post_select: bool,
        ground_energy: float | None,
    ) -> None:
        definition, n_qubits = definition_of(problem), problem.n_qubits
        diagonal = definition.target.is_diagonal
        # Past this size, only the scores of Pauli strings can be corrected for readout.
        only_strings = mitigate_readout and n_qubits > MOST_TABULATED_QUBITS
        if only_strings and post_select:
            raise _limits.LimitError(
                f"mitigate_readout and post_select together take a table of all outcomes, so at "
                f"most {MOST_TABULATED_QUBITS} qubits, got {n_qubits}. Use one of them."
            )
        sector = _conserved_sector(problem) if post_select else None
        by_objective = diagonal and not only_strings
        target = None
        if (energy or diagonal) and not by_objective:
            target = definition.target.to_paulis(n_qubits).scaled(definition.energy_scale)

        operators = list(observables.values())
        if target is not None:
            operators.append(target)
        groups = group_qubit_wise(operators, n_qubits, with_objective=by_objective)
        self._basis_of = {string: k for k, group in enumerate(groups) for string in group.strings}
        self.bases = []
        for group, share in zip(groups, share_shots(groups, shots), strict=True):
            letters = group.letters(n_qubits)
            selection = None if sector is None else sector_test(sector, letters)
            self.bases.append(Basis(letters, share, selection))

        self.observables = {name: self._figure(op) for name, op in observables.items()}
        self.ground_energy = _known_ground_energy(problem, ground_energy) if diagonal else None
        self.energy = None if target is None else self._figure(target)
        self.success: Figure | None = None
        if by_objective:
            objective = Objective(problem)
            self.energy = _of_bit_strings(objective.energy, definition.energy_range)
            if self.ground_energy is not None:
                # Whoever gives the ground energy of a large problem is spared a search of it.
                checks_sector = ground_energy is None or n_qubits <= MOST_SEARCHED_QUBITS
                success = functools.partial(
                    objective.success, ground_energy=self.ground_energy, checks_sector=checks_sector
                )
                self.success = _of_bit_strings(success, 1.0)

    def _figure(self, operator: Paulis) -> Figure:
        """Split an operator into a part for each basis that measures some of its strings."""
        terms_by_basis = defaultdict(list)
        for string, coefficient in operator.terms:
            terms_by_basis[self._basis_of[string]].append((string, coefficient))
        parts = [
            Part(basis, PauliScore(tuple(terms)), 2 * Paulis(tuple(terms)).norm_bound)
            for basis, terms in sorted(terms_by_basis.items())
        ]
        return Figure(operator.constant, parts)


def _of_bit_strings(score: Score, span: float) -> Figure:
    return Figure(0.0, [Part(COMPUTATIONAL, score, span)])


def _known_ground_energy(problem: Problem, given: float | None) -> float | None:
    if given is not None:
        return _checks.real("ground_energy", given)
    try:
        return problem.ground_energy
    except _limits.LimitError:
        return None


def _conserved_sector(problem: Problem) -> Sector:
    """Return the basis states that the problem's circuits keep to, or say why there are none."""
    try:
        space = model_of(problem).space
    except _limits.LimitError as error:
        raise _limits.LimitError(
            f"post_select must list the states that are connected to the initial one, and those "
            f"of these {problem.n_qubits} qubits are too many"
        ) from error
    if not isinstance(space, Sector):
        raise ValueError(
            "post_select needs a conserved quantity that rules out some bit strings, as a "
            "molecule's electron number does, and none was found for this problem"
        )
    return space
