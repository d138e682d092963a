"""The exact mean state over all of a compiler's trajectories, as a density matrix.

There is one method for each kind of compiler:

- A Markov chain obeys the master equation of Dubus, Cunningham and Roland (2024),
  dρ_m/dt = −iΛ[±H_m, ρ_m] + Σ_n A_nm ρ_n. The *block* ρ_m is the part of the state in which the
  chain is in its state m, and H_m is the node there. A holds the chain's rates, and Λ is the sum of
  the nodes' |weights|. The mean state is the sum of the blocks.
- A compiler that draws independent steps, such as qDRIFT, gives a product of channels. Each is a
  mixture of the step's possible unitaries, its *branches*.
- A compiler that draws nothing has one trajectory, whose state is pure.

A snapshot's time is given as x = t/duration for a chain, and otherwise as the *clock* ∫Λ dt.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH).

A *sampler* is a compiler that is set up for one problem and schedule, and draws its trajectories. A
chain's states are its *slots*, each of which applies one node. `Ring` splits each slot into several
*stages*, and other chains have one stage.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._progress import Advance
from ctmc_aqc.compilers.chain import BREAK_OFFSET, Chain
from ctmc_aqc.compilers.ring import MOST_INTEGRATED_STATES
from ctmc_aqc.compilers.sampler import (
    Sampler,
    Segments,
    SteppedSampler,
    seeded_rng,
    split_at_clocks,
)
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.observables import ObservableSet

_COPIES_OF_BLOCKS = 16  # About how many the chain's integrator holds at once.
_STRIP_ROWS = 8  # A transpose takes this many rows at a time, to use whole cache lines.
_USE_SIMULATE = "Use simulate"
# The mean state and the nodes' probabilities, at each snapshot and then at the end.
_Means = Iterator[tuple[Array, Array]]


def check_size(problem: Problem, sampler: Sampler) -> None:
    """Raise `LimitError` if the master equation would have too many blocks, or would not fit."""
    blocks = sampler.weights.n_nodes
    if isinstance(sampler, Chain):
        blocks = sampler.slots.size * sampler.stages
        if sampler.stages > 1 and blocks > MOST_INTEGRATED_STATES:
            raise _limits.LimitError(
                f"the master equation would have {blocks:,} blocks (nodes × stages), and the limit "
                f"is {MOST_INTEGRATED_STATES}. {_USE_SIMULATE}, or fewer stages."
            )
    size = 16 * _COPIES_OF_BLOCKS * blocks * model_of(problem).space.dim ** 2
    _limits.check_memory(size, f"the master equation on {problem.n_qubits} qubits", _USE_SIMULATE)


def mean_states(
    problem: Problem,
    sampler: Sampler,
    observables: ObservableSet,
    tolerance: float,
    advance: Advance,
) -> _Means | None:
    """Average the state over the sampler's trajectories.

    `tolerance` bounds the error of each step of a chain's master equation. `advance` is told of the
    progress, in amounts that add up to 1.

    Returns:
        An iterator over (density matrix, each node's probability), at each snapshot of
        `observables` and then at the end. None if the sampler's probability law is unknown.
    """
    if isinstance(sampler, Chain):
        return _chain_means(problem, sampler, observables.points, tolerance, advance)
    if not sampler.random:
        return _pure_states(problem, sampler, observables.clocks, advance)
    if isinstance(sampler, SteppedSampler):
        return _channel_means(problem, sampler, observables.clocks, advance)
    return None


def _projector(state: Array) -> Array:
    return np.outer(state, state.conj())


def _chain_means(
    problem: Problem, chain: Chain, points: Array, tolerance: float, advance: Advance
) -> _Means:
    """Solve the master equation. The chain's integrator adds the jumps to the commutators here."""
    model, weights = model_of(problem), chain.weights
    dim = model.space.dim
    matrices = [sparse.csr_array(action.matrix()) for action in model.node_actions]
    stacked = sparse.vstack([matrices[node] for node in chain.slots], "csr")
    row_starts, columns = stacked.indptr.astype(np.int64), stacked.indices.astype(np.int64)
    values = stacked.data.astype(complex)
    start = np.outer(chain.start(), _projector(model.space.initial()).view(float))
    out = np.empty_like(start)

    def blocks(y: Array) -> Array:
        """View the integrator's real rows as complex matrices."""
        return y.view(complex).reshape(-1, dim, dim)

    def hamiltonian_flow(x: float, y: Array) -> Array:
        total = weights.constant_total
        if total is None:
            total = weights.total(np.array([x]))[0]
        signs = weights.signs(np.array([x + BREAK_OFFSET]))[0, chain.slots]
        scales = signs * (total * weights.duration)
        out.fill(0)
        _commutators(row_starts, columns, values, chain.stages, scales, blocks(y), blocks(out))
        return out

    for y in chain.integrate(start, np.append(points, 1.0), tolerance, hamiltonian_flow, advance):
        traces = np.trace(blocks(y), axis1=1, axis2=2).real
        yield blocks(y).sum(axis=0), chain.by_node(traces.reshape(-1, chain.stages).sum(axis=1))


@kernel
def _commutators(
    row_starts: Array,
    columns: Array,
    values: Array,
    stages: int,
    scales: Array,
    rho: Array,
    out: Array,
) -> None:
    """Set out[m] = −i · scales[slot] · [H_slot, rho[m]], where slot = m // stages.

    The slots' H are stacked in one sparse matrix, in CSR form. `out` must start as zeros.
    """
    dim = rho.shape[1]
    for m in range(rho.shape[0]):
        slot = m // stages
        for i in range(dim):
            row = slot * dim + i
            into = out[m, i]
            for k in range(row_starts[row], row_starts[row + 1]):
                factor = -1j * scales[slot] * values[k]
                source = rho[m, columns[k]]
                for j in range(dim):
                    into[j] += factor * source[j]
        # rho is Hermitian, so the other half of the commutator is the adjoint of this one.
        for corner in range(0, dim, _STRIP_ROWS):
            for j in range(corner, dim):
                for i in range(corner, min(corner + _STRIP_ROWS, j + 1)):
                    both = out[m, i, j] + np.conj(out[m, j, i])
                    out[m, i, j] = both
                    out[m, j, i] = np.conj(both)


def _pure_states(problem: Problem, sampler: Sampler, clocks: Array, advance: Advance) -> _Means:
    """Run the only trajectory. The nodes' probabilities are always those at its end."""
    sampler.check_size()
    segments = sampler.timed(seeded_rng(0, 0))
    occupations = np.bincount(segments.nodes[-1:], minlength=sampler.weights.n_nodes).astype(float)
    engine = engine_for(problem)
    state = engine.start()
    for nodes, durations in split_at_clocks(segments, clocks):
        engine.run(state, nodes, durations, advance, share=1 / (clocks.size + 1))
        yield _projector(engine.finish(state.copy(), 0.0)), occupations


def _channel_means(
    problem: Problem, sampler: SteppedSampler, clocks: Array, advance: Advance
) -> _Means:
    """Compose the steps' channels. A node's probability is that of ending the latest step on it."""
    sampler.check_size()
    spectra = [np.linalg.eigh(action.matrix()) for action in model_of(problem).node_actions]

    def apply_channel(rho: Array, branches: list[tuple[float, Segments]]) -> Array:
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
    clock = 0.0
    waiting = list(clocks)
    occupations: Array = np.zeros(sampler.weights.n_nodes)
    for branches in sampler.branches():
        _, any_branch = branches[0]
        length = any_branch.spans.sum()  # On the clock, every branch is equally long.
        if any_branch.nodes.size:
            last_nodes = [branch.nodes[-1] for _, branch in branches]
            chances = [chance for chance, _ in branches]
            occupations = np.bincount(last_nodes, chances, occupations.size)
            while waiting and waiting[0] < clock + length:  # A snapshot falls inside this step.
                cut = np.array([waiting.pop(0) - clock])
                begun = [(chance, next(split_at_clocks(each, cut))) for chance, each in branches]
                yield apply_channel(rho, begun), occupations
        whole = [(chance, (each.nodes, each.durations)) for chance, each in branches]
        rho = apply_channel(rho, whole)
        clock += length
        advance(1 / sampler.steps)
    for _ in range(len(waiting) + 1):  # The snapshots that are left lie at the end.
        yield rho, occupations
