"""Read a square matrix from NumPy's .npy format.

The header is checked before the data is touched, so nothing is unpickled, and a false shape
allocates nothing. The matrix is returned as a `Listing`: its entries (i, j, value), and the range
of its indices.
"""

from __future__ import annotations

import io
import math

import numpy as np

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.listings import NO_LINE, Entries, Listing
from ctmc_aqc.interop.formats.common.source import Source

_REAL_KINDS = "biuf"  # NumPy's codes for booleans, signed and unsigned integers, and floats.


def is_npy(source: Source) -> bool:
    """Return whether the file begins with the signature of the format."""
    return source.data.startswith(b"\x93NUMPY")


def read_npy(source: Source) -> Listing:
    """Return the entries that are not zero, with the variables numbered from 0."""
    stream = io.BytesIO(source.data)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, by_columns, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception as error:  # The header goes through Python's tokenizer and literal_eval.
        raise source.error(None, f"the .npy header is damaged: {shorten(str(error))}") from None
    if dtype.kind not in _REAL_KINDS:
        remark = ", which is a pickle and is never opened" if dtype.hasobject else ""
        raise source.error(None, f"the array must hold real numbers, got {dtype}{remark}")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise source.error(None, f"the array must be a square matrix, got shape {shape}")
    body = memoryview(source.data)[stream.tell() :]
    if len(body) != math.prod(shape) * dtype.itemsize:
        cause = f"the data does not fill the shape {shape}; is the file cut short?"
        raise source.error(None, cause)
    matrix = np.frombuffer(body, dtype).reshape(shape, order="F" if by_columns else "C")
    # The file itself, and one flag for each entry.
    source.memory.reserve(len(source.data) + matrix.size, f"an array of shape {shape}")
    if not np.isfinite(matrix).all():
        raise source.error(None, "the entries must be finite")
    source.memory.check_matrix(int(np.count_nonzero(matrix)))
    entries = Entries()
    for a, row in enumerate(matrix):
        columns = np.flatnonzero(row).tolist()
        values = row[columns].astype(float).tolist()
        entries.extend([NO_LINE] * len(columns), [a] * len(columns), columns, values)
    return Listing(entries, range(len(matrix)))
