"""The checks that verbs share: of figures, error bars, gate counts and storage."""

import pickle

import cirq
import numpy as np
from scipy import stats

import ctmc_aqc as aqc
from tests.crossing.references import StateFunction, matrix, mean, norm, probabilities, weight

# A sampled figure is first judged by Student's t. A few samples of a skewed distribution often
# fail that by chance, so a figure that does is only a suspect, and is judged on many more.
NOMINAL_MISS = 0.01
_SUSPICIOUS = 1e-3
MANY = 2000
_SIGMAS = 5  # Passed by chance once in two million comparisons.
# An outcome that `MANY` samples should show this often is missed once in 20,000 runs.
_UNSEEN = 10
_ZERO = 1e-13  # An error bar below this share of its figure's span is rounding, and claims none.


def _span(observable):
    if isinstance(observable, StateFunction):
        return 2 * norm(observable.operator) ** observable.power
    return 2 * norm(observable)


class Gauge:
    """Takes from a state of the reference the figures that a result reports.

    Attributes:
        spans: For each figure's name, how far apart two of its values can be.
        local: Whether the backend knows only local operators, so that no overlap is expected.
    """

    def __init__(
        self, problem, reference, ideal=None, observables=None, path=None, times=(), local=False
    ):
        self.local = local
        self._reference = reference
        self._ideal = None if ideal is None else ideal[:, None]
        watched = {
            name: o if isinstance(o, StateFunction) else matrix(o, problem.qubits)
            for name, o in (observables or {}).items()
        }
        self._watched = watched
        self._final = {"energy": reference.target}
        # With `times`, the observables are read at those, and their history is checked instead.
        self._final |= {} if times else watched
        self._along = []
        self.spans = {"success": 1.0, "fidelity": 1.0}
        self.spans |= {name: _span(operator) or 1.0 for name, operator in self._final.items()}
        for k, time in enumerate(times):
            hamiltonian = reference.hamiltonian(path.weights(time / path.schedule.duration))
            operators = {"energy": reference.energy_scale * hamiltonian, **watched}
            self._along.append((operators, reference.ground_space(hamiltonian)))
            self.spans |= {(name, k): _span(operator) for name, operator in operators.items()}
            self.spans["energy", k] += reference.energy_scale * reference.norm
            self.spans["ground_weight", k] = 1.0

    def expected(self, state, along=()):
        """{name: value} for a final state, and {(name, k): value} for the k-th state `along`."""
        values = {name: mean(operator, state) for name, operator in self._final.items()}
        if not self.local:
            values["success"] = weight(self._reference.ground, state)
            values["fidelity"] = weight(self._ideal, state)
        for k, (earlier, (operators, ground)) in enumerate(zip(along, self._along, strict=False)):
            values |= {(name, k): mean(operator, earlier) for name, operator in operators.items()}
            values["ground_weight", k] = weight(ground, earlier)
        return values

    def reported(self, result):
        """The result's own figures, under the same names, as `aqc.Estimate`s."""
        found = {
            "success": result.success_probability,
            "energy": result.energy,
            "fidelity": result.fidelity,
        }
        if not self._along:
            return found | {name: result.observables[name] for name in self._watched}
        for k, row in result.history.iterrows():
            # An approximate backend need not know the ground space of H(t).
            unknown = np.isnan(row.ground_weight) and hasattr(result, "discarded_weight")
            known = [] if unknown else ["ground_weight"]
            for name in ["energy", *known, *self._watched]:
                found[name, k] = aqc.Estimate(row[name], row.get(f"{name}_stderr", 0.0))
        return found


def _comparable(found, expected):
    """Each (name, estimate, right value), where there is a right value."""
    for name, value in expected.items():
        optional = isinstance(name, tuple) and name[0] == "ground_weight"
        if not np.isnan(value) and (name in found or not optional):
            yield name, found[name], value


def check_values(found, expected, spans, error):
    """Each figure is right, but for an error of this size in the state."""
    for name, estimate, value in _comparable(found, expected):
        allowed = 2 * error * spans[name]
        assert abs(estimate.value - value) <= allowed, (
            f"{name} is {estimate.value!r}, and should be {value!r} to within {allowed:.1e}"
        )


def check_exact(found, expected, spans, error):
    """Each figure is right, and has no error bar."""
    check_values(found, expected, spans, error)
    for name, estimate, _ in _comparable(found, expected):
        assert estimate.stderr == 0, f"{name} is not sampled, but is given as {estimate}"


def check_error_bars(case, found, truth, spans, error, samples, again):
    """Error bars cover the truth, and are zero only where the figure is exact.

    Args:
        error: The error in the state that is not from sampling.
        samples: How many are behind `found`.
        again: Returns `found` and `truth` for a fresh run of `MANY` samples.
    """
    scores = {}
    for name, (value, stderr), right in _comparable(found, truth):
        miss = abs(value - right) - 2 * error * spans[name]
        if np.isnan(stderr):
            assert samples == 1, f"{name} has no error bar after {samples} samples"
        elif stderr <= _ZERO * spans[name]:
            assert miss <= 0, f"{name} is given as exactly {value!r}, and should be {right!r}"
        else:
            scores[name] = 2 * stats.t.sf(miss / stderr, max(1, samples - 1))
    if scores:
        case.misses.append(np.mean([score < NOMINAL_MISS for score in scores.values()]))
    suspects = [name for name, score in scores.items() if score < _SUSPICIOUS]
    if suspects:
        found, truth = again()
    for name in suspects:
        value, stderr = found[name]
        allowed = _SIGMAS * stderr + (_UNSEEN / MANY + 2 * error) * spans[name]
        assert abs(value - truth[name]) <= allowed, (
            f"{name} is {found[name]} after {MANY} samples, and should be {truth[name]!r}"
        )


def mean_of(samples, span):
    """The mean of the test's own samples, with an error bar as if one more lay `span` away."""
    count = len(samples)
    return aqc.Estimate(np.mean(samples), np.hypot(stats.sem(samples), span / count))


def check_counts(counts, chances):
    """No outcome's count is in a far tail of its binomial distribution.

    Shots from several circuits vary less than shots from their mixture (Hoeffding 1956).
    """
    law = stats.binom(counts.sum(), np.clip(chances, 1e-9, 1 - 1e-9))
    tails = np.minimum(law.cdf(counts), law.sf(counts - 1))
    assert tails.min() > 1e-8, f"the counts {counts} do not fit the chances {chances}"


def check_outcomes(result, reference, states, error):
    """The distribution of outcomes, the ground energy and the best solution fit these states."""
    chances = np.mean([probabilities(state) for state in states], axis=0)
    assert np.abs(result.probabilities - chances).max() <= 2 * error, "the outcomes differ"
    slack = 1e-9 * norm(reference.target)
    if reference.ground is not None:
        lowest = (reference.ground.conj().T @ reference.target @ reference.ground)[0, 0].real
        assert abs(result.problem.ground_energy - lowest) <= slack, "the ground energy differs"
    (best,) = result.best_solutions(1)
    assert abs(best.energy - reference.target.diagonal()[int(best.bits, 2)]) <= slack


def check_approximation_error(result, energy, span, error):
    """The energy's stated error is zero only where the backend is exact, and else is fair."""
    miss = abs(result.energy.value - energy) - 2 * error * span
    assert miss <= _SIGMAS * result.approximation_error, (
        f"the energy is off by {miss:.2g}, and approximation_error is {result.approximation_error}"
    )


def check_explained(result, reference, ideal, schedule):
    """Where a symmetry keeps the anneal from success, a result says all that `evolve` does."""
    if weight(reference.ground, ideal) < 1e-24:
        missing = set(aqc.evolve(result.problem, schedule).notes) - set(result.notes)
        assert not missing, f"success is 0, and the result does not say: {missing}"


def count_pairs(circuit):
    return sum(len(operation.qubits) == 2 for operation in circuit.all_operations())


def _is_identity(unitary):
    return np.abs(unitary - unitary[0, 0] * np.eye(len(unitary))).max() < 1e-15


def idle_qubits(trajectory, **options):
    """The qubits that `to_circuit` gives only an identity, so that no simulator drops them.

    Such a gate has neither cost nor noise. An empty segment's gates are identities too, and have
    both, so every segment is given a duration first.
    """
    durations = np.full(len(trajectory), 0.3)
    moving = aqc.Trajectory(trajectory.problem, trajectory.nodes, durations)
    circuit = aqc.to_circuit(moving, **options)
    busy = (
        gate.qubits
        for gate in circuit.all_operations()
        if len(gate.qubits) > 1 or not _is_identity(cirq.unitary(gate))
    )
    return circuit.all_qubits().difference(*busy)


def _ends_in_a_phase(circuit):
    """Whether the last Moment is one Z², which is the identity but for its global shift."""
    if len(circuit) == 0 or len(circuit[-1]) != 1:
        return False
    (operation,) = circuit[-1]
    return isinstance(operation.gate, cirq.ZPowGate) and operation.gate.exponent == 2


def check_cost(size, trajectory, **options):
    """A `Cost` counts the gates that `to_circuit` emits with these options."""
    circuit = aqc.to_circuit(trajectory, prepare=False, **options)
    assert size.two_qubit_gates == count_pairs(circuit), f"{size}, for {count_pairs(circuit)} pairs"
    if options.get("gateset") or options.get("device") is not None:
        whole = count_pairs(aqc.to_circuit(trajectory, **options))
        assert size.preparation == whole - size.two_qubit_gates, f"{size}, for {whole} pairs in all"
    gates = [operation for operation in circuit.all_operations() if operation.qubits]
    # A qubit that no gate touches is given an identity, which is not counted.
    idle = sum(
        all(cirq.trace_distance_bound(gate) < 1e-7 for gate in gates if qubit in gate.qubits)
        for qubit in circuit.all_qubits()
    )
    phase = int(_ends_in_a_phase(circuit))  # Nor is a gate that only carries the global phase.
    assert 0 <= len(gates) - size.operations <= idle + phase, f"{size}, for {len(gates)} gates"
    extra_moments = min(idle, 1) + phase
    assert 0 <= len(circuit) - size.depth <= extra_moments, f"{size}, for a depth of {len(circuit)}"


def stored(case, value):
    """The value, after a trip through JSON or pickle, which must leave its text as it was."""
    if case.has_own_code or case.chance("pickled", 0.3):
        copy = pickle.loads(pickle.dumps(value))
    else:
        text = aqc.to_json(value)
        copy = aqc.from_json(text)
        assert aqc.to_json(copy) == text, "storing it again gives other JSON"
    assert repr(copy) == repr(value)
    return copy


def check_same(result, other, what):
    """Two results agree to the last bit."""
    names = ["success_probability", "energy", "fidelity", "segments", "counts", "probabilities"]
    if getattr(result, "counts", None) == ():  # The backend gives no outcomes.
        names.remove("probabilities")
    for name in filter(lambda name: hasattr(result, name), names):
        np.testing.assert_equal(getattr(other, name), getattr(result, name), f"{what}: {name}")


def check_storage(case, result):
    """The result opens whole. Returns the copy, so that it can be repeated from that."""
    copy = stored(case, result)
    check_same(result, copy, "once stored")
    assert copy.problem == result.problem
    assert copy.notes == result.notes
    return copy
