"""Reading users' values by label: assignments of variables, outcomes, and matrices of coefficients.

A label is the user's name for a variable. Dicts and pandas objects carry labels, and are always
read by them, never by position. pandas is recognised by its attributes, so it is not imported.
"""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeGuard, TypeVar, cast

import numpy as np
import scipy

from ctmc_aqc import _checks

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from ctmc_aqc.problems.inputs import Labelled, MatrixLike, OutcomeLike

Given = TypeVar("Given")
_Entry: TypeAlias = tuple[tuple[Hashable, Hashable], float]  # ((row label, column label), value)


def is_labelled(values: object) -> TypeGuard[Labelled]:
    """Return whether `values` is a dict or a pandas Series."""
    if isinstance(values, Mapping):
        return True
    return hasattr(values, "items") and np.ndim(cast("ArrayLike", values)) == 1


def labelled_state(kind: str, labels: Sequence[Hashable], state: Given) -> Given | str:
    """Return an assignment {label: value} as a bit string, and any other `state` as it is.

    The values are ±1 if the problem's `kind` is "spin", and otherwise 0 or 1.
    """
    if hasattr(state, "all_operations"):  # A circuit.
        return state
    # A Series with another length than the number of variables is a vector of amplitudes.
    is_amplitudes = not isinstance(state, Mapping) and np.shape(cast("ArrayLike", state)) != (
        len(labels),
    )
    if is_labelled(state) and not is_amplitudes:
        return _assignment_bits(kind, labels, dict(state.items()))
    return state


def _assignment_bits(kind: str, labels: Sequence[Hashable], given: dict[Hashable, float]) -> str:
    for label in labels:
        if label not in given:
            raise ValueError(
                f"an assignment needs a value for each variable, got none for {label!r}"
            )
    unknown = given.keys() - set(labels)
    if unknown:
        label = next(iter(unknown))
        raise ValueError(f"an assignment may name only the problem's variables, got {label!r}")
    bits: dict[float, str] = {1: "0", -1: "1"} if kind == "spin" else {0: "0", 1: "1"}
    for label, value in given.items():
        if value not in bits:
            allowed = " or ".join(map(str, bits))
            raise ValueError(f"the value of {label!r} must be {allowed}, got {value!r}")
    return "".join(bits[given[label]] for label in labels)


def outcome_bits(outcome: OutcomeLike, n_qubits: int) -> list[int]:
    """Check an outcome given as an integer, a string or a list, and return its bits."""
    n = n_qubits
    if isinstance(outcome, numbers.Integral):
        if not 0 <= int(outcome) < 2**n:
            raise ValueError(f"an outcome of {n} qubits must lie in [0, 2**{n}), got {outcome}")
        outcome = format(int(outcome), f"0{n}b")
    values = _checks.listed("bits", cast("Iterable[int | str]", outcome))
    if len(values) != n or any(v not in (0, 1, "0", "1") for v in values):
        raise ValueError(f"bits must be {n} zeros and ones, got {outcome!r}")
    return [int(v) for v in values]


def matrix_entries(name: str, matrix: MatrixLike) -> tuple[list[Hashable], Iterator[_Entry]]:
    """Read a square array, sparse matrix or DataFrame, which errors call `name`.

    Returns:
        Its labels (for an array, 0, 1, …), and its entries. A dense matrix's zeros are left out.
    """
    if hasattr(matrix, "columns"):
        frame = cast("pandas.DataFrame", matrix)
        rows, columns = frame.index.tolist(), frame.columns.tolist()
        if set(rows) != set(columns) or not len(set(rows)) == len(rows) == len(columns):
            raise ValueError(
                f"{name} must have the same labels on its rows and columns, once each, got "
                f"{rows!r:.80} and {columns!r:.80}"
            )
        array = frame.to_numpy()
    else:
        array = (
            scipy.sparse.coo_array(matrix) if scipy.sparse.issparse(matrix) else np.asarray(matrix)
        )
        if array.ndim != 2 or array.shape[0] != array.shape[1]:
            raise ValueError(f"{name} must be a dict or a square matrix, got shape {array.shape}")
        rows = columns = list(range(array.shape[0]))
    if scipy.sparse.issparse(array):
        places, values = array.coords, array.data
    else:
        places = np.nonzero(array != 0)
        values = array[places]
    entries = zip(*places, values.tolist(), strict=True)
    return rows, (((rows[a], columns[b]), value) for a, b, value in entries)
