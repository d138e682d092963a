"""The figures of an experiment, with their standard errors, from the counts that came back.

A *figure*, such as the energy, is a constant plus a *part* from each measurement basis that it
needs. A *score* is the number that one shot gives, and its *span* is how far apart two can be.

A part of a figure is the mean of a score f over the shots of one basis. With post-selection it is
the ratio R = ⟨f·k⟩/⟨k⟩, where k is 1 for a shot that is kept. To first order (the delta method),
each shot then moves R by its *residual* (f·k − R·k)/⟨k⟩, so R varies as the residuals' mean does.
Readout mitigation corrects f·k and k alike.

If the circuits are all the same, every shot is independent, and the bases' variances add. If they
are random, the shots of one circuit are not independent, even in different bases, but the circuits
are. The spread between the circuits' totals then counts both sources. The error of the readout
calibration is common to all shots, and is added at the end.

Samples that all agree do not make a figure exact. Its error is then as if one more sample had been
the figure's whole span away, which for a probability is Wilson's interval.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.measurement.plan import Basis, Figure, Part
from ctmc_aqc.simulation.measurement.readout import Calibration, Corrected
from ctmc_aqc.simulation.measurement.scores import Score, as_outcomes
from ctmc_aqc.simulation.results import Estimate

if TYPE_CHECKING:
    import cirq

    from ctmc_aqc.circuits.experiment.execution import Reply

_ROUNDING = 1e-14  # Values that differ by no more than this share of their span agree.


class _Layout(NamedTuple):
    """The distinct outcomes that were read on one list of physical qubits.

    Routing can leave the problem's qubits in either of two places, whose readout errors differ.
    """

    qubits: tuple[cirq.Qid, ...]
    outcomes: Array  # Bits, as [outcome, qubit].
    counts: sparse.csr_array  # As [circuit, outcome].


class _PartMean(NamedTuple):
    """The mean of one part, and what its error is made from."""

    value: float
    shot_variance: float  # Of `value`, if every shot is independent.
    residuals: Array  # The mean residual of each circuit's shots.
    slopes: Array  # The derivatives of `value` by the calibration's errors.


class BasisShots:
    """All the shots in one basis.

    Args:
        basis: The basis.
        replies: One for each circuit.
        calibration: The readout errors to correct for, if any.

    Attributes:
        total: The number of shots.
        passed: How many of them the basis's selection allows.
        gave_up: Whether too few passed to post-select on, so that all are used.
    """

    def __init__(
        self, basis: Basis, replies: Sequence[Reply], calibration: Calibration | None
    ) -> None:
        self._calibration = calibration
        self._layouts = _by_layout(replies)
        self._counts = sparse.hstack([layout.counts for layout in self._layouts], format="csr")
        self._repeats = self._counts.sum(axis=0)  # How often each outcome was read, in all.
        self._shots_per_circuit = basis.shots
        self.total = self.passed = int(self._repeats.sum())
        self.gave_up = False
        self._selection: Score | None = None
        self._is_kept = np.ones(self._repeats.size, dtype=bool)
        self._kept = Corrected(np.ones(self._repeats.size), np.zeros(1))
        if basis.selection is not None:
            self._select(basis.selection)

    def _select(self, selection: Score) -> None:
        """Keep only the shots for which `selection` is 1, or give up if too few pass."""
        is_kept = self._as_read(selection) == 1
        kept = self._corrected(selection)
        self.passed = int(self._repeats[is_kept].sum())
        # The correction should raise the number kept. Among a few shots it can instead bring it
        # near zero, which no ratio survives.
        self.gave_up = self.passed == 0 or self._repeats @ kept.values < self.passed / 2
        if not self.gave_up:
            self._selection, self._is_kept, self._kept = selection, is_kept, kept

    def mean(self, part: Part) -> _PartMean:
        """Return the mean of a part's score, post-selected and corrected as was asked."""
        selection = self._selection
        if selection is None:
            scores = self._corrected(part.score)
        else:
            scores = self._corrected(lambda outcomes: part.score(outcomes) * selection(outcomes))
        n_kept = self._repeats @ self._kept.values
        value = float(self._repeats @ scores.values / n_kept)
        residuals = (scores.values - value * self._kept.values) * (self.total / n_kept)
        return _PartMean(
            value=value,
            shot_variance=self._shot_variance(part, residuals),
            residuals=self._counts @ residuals / self._shots_per_circuit,
            slopes=(scores.slopes - value * self._kept.slopes) / n_kept,
        )

    def _shot_variance(self, part: Part, residuals: Array) -> float:
        if self.total == 1:
            return math.nan
        variance = float(self._repeats @ residuals**2) / (self.total * (self.total - 1))
        if _agree(self._as_read(part.score)[self._is_kept], part.span):
            return max(variance, (part.span / (self._repeats[self._is_kept].sum() + 1)) ** 2)
        return variance

    def _as_read(self, score: Score) -> Array:
        return np.concatenate([score(layout.outcomes) for layout in self._layouts])

    def _corrected(self, score: Score) -> Corrected:
        if self._calibration is None:
            return Corrected(self._as_read(score), np.zeros(1))
        pieces = [
            self._calibration.correct(score, qubits, outcomes, counts.sum(axis=0))
            for qubits, outcomes, counts in self._layouts
        ]
        values = np.concatenate([piece.values for piece in pieces])
        return Corrected(values, np.sum([piece.slopes for piece in pieces], axis=0))


def _by_layout(replies: Sequence[Reply]) -> list[_Layout]:
    """Gather the circuits' counts by the physical qubits that they were read on."""
    circuits_by_qubits = defaultdict(list)
    for circuit, reply in enumerate(replies):
        circuits_by_qubits[reply.qubits].append(circuit)
    layouts = []
    for qubits, circuits in circuits_by_qubits.items():
        column_of: dict[str, int] = {}
        rows, columns, repeats = [], [], []
        for circuit in circuits:
            for bits, count in replies[circuit].counts.items():
                rows.append(circuit)
                columns.append(column_of.setdefault(bits, len(column_of)))
                repeats.append(count)
        counts = sparse.csr_array((repeats, (rows, columns)), (len(replies), len(column_of)))
        layouts.append(_Layout(qubits, as_outcomes(column_of, len(qubits)), counts))
    return layouts


def estimate(
    figure: Figure, shots: Sequence[BasisShots], calibration: Calibration | None, *, random: bool
) -> Estimate:
    """Return a figure's value and standard error.

    Args:
        figure: What to estimate.
        shots: Those of each basis.
        calibration: The readout errors that they are corrected for, if any.
        random: Whether the circuits differ from each other.
    """
    if not figure.parts:
        return Estimate(figure.constant, 0.0)
    means = [shots[part.basis].mean(part) for part in figure.parts]
    if random:
        residuals = np.sum([mean.residuals for mean in means], axis=0)
        error = standard_error(residuals, sum(part.span for part in figure.parts))
    else:
        error = math.sqrt(sum(mean.shot_variance for mean in means))
    if calibration is not None:
        slopes = np.sum([mean.slopes for mean in means], axis=0)
        error = math.hypot(error, np.linalg.norm(slopes * calibration.stderrs))
    return Estimate(figure.constant + math.fsum(mean.value for mean in means), error)


def standard_error(samples: Array, span: float) -> float:
    """Return the error of the mean of independent samples, which lie within a range of `span`."""
    if samples.size == 1:
        return math.nan
    if _agree(samples, span):
        return span / (samples.size + 1)
    return float(samples.std(ddof=1)) / math.sqrt(samples.size)


def _agree(values: Array, span: float) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * span)
