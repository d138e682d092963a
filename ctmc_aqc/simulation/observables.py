"""What a run measures, and the named records in which the measurements travel.

An *observable* is an operator, whose mean is taken, or a function of the state, such as an
entanglement entropy. A function is given one run's 2ⁿ amplitudes, and returns a real number. Its
mean over runs is in general no property of their mean state, and nothing is known of its range.

The *figures* of a run are the numbers that it reports. A *snapshot* holds those at one time during
the anneal, and the *history* is all the snapshots. A circuit is a list of *segments* exp(−iτH),
where each *node* H is a part of the Hamiltonians.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.chain import checked_times
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import Problem, definition_of

StateFunction: TypeAlias = Callable[[Array], float]
ObservableLike: TypeAlias = "OperatorLike | StateFunction"

# Those that every history has. In an ordinary anneal H = (1 − s)H₀ + sH₁.
_COLUMNS = ("time", "s", "energy", "ground_weight")
# The count of segments has no upper limit. A rare jump to another node and back adds this many.
_SEGMENTS_RANGE = 2.0
# To call a function: the amplitudes, its own copy of them, and as much again for its workspace.
_BYTES_PER_AMPLITUDE = 48
# A function may return an overlap such as ⟨ψ|A|ψ⟩, which is real but for this much rounding.
_IMAGINARY_ROUNDING = 1e-10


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
        operators: Those that are operators, in the same order.
        functions: Those that are functions of the state, by name.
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
        observables: Mapping[str, ObservableLike] | None = None,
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
        self.functions = {name: f for name, f in observables.items() if is_state_function(f)}
        operators = [observables[name] for name in self.names if name not in self.functions]
        self.operators: tuple[Paulis, ...] = ()
        if operators:
            self.operators, _ = conversion.to_operators(
                cast("list[OperatorLike]", operators), problem.qubits
            )

    def check_functions_fit(self, threads: int = 1) -> None:
        """Raise `LimitError` if there are functions, and this many threads could not call them."""
        if not self.functions:
            return
        what = f"giving {next(iter(self.functions))!r} the amplitudes of {self.n_qubits} qubits"
        remedy = "Use a PauliSum, which needs no amplitudes"
        if threads > 1:
            what, remedy = f"{what} on {threads} threads", "Use fewer threads"
        _limits.check_memory(threads * _BYTES_PER_AMPLITUDE * 2**self.n_qubits, what, remedy)

    def function_values(self, amplitudes: Array) -> list[float]:
        """Call each function on its own copy of the 2ⁿ amplitudes, and return the values.

        The copy is normalised, since rounding leaves a norm that strict functions would refuse.
        """
        amplitudes = np.ascontiguousarray(amplitudes, dtype=complex)
        norm = math.sqrt(overlap(amplitudes, amplitudes).real)
        return [_call(name, f, amplitudes / norm) for name, f in self.functions.items()]

    def in_order(
        self, of_operators: Sequence[float], of_functions: Sequence[float]
    ) -> tuple[float, ...]:
        """Interleave a figure for each operator and one for each function, as `names` are."""
        operators, functions = iter(of_operators), iter(of_functions)
        return tuple(
            next(functions if name in self.functions else operators) for name in self.names
        )

    def ranges(self) -> Measurements:
        """Return how far apart two values of each figure can be: infinitely, for a function."""
        definition = self._definition
        norms = [operator.norm_bound for operator in definition.operators]
        observables = self.in_order(
            [2 * operator.norm_bound for operator in self.operators],
            [math.inf] * len(self.functions),
        )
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


def is_state_function(observable: object) -> TypeGuard[StateFunction]:
    """Return whether an observable is a function. Gates and some operators can be called too."""
    marks_of_an_operator = ("qubits", "on", "terms", "paulis")
    return callable(observable) and not any(hasattr(observable, m) for m in marks_of_an_operator)


def _call(name: str, function: StateFunction, amplitudes: Array) -> float:
    """Return the function's value, once it is known to be one finite real number."""
    try:
        value: object = function(amplitudes)
    except Exception as error:
        error.add_note(f"in the observable {name!r}, given {amplitudes.size:,} amplitudes")
        raise
    if isinstance(value, np.ndarray) and value.ndim > 0:
        raise TypeError(
            f"the observable {name!r} must return one number, got an array of shape {value.shape}"
        )
    if isinstance(value, complex | np.complexfloating):
        number = complex(value)
        if abs(number.imag) <= _IMAGINARY_ROUNDING * max(1.0, abs(number)):
            value = number.real
    return _checks.real(f"the value of the observable {name!r}", value)


def _checked_names(observables: Mapping[str, ObservableLike]) -> list[str]:
    if not isinstance(observables, Mapping) or not all(isinstance(n, str) for n in observables):
        raise TypeError(f"observables must be a dict {{name: PauliSum}}, got {observables!r}")
    for name in observables:
        if name in _COLUMNS or name.endswith("_stderr"):
            raise ValueError(f"an observable cannot be called {name!r}, a column's name")
    return list(observables)
