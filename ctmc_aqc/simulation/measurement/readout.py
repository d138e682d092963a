"""Readout error mitigation, in the tensor-product model (Bravyi et al., 2021).

Each physical qubit is taken to be misread on its own: a 0 with the chance e₀, and a 1 with the
chance e₁. Two calibration circuits measure these. The qubit's *confusion matrix* A[m, t] is the
chance of reading m when the truth is t. A *score* is a function of the outcome whose mean is
wanted, such as its energy. A score f of the true outcome has the *corrected score*

    g(m) = Σ_t f(t) Π_q A_q⁻¹[t_q, m_q],

whose mean over misread shots is the mean of f over true ones. For a Pauli string the sum
factorises, so it costs little at any size. Any other score is tabulated over all 2ⁿ outcomes.

Cirq's `TensoredConfusionMatrices` corrects a whole distribution, which needs a 2ⁿ × 2ⁿ matrix and
gives no error bar. With corrected scores, the spread of the shots gives it as usual.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.measurement.scores import PauliScore, Score, as_indices, as_outcomes

if TYPE_CHECKING:
    import cirq

# A table of 65,536 energies takes some seconds, and each further qubit doubles that.
MOST_TABULATED_QUBITS = 16
# Each calibration circuit gets this share of the experiment's shots. Errors of a few percent then
# add much less variance than the shots themselves have.
_CALIBRATION_SHARE = 0.25
_FEWEST_CALIBRATION_SHOTS = 1000  # So that an error of one percent is seen about ten times.
# The correction divides by the contrast 1 − e₀ − e₁. At this value, the fewest shots still give
# that to a tenth of itself. Below it the quotient has no useful error bar.
_LEAST_CONTRAST = 0.2


def count_calibration_shots(total_shots: int) -> int:
    """Return the shots of each calibration circuit, for an experiment with this many in all."""
    return max(_FEWEST_CALIBRATION_SHOTS, int(_CALIBRATION_SHARE * total_shots))


class Corrected(NamedTuple):
    """A corrected score, on the outcomes that were seen.

    Attributes:
        values: For each outcome.
        slopes: The derivatives of its sum over all shots by e₀ and e₁, as [calibrated qubit, 2].
    """

    values: Array
    slopes: Array


class Calibration:
    """The measured readout errors of some physical qubits.

    Args:
        qubits: The qubits.
        zeros: What was read with all of them in |0⟩.
        ones: What was read with all of them in |1⟩, in as many shots.

    Attributes:
        errors: e₀ and e₁, as [qubit, 2].
        stderrs: Their standard errors.
    """

    def __init__(self, qubits: Sequence[cirq.Qid], zeros: Counter[str], ones: Counter[str]) -> None:
        self._rows = {qubit: row for row, qubit in enumerate(qubits)}
        shots = zeros.total()
        misread = [_count_ones(zeros, len(qubits)), shots - _count_ones(ones, len(qubits))]
        self.errors = np.column_stack(misread) / shots
        binomial = np.sqrt(self.errors * (1 - self.errors) / shots)
        self.stderrs = np.maximum(binomial, 1 / (shots + 1))  # An error never seen may yet occur.
        for qubit, (e0, e1) in self.by_qubit().items():
            if abs(1 - e0 - e1) < _LEAST_CONTRAST:
                raise ValueError(
                    f"the readout of {qubit} cannot be corrected: it misreads {e0:.0%} of zeros "
                    f"and {e1:.0%} of ones, so hardly tells them apart. Only the calibration "
                    "circuits were sent."
                )
        self._inverses = np.linalg.inv([[[1 - e0, e1], [e0, 1 - e1]] for e0, e1 in self.errors])

    def by_qubit(self) -> dict[cirq.Qid, tuple[float, float]]:
        """Return e₀ and e₁ for each qubit."""
        pairs = zip(self._rows, self.errors.tolist(), strict=True)
        return {qubit: (e0, e1) for qubit, (e0, e1) in pairs}

    def correct(
        self, score: Score, qubits: Sequence[cirq.Qid], outcomes: Array, repeats: Array
    ) -> Corrected:
        """Correct a score for `outcomes`, each read `repeats` times on these physical qubits."""
        rows = [self._rows[qubit] for qubit in qubits]
        inverses = self._inverses[rows]
        support: Sequence[int] = range(len(qubits))
        if isinstance(score, PauliScore):
            corrected, support = _factorized(score, inverses), score.support
        else:
            corrected = _tabulated(score, inverses)
        values = corrected(outcomes)

        # From d(A⁻¹) = −A⁻¹·dA·A⁻¹, with Δ = g(bit is 0) − g(bit is 1) on one qubit:
        # ∂g/∂e₀ = Δ·A⁻¹[0, m], and ∂g/∂e₁ = −Δ·A⁻¹[1, m].
        slopes = np.zeros_like(self.errors)
        for k in support:
            bits = outcomes[:, k]
            flipped = outcomes.copy()
            flipped[:, k] ^= 1
            delta = (values - corrected(flipped)) * (1.0 - 2.0 * bits)
            slopes[rows[k]] = inverses[k][:, bits] @ (repeats * delta) * [1, -1]
        return Corrected(values, slopes)


def _count_ones(counts: Counter[str], n_qubits: int) -> Array:
    """Return how often each qubit was read as 1."""
    return np.array(list(counts.values())) @ as_outcomes(counts, n_qubits)


def _factorized(score: PauliScore, inverses: Array) -> Score:
    """Return the corrected score of Pauli strings, by correcting each qubit's eigenvalue."""
    signs = inverses[:, 0] - inverses[:, 1]  # As [qubit, the bit that was read].
    return lambda outcomes: score.of_signs(np.where(outcomes, signs[:, 1], signs[:, 0]))


def _tabulated(score: Score, inverses: Array) -> Score:
    """Return the corrected form of any score, by applying each A⁻¹ to a table of its values."""
    n_qubits = len(inverses)
    every_outcome = np.indices([2] * n_qubits, dtype=np.uint8).reshape(n_qubits, -1).T
    table = score(every_outcome)
    for inverse in inverses:
        # This corrects the leading qubit and moves it to the back, so n steps restore the order.
        table = (table.reshape(2, -1).T @ inverse).ravel()
    return lambda outcomes: table[as_indices(outcomes)]
