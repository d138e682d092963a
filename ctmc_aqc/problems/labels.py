"""Values that come by label, as dicts and pandas objects hold them, and outcomes as bits."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ctmc_aqc import _checks


def is_labelled(values: Any) -> bool:
    """Whether it is a dict or a pandas Series."""
    return isinstance(values, Mapping) or (hasattr(values, "items") and np.ndim(values) == 1)


def labelled_state(kind: str, labels: Sequence[Hashable], state: Any) -> Any:
    """{label: value} as a bit string. Any other state is returned as it is."""
    if hasattr(state, "all_operations"):  # A circuit.
        return state
    is_amplitudes = not isinstance(state, Mapping) and np.shape(state) != (len(labels),)
    if not is_labelled(state) or is_amplitudes:
        return state
    given = dict(state.items())
    for label in labels:
        if label not in given:
            raise ValueError(
                f"an assignment needs a value for each variable, got none for {label!r}"
            )
    for label in given.keys() - set(labels):
        raise ValueError(f"an assignment may name only the problem's variables, got {label!r}")
    bits = {1: "0", -1: "1"} if kind == "spin" else {0: "0", 1: "1"}
    for label, value in given.items():
        if value not in bits:
            allowed = " or ".join(map(str, bits))
            raise ValueError(f"the value of {label!r} must be {allowed}, got {value!r}")
    return "".join(bits[given[label]] for label in labels)


def outcome_bits(outcome: Any, n_qubits: int) -> list[int]:
    n = n_qubits
    if isinstance(outcome, numbers.Integral):
        if not 0 <= int(outcome) < 2**n:
            raise ValueError(f"an outcome of {n} qubits must lie in [0, 2**{n}), got {outcome}")
        outcome = format(int(outcome), f"0{n}b")
    values = _checks.listed("bits", outcome)
    if len(values) != n or any(v not in (0, 1, "0", "1") for v in values):
        raise ValueError(f"bits must be {n} zeros and ones, got {outcome!r}")
    return [int(v) for v in values]


def matrix_entries(name: str, matrix: Any) -> tuple[list[Hashable], Iterator[tuple[Any, Any]]]:
    """The labels of a square array, sparse matrix or DataFrame, and its entries but zeros."""
    if hasattr(matrix, "columns"):
        rows, columns = matrix.index.tolist(), matrix.columns.tolist()
        if set(rows) != set(columns) or not len(set(rows)) == len(rows) == len(columns):
            raise ValueError(
                f"{name} must have the same labels on its rows and columns, once each, got "
                f"{rows!r:.80} and {columns!r:.80}"
            )
        matrix = matrix.to_numpy()
    else:
        matrix = sparse.coo_array(matrix) if sparse.issparse(matrix) else np.asarray(matrix)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"{name} must be a dict or a square matrix, got shape {matrix.shape}")
        rows = columns = list(range(matrix.shape[0]))
    if sparse.issparse(matrix):
        places, values = matrix.coords, matrix.data
    else:
        places = np.nonzero(matrix != 0)
        values = matrix[places]
    entries = zip(*places, values.tolist(), strict=True)
    return rows, (((rows[a], columns[b]), value) for a, b, value in entries)
