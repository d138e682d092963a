"""A classical objective held in arrays, and the problem that minimises it.

The builders in `classical` and the readers of large files all come through here. An objective is
a polynomial in spins or bits. Its variables get their qubits in the sorted order of their labels.

A spin z = ±1 becomes the Pauli operator Z, and a bit is (1 − z)/2. So a product of k bits
multiplies out into 2^k strings of Zs. A string's degree is its number of Zs.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.polynomials import Products, group_by_size, sum_products
from ctmc_aqc.problems.definition import Definition, initial_state_or_default
from ctmc_aqc.problems.inputs import InitialStateLike
from ctmc_aqc.problems.labels import labelled_state
from ctmc_aqc.problems.problem import Problem, make_problem

Kind: TypeAlias = Literal["spin", "binary"]
Term: TypeAlias = tuple[Sequence[Hashable], float]  # A product of variables, and its coefficient.

_MOST_FACTORS = 16  # A product of k bits is 2^k Pauli strings, and no circuit has use for more.
# Products of up to this many bits have at most 128 strings each, in proportion to the input. So
# only longer ones count against the limit on strings.
_SHORT_PRODUCT = 7
_REMEDY = "Split long terms with auxiliary variables"
# The CPython objects of a term of `Paulis`, and its place in a few arrays.
_BYTES_PER_TERM = 190
_BYTES_PER_TERM_FACTOR = 12
# The arrays in which the strings of one degree are sorted and summed.
_BYTES_PER_SUMMAND = 40
_BYTES_PER_SUMMAND_FACTOR = 14
# A label, its qubit, and its terms in the target and in the driver.
BYTES_PER_VARIABLE = 550


class Objective(NamedTuple):
    """A polynomial in spins or bits, whose variable on qubit k has the label `labels[k]`.

    Its terms are in `groups`, each of which holds products with one number of factors.
    """

    kind: Kind
    labels: Sequence[Hashable]
    groups: list[Products]

    def memory_needed(self) -> int:
        """Return an upper estimate, in bytes, of what `to_problem` takes."""
        n_strings: Counter[int] = Counter()
        for group in self.groups:
            for degree in group.degrees():
                n_strings[degree] += len(group.qubits) * math.comb(group.size, degree)
        n_variables = len(self.labels)
        terms = sum(
            min(count, math.comb(n_variables, degree))
            * (_BYTES_PER_TERM + _BYTES_PER_TERM_FACTOR * degree)
            for degree, count in n_strings.items()
            if degree > 1
        )
        summing = (
            count * (_BYTES_PER_SUMMAND + _BYTES_PER_SUMMAND_FACTOR * degree)
            for degree, count in n_strings.items()
        )
        return n_variables * BYTES_PER_VARIABLE + terms + max(summing, default=0)

    def to_problem(
        self,
        offset: float = 0.0,
        driver: OperatorLike | None = None,
        initial_state: InitialStateLike | None = None,
    ) -> Problem:
        """Return the anneal to `offset` plus this. The arguments are as in `problems.ising`."""
        kind, labels, groups = self
        if not labels:
            raise ValueError("the problem must have at least one variable")
        n = len(labels)
        if kind == "binary":
            what = "writing the terms in Pauli operators"
            _limits.check_memory(self.memory_needed(), what, _REMEDY)
        target = sum_products(groups, n, _checks.real("offset", offset))
        if driver is None:
            initial = Paulis(tuple((((k, "X"),), -1.0) for k in range(n)))
        else:
            import cirq

            (initial,), _ = conversion.to_operators([driver], cirq.LineQubit.range(n))
        state = initial_state_or_default(labelled_state(kind, labels, initial_state), initial, n)
        return make_problem(
            Definition(
                (initial, target),
                n,
                state,
                kind,
                tuple(labels),
                default_start=initial_state is None,
            )
        )


def objective_of_terms(
    kind: Kind, terms: Sequence[Term], variables: Iterable[Hashable]
) -> Objective:
    """Return the sum of `terms`. The `variables` get qubits even if no term has them."""
    qubit_of = _assign_qubits(itertools.chain(variables, (a for key, _ in terms for a in key)))
    qubits: list[int] = []
    sizes = []
    with progress_bar(len(terms), "listing terms") as bar:
        for key, _ in terms:
            factors = set(key)
            if kind == "spin" and len(factors) < len(key):  # z² = 1, whereas x² = x.
                factors = {a for a in factors if key.count(a) % 2}
            qubits += map(qubit_of.__getitem__, factors)
            sizes.append(len(factors))
            bar.update()
    groups = group_by_size(
        np.array(sizes, dtype=np.intp),
        np.array(qubits, dtype=np.int32),
        np.array([coefficient for _, coefficient in terms], dtype=float),
        np.ones(len(qubits), dtype=bool) if kind == "binary" else None,
    )
    _check_expansion(groups)
    return Objective(kind, list(qubit_of), groups)


def cut_objective(
    edges: Iterable[tuple[Hashable, Hashable, float]], nodes: Iterable[Hashable]
) -> Objective:
    """Return minus the weight of the cut, which is Σ w (z_a z_b − 1)/2 over the edges (a, b, w)."""
    terms: list[Term] = []
    for a, b, weight in edges:
        terms += [((a, b), weight / 2), ((), -weight / 2)]
    return objective_of_terms("spin", terms, nodes)


def quadratic_objective(
    kind: Kind,
    first: Sequence[Hashable],
    second: Sequence[Hashable],
    values: Sequence[float],
    variables: Sequence[Hashable],
) -> Objective:
    """Return the sum of the entries (first[k], second[k], values[k]).

    An entry whose two labels are the same is a linear term. Entries with the same labels in the
    same order add up as they come. The `variables` get qubits even if no entry has them.
    """
    entry_labels = itertools.chain.from_iterable(zip(first, second, strict=True))
    qubit_of = _assign_qubits(itertools.chain(variables, entry_labels))
    n = len(qubit_of)
    # An entry's cell is its place, row · n + column, in the n × n matrix of coefficients.
    cells = np.fromiter(map(qubit_of.__getitem__, first), np.int64, len(first)) * n
    cells += np.fromiter(map(qubit_of.__getitem__, second), np.int64, len(second))
    cells, cell_of_entry = np.unique(cells, return_inverse=True)
    sums = np.bincount(cell_of_entry, np.asarray(values)).astype(float, copy=False)
    pairs = np.stack(np.divmod(cells, n), axis=1, dtype=np.int32)
    is_linear = pairs[:, 0] == pairs[:, 1]
    groups = []
    for qubits, chosen in ((pairs[:, :1], is_linear), (pairs, ~is_linear)):
        factors = qubits[chosen]
        wanted = np.ones(factors.shape, dtype=bool) if kind == "binary" else None
        groups.append(Products(factors, sums[chosen], wanted))
    return Objective(kind, list(qubit_of), groups)


def clause_objective(
    n_variables: int, literals: Sequence[int], sizes: Sequence[int], weights: Sequence[float]
) -> Objective:
    """Return the weight of the violated clauses, over the variables 1 to `n_variables`.

    `literals` lists those of all the clauses in a row, and `sizes` says how many each clause has.
    A clause is violated where every literal is false, which is a product of bits.
    """
    _limits.check_count("VARIABLES", n_variables, "the problem", "Number the variables from 1")
    clause_of, distinct = _distinct_literals(np.asarray(literals, dtype=np.int32), sizes)
    qubits = np.abs(distinct) - 1
    # A clause with both k and −k always holds.
    is_opposite = (clause_of[1:] == clause_of[:-1]) & (qubits[1:] == qubits[:-1])
    can_fail = np.ones(len(sizes), dtype=bool)
    can_fail[clause_of[1:][is_opposite]] = False
    is_kept = can_fail[clause_of]
    groups = group_by_size(
        np.bincount(clause_of, minlength=len(sizes))[can_fail],
        qubits[is_kept],
        np.asarray(weights, dtype=float)[can_fail],
        distinct[is_kept] < 0,
    )
    _check_expansion(groups)
    return Objective("binary", range(1, n_variables + 1), groups)


def _distinct_literals(literals: Array, sizes: Sequence[int]) -> tuple[Array, Array]:
    """Return the clause of each literal, and the literal, by clause and variable, once each."""
    clause_of = np.repeat(np.arange(len(sizes), dtype=np.int32), np.asarray(sizes, dtype=np.intp))
    literals = literals[np.lexsort((literals, np.abs(literals), clause_of))]
    is_new = np.ones(len(literals), dtype=bool)
    is_new[1:] = (clause_of[1:] != clause_of[:-1]) | (literals[1:] != literals[:-1])
    return clause_of[is_new], literals[is_new]


def _assign_qubits(labels: Iterable[Hashable]) -> dict[Hashable, int]:
    """Return the qubit of each distinct label, with the labels in the order of their qubits."""
    distinct = list(dict.fromkeys(labels))
    _limits.check_count("VARIABLES", len(distinct), "the problem", "Use a smaller one")
    with suppress(TypeError):  # Labels that do not sort stay in the order first seen.
        distinct = sorted(distinct)  # type: ignore[type-var]
    return {label: qubit for qubit, label in enumerate(distinct)}


def _check_expansion(groups: Iterable[Products]) -> None:
    """Refuse products of bits that would multiply out into too many Pauli strings."""
    long = [group for group in groups if group.wanted is not None and group.size > _SHORT_PRODUCT]
    longest = max((group.size for group in long), default=0)
    if longest > _MOST_FACTORS:
        raise _limits.LimitError(
            f"a term in {longest} binary variables would have 2**{longest} Pauli strings, "
            f"and the limit is {_MOST_FACTORS} variables. {_REMEDY}."
        )
    n_strings = sum(len(group.qubits) * 2**group.size for group in long)
    _limits.check_count("STRINGS", n_strings, "written in Pauli operators, the long terms", _REMEDY)
