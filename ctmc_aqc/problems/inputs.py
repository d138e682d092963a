"""The types that users may give to `Problem` and its builders, each union named once.

Operators are `operators.conversion.OperatorLike`. The unions are strings, so that naming them does
not import Cirq, pandas or dimod.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import cirq
    import dimod
    import pandas
    from scipy import sparse

    from ctmc_aqc._checks import Array

# Numbers by label. Any hashable is a label, but a Mapping's key type must match exactly.
Labelled: TypeAlias = "Mapping[Any, float] | pandas.Series"

# A string over "01+-", 2ⁿ amplitudes, a circuit that prepares the state, or {label: value}.
InitialStateLike: TypeAlias = "str | Sequence[complex] | Array | cirq.AbstractCircuit | Labelled"

# One computational basis state: a bit string, its number, a list of bits, or {label: value}.
OutcomeLike: TypeAlias = "str | int | Iterable[int] | Labelled"

# A number for each variable: by label, or in a list for the labels 0, 1, …
FieldsLike: TypeAlias = "Labelled | Iterable[float]"

# A square matrix. A DataFrame is read by its labels.
MatrixLike: TypeAlias = (
    "Sequence[Sequence[float]] | Array | sparse.sparray | sparse.spmatrix | pandas.DataFrame"
)

# The coefficients of products of variables: {(a, b, …): value}, or a matrix.
CoefficientsLike: TypeAlias = "Labelled | MatrixLike"

DimodModel: TypeAlias = (
    "dimod.BinaryQuadraticModel | dimod.QuadraticModel | dimod.ConstrainedQuadraticModel"
    " | dimod.BinaryPolynomial"
)
