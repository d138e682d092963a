"""Counterdiabatic terms, from Pauli algebra alone (Sels and Polkovnikov; Claeys et al.).

The added term A(t) minimises ‖Ḣ + i[A, H]‖ within a family. Each family is made of fixed operators,
with coefficients that are polynomials in the weights, so the norms are worked out only once.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.operators import algebra
from ctmc_aqc.operators.algebra import Masked, commutator
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

# From the weights and their slopes, a row for each point, to each operator's coefficient.
Solver = Callable[[Array, Array], Array]

_RAMP = 1e-7  # Of the duration: the time either side of a kink in which the term changes over.
_FADE = 1e-3  # A member of the family fades out where it is this near to a sum of the others.
_SAME = 1e-10


def counterdiabatic(
    problem: Problem, schedule: Schedule, *, order: int | str = 1
) -> tuple[Problem, Schedule]:
    """The same anneal with terms that cancel some of its excitations. No state vector is needed.

    The new Hamiltonians come before the last one. Their weights go as the schedule's speed, and
    `with_duration` rescales them.

    Args:
        problem: Any whose Hamiltonians can be written as Pauli strings.
        schedule: Best one that starts and ends at rest, such as `smoothstep`.
        order: "local" adds a field along Y to each qubit, and no two-qubit gate. 1 adds
            i[H, Ḣ], and 2 also i[H, [H, [H, Ḣ]]].

    >>> spin, quick = aqc.problems.ising([1.0], {}), aqc.schedules.smoothstep(0.1)
    >>> round(aqc.evolve(*aqc.counterdiabatic(spin, quick)).success_probability.value, 7)
    1.0
    """
    if isinstance(order, bool) or order not in ("local", 1, 2):
        raise ValueError(f"order must be 'local', 1 or 2, got {order!r}")
    shape = node_weights(problem, schedule).shape
    definition = definition_of(problem)
    n = definition.n_qubits
    hamiltonians = [algebra.from_paulis(term.to_paulis(n), n) for term in definition.operators]
    terms, solve = (
        _local(hamiltonians, n) if order == "local" else _nested(hamiltonians, int(order))
    )
    slopes, seeds = _continuous_slopes(shape, np.divide(schedule.kinks, schedule.duration))

    def coefficients(x: Array) -> Array:
        chunks = np.array_split(x, x.size // 256 + 1)
        return np.vstack([solve(shape.values(chunk), slopes(chunk)) for chunk in chunks])

    mixing = _distinct(coefficients(fitting.quadrature(seeds, 8, 3)[0])) if terms else []
    if not len(mixing):
        cause = "a field along Y needs fields to follow" if order == "local" else "they commute"
        _messages.warn(f"the counterdiabatic term of order {order!r} is zero here: {cause}")
        return problem, schedule
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    added = [algebra.to_paulis(_sum(terms, row), n) for _, row in mixing]
    # A chain does best when its nodes have like norms.
    norm = np.mean([term.norm_bound for term in definition.operators])
    scales = np.array([norm / term.norm_bound for term in added])
    leaders = [k for k, _ in mixing]
    curve = fitting.fit(lambda x: coefficients(x)[:, leaders] / scales, seeds, least_jump=np.inf)
    *others, last = definition.operators
    operators = (*others, *(t.scaled(float(s)) for t, s in zip(added, scales, strict=True)), last)
    driven = dataclasses.replace(definition, operators=operators, default_start=False)
    return make_problem(driven), Driven(schedule, curve.x, curve.c)


def _continuous_slopes(shape: Shape, kinks: Array) -> tuple[Callable[[Array], Array], Array]:
    """dw/dx with a short ramp for each jump, since a chain needs continuous weights; its breaks."""
    gaps = np.diff(np.concatenate([[0], kinks, [1]]))
    half = np.minimum(_RAMP, np.minimum(gaps[1:], gaps[:-1]) / 4)
    ramps = np.column_stack([kinks - half, kinks + half]).ravel()
    at_ramps = shape.slopes(ramps)

    def slopes(x: Array) -> Array:
        values = shape.slopes(x)
        if not np.isfinite(values).all():
            raise ValueError("a counterdiabatic term needs a schedule of finite slope")
        k = np.searchsorted(ramps, x)
        inside = k % 2 == 1
        k = k[inside]
        share = ((x[inside] - ramps[k - 1]) / (ramps[k] - ramps[k - 1]))[:, None]
        values[inside] = (1 - share) * at_ramps[k - 1] + share * at_ramps[k]
        return values

    return slopes, fitting.merge_points(np.concatenate([shape.curve.x, ramps]))


def _local(hamiltonians: list[Masked], n: int) -> tuple[list[Masked], Solver]:
    """Σ α_i Y_i."""
    terms: list[Masked] = [{(1 << bit, 1 << bit): 1.0} for bit in range(n)]
    near: list[list[Masked]] = [[{} for _ in range(n)] for _ in hamiltonians]
    for parts, hamiltonian in zip(near, hamiltonians, strict=True):
        for (x, z), coefficient in hamiltonian.items():
            for bit in algebra.bits(x | z):
                parts[bit][x, z] = coefficient
    images = [commutator(y, part) for parts in near for y, part in zip(terms, parts, strict=True)]
    matrix = _columns([*hamiltonians, *images])
    count = len(hamiltonians)
    gram = (matrix.T @ matrix).tocsr()
    drive = gram[count:, :count].toarray().reshape(count, n, count)
    blocks = gram[count:, count:].tocoo()
    (k, i), (m, j) = np.divmod(blocks.coords[0], n), np.divmod(blocks.coords[1], n)
    apart = (i == j).all()  # As in an Ising model, where each qubit can be solved alone.
    places, width = (i, n) if apart else (i * n + j, n * n)
    _limits.check_memory(8 * 256 * 4 * width, "the local terms", "Use fewer qubits")
    pairs = sparse.csr_array((blocks.data, (k * count + m, places)), (count**2, width))

    def solve(weights: Array, slopes: Array) -> Array:
        forces = -np.einsum("xk,kil,xl->xi", weights, drive, slopes)
        stiffness = (weights[:, :, None] * weights[:, None]).reshape(len(weights), -1) @ pairs
        if apart:
            return np.divide(forces, stiffness, out=np.zeros_like(forces), where=stiffness > 0)
        inverse = np.linalg.pinv(stiffness.reshape(-1, n, n), 1e-12, hermitian=True)
        return np.einsum("xij,xj->xi", inverse, forces)

    return terms, solve


def _nested(hamiltonians: list[Masked], order: int) -> tuple[list[Masked], Solver]:
    """Σ α_k i[H, … [H, Ḣ]], with 2k − 1 commutators."""
    count = len(hamiltonians)
    pairs = itertools.combinations(range(count), 2)
    # The key (a, b, …) stands for the factor (w_a ẇ_b − w_b ẇ_a) times the weights that follow.
    parts: dict[tuple[int, ...], Masked] = {
        (a, b): commutator(hamiltonians[a], hamiltonians[b]) for a, b in pairs
    }
    for pair, c in itertools.product(list(parts) if order == 2 else [], range(count)):
        inner = commutator(hamiltonians[c], parts[pair])
        for d in range(count):
            key = (*pair, *sorted((c, d)))
            parts[key] = _sum([parts.get(key, {}), commutator(hamiltonians[d], inner)], [1, 1])
    kept, sums = _independent(list(parts.values()))
    terms = [list(parts.values())[k] for k in kept]
    images = [commutator(term, hamiltonian) for term in terms for hamiltonian in hamiltonians]
    vectors = _triangle([*hamiltonians, *images])
    own, turned = vectors[:, :count], vectors[:, count:].reshape(len(vectors), len(terms), count)

    def solve(weights: Array, slopes: Array) -> Array:
        family = np.zeros((len(weights), order, len(terms)))
        for (a, b, *more), row in zip(parts, sums, strict=True):
            factor = weights[:, a] * slopes[:, b] - weights[:, b] * slopes[:, a]
            family[:, len(more) // 2] += np.outer(factor * weights[:, more].prod(axis=1), row)
        columns = np.einsum("xmj,rjk,xk->xrm", family, turned, weights, optimize=True)
        sizes = np.linalg.norm(columns, axis=1) + 1e-300
        left, values, right = np.linalg.svd(columns / sizes[:, None], full_matrices=False)
        along = np.einsum("xrm,xr->xm", left, slopes @ own.T) * values**3 / (values**4 + _FADE**4)
        return -np.einsum("xm,xmj->xj", np.einsum("xs,xsm->xm", along, right) / sizes, family)

    return terms, solve


def _sum(terms: Sequence[Masked], factors: Any) -> Masked:
    total = algebra.zero()
    for term, factor in zip(terms, factors, strict=True):
        for key, coefficient in term.items() if factor else ():
            total[key] += float(factor) * coefficient
    return total


def _columns(terms: Sequence[Masked]) -> sparse.csr_array:
    """A column for each operator, and a row for each string."""
    rows: dict[tuple[int, int], int] = defaultdict(itertools.count().__next__)
    entries = [(rows[key], k, c) for k, term in enumerate(terms) for key, c in term.items()]
    row, column, values = np.array(entries).reshape(-1, 3).T
    shape = max(len(rows), 1), len(terms)
    return sparse.csr_array((values, (row.astype(int), column.astype(int))), shape)


def _triangle(terms: Sequence[Masked]) -> Array:
    """Short columns with the same inner products as the operators."""
    matrix = _columns(terms)
    _limits.check_memory(24 * matrix.shape[0] * len(terms), "the commutators", "Use a lower order")
    return np.asarray(np.linalg.qr(matrix.toarray(), mode="r"))


def _independent(terms: Sequence[Masked]) -> tuple[list[int], Array]:
    """The terms that are no sum of earlier ones, and each term as a row of their coefficients."""
    if not terms:
        return [], np.empty((0, 0))
    vectors = _triangle(terms)
    sizes = np.linalg.norm(vectors, axis=0)
    units = vectors / (sizes + 1e-300)
    kept: list[int] = []
    for k in np.flatnonzero(sizes).tolist():
        basis = np.linalg.qr(units[:, kept])[0]
        if np.linalg.norm(units[:, k] - basis @ (basis.T @ units[:, k])) > _SAME:
            kept.append(k)
    return kept, np.linalg.lstsq(units[:, kept], vectors)[0].T / sizes[kept]


def _distinct(samples: Array) -> list[tuple[int, Array]]:
    """Columns that keep in step share a node: its leading column, and each one's ratio to that."""
    sizes = np.linalg.norm(samples, axis=0)
    units = samples / (sizes + 1e-300)
    left = sizes > 0
    found = []
    while left.any():
        leader = int(left.argmax())
        signs = np.sign(units[:, leader] @ units)
        alike = left & (np.abs(units * signs - units[:, [leader]]).max(axis=0) < _SAME)
        found.append((leader, alike * signs * sizes / sizes[leader]))
        left &= ~alike
    return found
