"""Refuse a file whose problem would not fit in the memory limit."""

from __future__ import annotations

from ctmc_aqc import _limits

# An entry of a QUBO becomes four Pauli strings, each a tuple of tuples of Python objects.
_BYTES_PER_ENTRY = 2000


def check_matrix_size(name: str, n_entries: int) -> None:
    """Refuse the file `name` if a matrix with this many non-zero entries is past the limit."""
    what = f"{name}: a matrix of {n_entries:,} entries"
    _limits.check_memory(n_entries * _BYTES_PER_ENTRY, what, "Use a smaller one")
