"""The quick ways to sum and to group strings, against the plain ways."""

import itertools

import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.operators import grouping
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import definition_of


def commute(first, second):
    letters = dict(first)
    return sum(letters.get(qubit, letter) != letter for qubit, letter in second) % 2 == 0


def first_fit(blocks):
    groups = []
    for block in blocks:
        for group in groups:
            if all(commute(a, b) for a, _ in block for b, _ in group):
                group.extend(block)
                break
        else:
            groups.append(list(block))
    return [tuple(group) for group in groups]


@pytest.mark.parametrize(("n_qubits", "weight"), [(3, 2), (8, 8), (20, 4), (150, 2)])
def test_groups_are_those_of_first_fit(n_qubits, weight):
    rng = np.random.default_rng(n_qubits)

    def string():
        qubits = sorted(rng.choice(n_qubits, weight, replace=False).tolist())
        return tuple((qubit, "XYZ"[rng.integers(3)]) for qubit in qubits)

    operator = Paulis.collect((string(), rng.normal()) for _ in range(250))
    blocks = [block.terms for block in operator.blocks.values()]
    assert grouping.gather(blocks, n_qubits) == first_fit(blocks)


def test_a_group_that_only_passes_the_checksum_is_not_joined():
    fields = tuple((((qubit, "X"),), 1.0) for qubit in range(33))
    coupling = ((((0, "Z"), (32, "Z")), 1.0),)  # Its two clashes fall on one bit, and cancel.
    assert grouping.gather([fields, coupling], 33) == [fields, coupling]


def test_clauses_sum_to_the_last_bit_as_their_strings_do():
    rng = np.random.default_rng(0)
    literals = [k for k in range(-7, 8) if k != 0]
    clauses = [rng.choice(literals, rng.integers(6)).tolist() for _ in range(300)]
    weights = (rng.normal(size=300) * 10.0 ** rng.integers(-9, 9, 300)).tolist()
    strings = []
    for clause, weight in zip(map(set, clauses), weights, strict=True):
        if any(-k in clause for k in clause):
            continue
        for size in range(len(clause) + 1):
            for subset in itertools.combinations(clause, size):
                share = weight * np.prod(np.sign(subset)) / 2 ** len(clause)
                strings.append((tuple((abs(k) - 1, "Z") for k in subset), share))
    problem = aqc.problems.sat(clauses, weights=weights)
    assert definition_of(problem).target == Paulis.collect(strings)
