"""Read a file's bytes, and unpack them if they are gzip, bzip2 or xz.

The compression is told by the first bytes of the content, never by the file's extension.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ctmc_aqc import _limits

# In bytes, both as stored and as unpacked. This is far more than any problem that can be compiled,
# and little enough to unpack in seconds.
LARGEST_FILE = 2**28
# Reading in pieces lets us stop soon after the limit. The exact size matters little.
_PIECE_BYTES = 2**20


class _Compression(NamedTuple):
    name: str
    signature: bytes  # A pattern for the first bytes.
    open: Callable[[io.BytesIO], io.BufferedIOBase]


_COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", gzip.open),
    _Compression("bzip2", rb"BZh[1-9]", bz2.open),
    _Compression("xz", rb"\xfd7zXZ\x00", lzma.open),
)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of the file at `path`, unpacked once if it is compressed."""
    with Path(path).open("rb") as file:
        data = _read_within_limit(file, f"{path}: the file is")
    for name, signature, unpack in _COMPRESSIONS:
        if not re.match(signature, data):
            continue
        try:
            return _read_within_limit(unpack(io.BytesIO(data)), f"{path}: unpacked, the file is")
        except EOFError:
            raise ValueError(f"{path}: the {name} file is cut short") from None
        except (OSError, lzma.LZMAError, zlib.error) as error:
            raise ValueError(f"{path}: the {name} file is damaged: {error}") from None
    return data


def _read_within_limit(stream: io.BufferedIOBase, what: str) -> bytes:
    pieces = []
    size = 0
    while piece := stream.read(_PIECE_BYTES):
        size += len(piece)
        if size > LARGEST_FILE:
            raise _limits.LimitError(f"{what} larger than the limit of {LARGEST_FILE >> 20} MiB")
        pieces.append(piece)
    return b"".join(pieces)
