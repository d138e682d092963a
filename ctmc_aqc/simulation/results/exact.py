"""Results that come from a whole state vector or density matrix.

A *trajectory* is one circuit, made of exponentials of the *nodes*, which are parts of the
Hamiltonians. States are kept in the problem's own *space*, which symmetry may make smaller than 2ⁿ,
unless noise can take them out of it. `space.amplitudes` writes them out over all bit strings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.noise import Dephasing, Depolarizing, Ohmic
from ctmc_aqc.simulation.results.base import Result, model_of_result, name_anneal
from ctmc_aqc.simulation.results.summary import Rows

_BYTES_PER_ENTRY = 16  # A complex number in double precision.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Result):
    """A `Result` over sampled trajectories.

    Attributes:
        compiler, trajectories, seed, noise, device: The arguments of `simulate` that repeat it.
        precision: "single" or "double", whichever was used.
    """

    compiler: Compiler
    trajectories: int
    seed: int
    noise: Depolarizing | None = None
    device: Device | None = None
    precision: str = "double"

    @property
    def _in_full_space(self) -> bool:
        return self.noise is not None

    def _summary(self) -> tuple[str, Rows]:
        rows = hardware_rows(self.noise, self.device) + self._rows()
        if self.precision == "single":
            rows.append(("precision", "single"))
        runs = _messages.counted(self.trajectories, "trajectory", "trajectories")
        return f"{name_anneal(self.compiler, self.schedule)}: {runs}, seed {self.seed}", rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EvolutionResult(Result):
    """The `Result` of the ideal evolution, with its final `state`.

    Attributes:
        tolerance: The accuracy to which the state was solved for.
    """

    tolerance: float
    _state: Array

    @property
    def state(self) -> Array:
        """The 2ⁿ final amplitudes."""
        return model_of_result(self).space.amplitudes(self._state)

    def _summary(self) -> tuple[str, Rows]:
        (label, success), *others = self._rows(with_ideal=False)
        if 0 < self.success_probability.value < self.tolerance**2:
            success += f"  (the tolerance resolves {self.tolerance**2:.0e})"
        return f"Ideal evolution on {self.schedule}", [(label, success), *others]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedResult(Result):
    """A `Result` with its whole final state."""

    _mean: Array  # The density matrix.
    _ideal: Array  # The ideal final state.

    @property
    def density_matrix(self) -> Array:
        """The mean final state ρ, of shape (2ⁿ, 2ⁿ)."""
        n, space = self.problem.n_qubits, model_of_result(self).space
        remedy = "Read the result's other fields"
        _limits.check_memory(_BYTES_PER_ENTRY * 4**n, f"the density matrix of {n} qubits", remedy)
        return space.amplitudes(space.amplitudes(self._mean.T).T)

    def error(self, p: float = 1) -> float:
        """‖Δρ‖_p, the Schatten norm of ρ − |ψ⟩⟨ψ| with ψ the ideal state. `p` may be infinite."""
        if not p >= 1:
            raise ValueError(f"p must be at least 1, got {p}")
        difference = self._mean - np.outer(self._ideal, self._ideal.conj())
        singular_values = np.abs(np.linalg.eigvalsh(difference))
        largest = singular_values.max()
        if largest == 0:
            return 0.0
        # Scaled first, so that a large p does not underflow.
        return float(largest * np.linalg.norm(singular_values / largest, p))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AverageResult(MixedResult):
    """The exact mean `Result` over all trajectories.

    Attributes:
        compiler: The compiler whose trajectories were averaged.
        occupations: The probability of each node at the end. For a Markov chain it is tr ρ_i,
            with ρ_i the part of the state in which the chain is on node i.
    """

    compiler: Compiler
    occupations: Array

    def _summary(self) -> tuple[str, Rows]:
        return f"{name_anneal(self.compiler, self.schedule)}: exact mean", self._rows()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OpenResult(MixedResult):
    """The `Result` of an anneal in a `bath`. Its fidelity is to the anneal without one.

    Attributes:
        bath: The environment that was given to `evolve_open`.
        tolerance: The estimated error of the density matrix, in Frobenius norm.
        method: "master" for the whole master equation, or "rates" for the adiabatic rate equation.
        success_error: The estimated error of the success probability. None for a result that was
            stored before version 0.3.
    """

    bath: Dephasing | Ohmic
    tolerance: float
    method: str = "master"
    success_error: float | None = None

    @property
    def _in_full_space(self) -> bool:
        return bath_leaves_space(self.problem)

    def _summary(self) -> tuple[str, Rows]:
        title = f"Evolution on {self.schedule}, with {self.bath}, to {self.tolerance:g}"
        if self.method == "master":
            return title, self._rows()
        errors = f"{self.success_error:.1g} in success, {self.tolerance:.1g} in ρ"
        row = "method", f"adiabatic rate equation; estimated error {errors}"
        return f"Evolution on {self.schedule}, with {self.bath}", [row, *self._rows()]


def bath_leaves_space(problem: Problem) -> bool:
    """Return whether Z on one qubit can take a state out of the problem's space.

    It cannot where each basis vector of that space is a single bit string.
    """
    space = model_of(problem).space
    return space.n_states > space.dim


def hardware_rows(noise: Depolarizing | None, device: Device | None) -> Rows:
    """Return a printed row for the noise and one for the device, where they were given."""
    settings = {"noise": noise, "device": device}
    return [(name, str(value)) for name, value in settings.items() if value is not None]
