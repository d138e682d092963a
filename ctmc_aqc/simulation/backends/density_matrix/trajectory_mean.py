"""The exact mean state over all of a compiler's trajectories."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._progress import Advance
from ctmc_aqc.compilers.chain import INSIDE, Chain
from ctmc_aqc.compilers.ring import MOST_INTEGRATED_STATES
from ctmc_aqc.compilers.sampler import Sampler, Segments, Stepped, generator
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.observables import ObservableSet
from ctmc_aqc.simulation.stretches import split_at_clocks

_COPIES = 16  # Of the blocks, held by the integrator.
_USE_SIMULATE = "Use simulate"
# The mean state and the nodes' probabilities, at each snapshot and then at the end.
_Means = Iterator[tuple[Array, Array]]


def check_size(problem: Problem, sampler: Sampler) -> None:
    """Raise `LimitError` if the master equation would not fit."""
    blocks = sampler.weights.n_nodes
    if isinstance(sampler, Chain):
        blocks = sampler.slots.size * sampler.stages
    if getattr(sampler, "stages", 1) > 1 and blocks > MOST_INTEGRATED_STATES:
        raise _limits.LimitError(
            f"the master equation would have {blocks:,} blocks (nodes × stages), and the limit is "
            f"{MOST_INTEGRATED_STATES}. {_USE_SIMULATE}, or fewer stages."
        )
    what = f"the master equation on {problem.n_qubits} qubits"
    _limits.check_memory(
        16 * _COPIES * blocks * model_of(problem).space.dim ** 2, what, _USE_SIMULATE
    )


def mean_states(
    problem: Problem,
    sampler: Sampler,
    observables: ObservableSet,
    tolerance: float,
    advance: Advance,
) -> _Means | None:
    """Return the means at each snapshot and at the end, or None if the sampler's law is unknown."""
    if isinstance(sampler, Chain):
        return _chain(problem, sampler, observables.points, tolerance, advance)
    if not sampler.random:
        return _single(problem, sampler, observables.clocks, advance)
    if isinstance(sampler, Stepped):
        return _steps(problem, sampler, observables.clocks, advance)
    return None


def _projector(state: Array) -> Array:
    return np.outer(state, state.conj())


def _chain(problem: Problem, chain: Chain, x: Array, tolerance: float, advance: Advance) -> _Means:
    dim, weights = model_of(problem).space.dim, chain.weights
    matrices = [sparse.csr_array(action.matrix()) for action in model_of(problem).node_actions]
    nodes = sparse.vstack([matrices[node] for node in chain.slots], "csr")
    rows = nodes.indptr.astype(np.int64), nodes.indices.astype(np.int64), nodes.data.astype(complex)

    def blocks(y: Array) -> Array:
        return y.view(complex).reshape(-1, dim, dim)

    def flow(x: float, y: Array) -> Array:
        total = weights.steady_total or weights.total(np.array([x]))[0]
        out = np.zeros_like(y)
        scales = weights.signs(np.array([x + INSIDE]))[0, chain.slots] * (total * weights.duration)
        _commutators(*rows, chain.stages, scales, blocks(y), blocks(out))
        return out

    start = np.outer(chain.start(), _projector(model_of(problem).space.initial()).view(float))
    for y in chain.integrate(start, np.append(x, 1.0), tolerance, flow, advance):
        traces = np.trace(blocks(y), axis1=1, axis2=2).real
        yield blocks(y).sum(axis=0), chain.by_node(traces.reshape(-1, chain.stages).sum(axis=1))


@kernel
def _commutators(
    starts: Array, columns: Array, values: Array, stages: int, scales: Array, rho: Array, out: Array
) -> None:
    """out[m] = −i · scale · [H, rho[m]], from zero. The nodes' H are stacked rows in CSR form."""
    dim = rho.shape[1]
    for m in range(rho.shape[0]):
        for i in range(dim):
            row = m // stages * dim + i
            into = out[m, i]
            for k in range(starts[row], starts[row + 1]):
                factor = -1j * scales[m // stages] * values[k]
                source = rho[m, columns[k]]
                for j in range(dim):
                    into[j] += factor * source[j]
        # rho is Hermitian, so the other half of the commutator is the adjoint of this one.
        for corner in range(0, dim, 8):
            for j in range(corner, dim):
                for i in range(corner, min(corner + 8, j + 1)):
                    both = out[m, i, j] + np.conj(out[m, j, i])
                    out[m, i, j] = both
                    out[m, j, i] = np.conj(both)


def _single(problem: Problem, sampler: Sampler, clocks: Array, advance: Advance) -> _Means:
    sampler.check_size()
    segments = sampler.timed(generator(0, 0))
    last = np.bincount(segments.nodes[-1:], minlength=sampler.weights.n_nodes).astype(float)
    engine = engine_for(problem)
    state = engine.start()
    for nodes, durations in split_at_clocks(segments, clocks):
        engine.run(state, nodes, durations, advance, 1 / (clocks.size + 1))
        yield _projector(engine.finish(state.copy(), 0.0)), last


def _steps(problem: Problem, sampler: Stepped, clocks: Array, advance: Advance) -> _Means:
    sampler.check_size()
    spectra = [np.linalg.eigh(action.matrix()) for action in model_of(problem).node_actions]

    def mean(rho: Array, branches: list[tuple[float, Segments]]) -> Array:
        total = np.zeros_like(rho)
        for chance, segments in branches:
            state = rho
            for node, tau in zip(*segments, strict=True):
                energies, vectors = spectra[node]
                unitary = (vectors * np.exp(-1j * tau * energies)) @ vectors.conj().T
                state = unitary @ state @ unitary.conj().T
            total += chance * state
        return total

    rho = _projector(model_of(problem).space.initial())
    elapsed = 0.0
    waiting = list(clocks)
    last: Array = np.zeros(sampler.weights.n_nodes)
    for branches in sampler.branches():
        _, (nodes, _, spans) = branches[0]
        length = spans.sum()  # The same on every branch.
        if nodes.size:
            ends = [segments.nodes[-1] for _, segments in branches]
            last = np.bincount(ends, [chance for chance, _ in branches], last.size)
            while waiting and waiting[0] < elapsed + length:
                part = np.array([waiting.pop(0) - elapsed])
                yield mean(rho, [(p, next(split_at_clocks(s, part))) for p, s in branches]), last
        rho = mean(rho, [(p, (s.nodes, s.durations)) for p, s in branches])
        elapsed += length
        advance(1 / sampler.steps)
    yield from [(rho, last)] * (len(waiting) + 1)
