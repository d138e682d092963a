"""Polynomials in spins or bits, summed in arrays into diagonal operators.

A spin z = ±1 is the Pauli operator Z, and a bit is x = (1 − z)/2. A product of k spins is one Z
string, of *degree* k. A product of k bits multiplies out into 2^k strings.

The result is what `Paulis.collect` gives for the same strings, to the last bit, since each sum is
rounded only once. But no Python object is made for a string until all its repeats are summed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.operators.paulis import Paulis, check_finite_sum
from ctmc_aqc.operators.strings import String

# Strings become Python objects this many at a time, which keeps the lists in between small.
_BATCH = 2**12


class Products(NamedTuple):
    """Products that all have the same number of factors.

    Attributes:
        qubits: The factors, as [product, factor]. A product's qubits are distinct, in any order.
        coefficients: One for each product.
        wanted: For products of bits, whether each factor is x (true) or 1 − x, in the shape of
            `qubits`. None for products of spins.
    """

    qubits: Array
    coefficients: Array
    wanted: Array | None = None

    @property
    def size(self) -> int:
        """The number of factors in each product."""
        return int(self.qubits.shape[1])

    def degrees(self) -> Sequence[int]:
        """Return the degrees of the Z strings that these products multiply out into."""
        return [self.size] if self.wanted is None else range(self.size + 1)

    def strings(self, degree: int) -> Products:
        """Return their Z strings of one `degree`, as products of spins.

        A product of bits is c Π (1 ∓ z)/2, with the minus sign where the factor is x. So it has a
        string for each subset of its factors.
        """
        if self.wanted is None:
            return self
        subsets = np.array(list(itertools.combinations(range(self.size), degree)), dtype=np.intp)
        is_negated = np.logical_xor.reduce(self.wanted[:, subsets], axis=2)
        shares = self.coefficients[:, None] / 2**self.size
        coefficients = np.where(is_negated, -shares, shares).ravel()
        return Products(self.qubits[:, subsets].reshape(len(coefficients), degree), coefficients)


def group_by_size(
    sizes: Array, qubits: Array, coefficients: Array, wanted: Array | None = None
) -> list[Products]:
    """Sort products by their `sizes`. `qubits` and `wanted` list all their factors in one row."""
    starts = np.cumsum(sizes) - sizes
    groups = []
    for size in np.unique(sizes):
        is_chosen = sizes == size
        places = starts[is_chosen, None] + np.arange(size)
        wanted_bits = None if wanted is None else wanted[places]
        groups.append(Products(qubits[places], coefficients[is_chosen], wanted_bits))
    return groups


def sum_products(groups: Sequence[Products], n_qubits: int, offset: float) -> Paulis:
    """Return the operator that is `offset` plus all the products in `groups`."""
    groups = [*groups, Products(np.empty((1, 0), dtype=np.int32), np.array([offset]))]
    with np.errstate(over="ignore"):
        check_finite_sum(sum(float(np.abs(group.coefficients).sum()) for group in groups))
    constant = math.fsum(_strings_of_degree(groups, 0).coefficients)
    degrees = {degree for group in groups for degree in group.degrees()} - {0}
    sums = [_sum_repeats(_strings_of_degree(groups, degree)) for degree in sorted(degrees)]
    # All the strings share one (qubit, "Z") for each qubit, which halves their memory.
    factors = np.fromiter(((qubit, "Z") for qubit in range(n_qubits)), object, n_qubits)
    terms: list[tuple[String, float]] = []
    with progress_bar(sum(len(strings.qubits) for strings in sums), "summing terms") as bar:
        while sums:
            for batch in _term_batches(sums.pop(), factors):
                terms += batch
                bar.update(len(batch))
    terms.sort()  # Each degree is in order already, so this only merges them.
    return Paulis(tuple(terms), constant)


def _strings_of_degree(groups: Iterable[Products], degree: int) -> Products:
    parts = [group.strings(degree) for group in groups if degree in group.degrees()]
    return Products(
        np.concatenate([part.qubits for part in parts], dtype=np.int32),
        np.concatenate([part.coefficients for part in parts]),
    )


def _sum_repeats(strings: Products) -> Products:
    """Return the distinct strings in sorted order, without those whose coefficients cancel."""
    qubits = np.sort(strings.qubits, axis=1)
    order = np.lexsort(qubits.T[::-1])
    qubits, coefficients = qubits[order], strings.coefficients[order]
    is_first = np.ones(len(qubits), dtype=bool)
    is_first[1:] = (qubits[1:] != qubits[:-1]).any(axis=1)
    starts = np.flatnonzero(is_first)
    counts = np.diff(starts, append=len(qubits))
    sums = np.add.reduceat(coefficients, starts)
    for k in np.flatnonzero(counts > 2):  # The plain sum of two numbers is rounded only once.
        sums[k] = math.fsum(coefficients[starts[k] : starts[k] + counts[k]].data)
    return Products(qubits[starts[sums != 0]], sums[sums != 0])


def _term_batches(strings: Products, factors: Array) -> Iterator[list[tuple[String, float]]]:
    """Yield the strings as terms of `Paulis`, with `factors[q]` as the factor on qubit q."""
    for start in range(0, len(strings.qubits), _BATCH):
        batch = slice(start, start + _BATCH)
        # Equal coefficients share one float. Clauses and graphs have only a few distinct ones.
        distinct, which = np.unique(strings.coefficients[batch], return_inverse=True)
        coefficients = distinct.astype(object)[which].tolist()
        columns = factors[strings.qubits[batch].T].tolist()
        yield list(zip(zip(*columns, strict=True), coefficients, strict=True))
