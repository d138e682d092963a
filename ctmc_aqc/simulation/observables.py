"""What a run measures, and the named records in which the measurements travel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.chain import checked_times
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import Problem, definition_of

_COLUMNS = ("time", "s", "energy", "ground_weight")  # Those that every history has.
# The count of segments has no upper limit. A rare turn adds about this many: there and back.
_SEGMENTS_RANGE = 2.0


class Snapshot(NamedTuple):
    """What is measured at one time t along the anneal."""

    energy: float  # ⟨H(t)⟩, in the user's units.
    ground_weight: float  # On the ground space of H(t).
    observables: tuple[float, ...]


class Measurements(NamedTuple):
    """The figures of one run. The same record also holds their means, errors or ranges.

    A figure that is not known is NaN.
    """

    success: float
    energy: float
    fidelity: float
    segments: float = 0.0
    observables: tuple[float, ...] = ()  # At the end.
    history: tuple[Snapshot, ...] = ()


class ObservableSet:
    """The user's `times` and `observables`, checked and converted for one anneal.

    Attributes:
        names: The observables' names.
        operators: The observables, in the same order.
        points: The times of the snapshots, as x = t/duration. There may be none. Observables that
            come without times are recorded in one snapshot, at the end.
        clocks: The same times as ∫Λ dt, where Λ is the sum of the nodes' |weights|. A circuit has
            reached a time when the sizes of its durations add up to that.
        final_clock: That integral over the whole anneal.
        weights: The schedule's weights, as [snapshot, Hamiltonian].
    """

    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        times: ArrayLike | None = None,
        observables: Mapping[str, OperatorLike] | None = None,
    ) -> None:
        observables = {} if observables is None else observables
        self.names = _checked_names(observables)
        if times is None and observables:
            times = [weights.duration]
        if times is None:
            self.points = self._times = np.empty(0)
        else:
            self.points = checked_times(times, weights.schedule)
            self._times = np.array(times, dtype=float, ndmin=1)
        self._definition = definition_of(problem)
        self.n_qubits = problem.n_qubits
        self._s = weights.shape.position(self.points)
        self.weights = weights.shape.values(self.points)
        self.clocks = weights.clock(self.points)
        self.final_clock = float(weights.clock(np.ones(1))[0])
        self.operators: tuple[Paulis, ...] = ()
        if observables:
            self.operators, _ = conversion.to_operators(list(observables.values()), problem.qubits)

    def ranges(self) -> Measurements:
        """Return how far apart two values of each figure can be."""
        definition = self._definition
        norms = [operator.norm_bound for operator in definition.operators]
        observables = tuple(2 * operator.norm_bound for operator in self.operators)
        history = tuple(
            Snapshot(2 * definition.energy_scale * np.abs(weights) @ norms, 1.0, observables)
            for weights in self.weights
        )
        energy = definition.energy_range
        return Measurements(1.0, energy, 1.0, _SEGMENTS_RANGE, observables, history)

    def history_columns(
        self, means: Sequence[Snapshot], errors: Sequence[Snapshot] | None
    ) -> dict[str, Array] | None:
        """Return the columns of `result.history`, or None if there are no snapshots."""
        if not self.points.size:
            return None
        columns = {"time": self._times, "s": self._s}
        error_columns = {} if errors is None else self._by_name(errors)
        for name, values in self._by_name(means).items():
            columns[name] = values
            if name in error_columns:
                columns[f"{name}_stderr"] = error_columns[name]
        return columns

    def _by_name(self, snapshots: Sequence[Snapshot]) -> dict[str, Array]:
        columns = {
            "energy": np.array([snapshot.energy for snapshot in snapshots]),
            "ground_weight": np.array([snapshot.ground_weight for snapshot in snapshots]),
        }
        for k, name in enumerate(self.names):
            columns[name] = np.array([snapshot.observables[k] for snapshot in snapshots])
        return columns


def _checked_names(observables: Mapping[str, OperatorLike]) -> list[str]:
    if not isinstance(observables, Mapping) or not all(isinstance(n, str) for n in observables):
        raise TypeError(f"observables must be a dict {{name: PauliSum}}, got {observables!r}")
    for name in observables:
        if name in _COLUMNS or name.endswith("_stderr"):
            raise ValueError(f"an observable cannot be called {name!r}, a column's name")
    return list(observables)
