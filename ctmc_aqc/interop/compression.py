"""Read a file's bytes, and unpack them if they are gzip, bzip2 or xz.

The compression is told by the first bytes of the content, never by the file's extension.
"""

from __future__ import annotations

import bz2
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from ctmc_aqc import _limits

# In bytes, both as stored and as unpacked. This is far more than any problem that can be compiled,
# and little enough to unpack in seconds.
LARGEST_FILE = 2**28
# Reading in pieces lets us stop soon after the limit. The exact size matters little.
_PIECE_BYTES = 2**16
_COPIES = 3  # The packed bytes, the unpacked pieces, and those pieces joined.
_GZIP_HEADER = 16  # Added to zlib's window size, this selects the gzip container.


class _Decompressor(Protocol):
    """What the decompressors of zlib, bz2 and lzma have in common."""

    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


class _Compression(NamedTuple):
    """A kind of compression: its name, how to recognise it, and how to undo it."""

    name: str
    signature: bytes  # A pattern for the first bytes.
    new_decompressor: Callable[[], _Decompressor]


_COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", lambda: zlib.decompressobj(_GZIP_HEADER + zlib.MAX_WBITS)),
    _Compression("bzip2", rb"BZh[1-9]", bz2.BZ2Decompressor),
    _Compression("xz", rb"\xfd7zXZ\x00", lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)),
)
_PADDING = re.compile(rb"\0*")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of the file at `path`, unpacked once if it is compressed."""
    with Path(path).open("rb") as file:
        data = _join_within_limits(iter(lambda: file.read(_PIECE_BYTES), b""), f"{path}: the file")
    for name, signature, new_decompressor in _COMPRESSIONS:
        if not re.match(signature, data):
            continue
        try:
            pieces = _unpack(data, new_decompressor)
            return _join_within_limits(pieces, f"{path}: unpacked, the file")
        except EOFError:
            raise ValueError(f"{path}: the {name} file is cut short") from None
        except (OSError, lzma.LZMAError, zlib.error) as error:
            raise ValueError(f"{path}: the {name} file is damaged: {error}") from None
    return data


def _unpack(data: bytes, new_decompressor: Callable[[], _Decompressor]) -> Iterator[bytes]:
    """Yield the unpacked pieces of every stream in `data`, which may hold several in a row.

    `bz2.open` and `lzma.open` would stop without a word at a later stream that is damaged.
    """
    # A piece is cut off just past a limit, so that `_join_within_limits` then refuses the file.
    room = int(min(LARGEST_FILE, _limits.memory_bytes() / _COPIES)) + 1
    position = 0
    while position < len(data):
        decompressor = new_decompressor()
        while not decompressor.eof:
            packed = data[position : position + _PIECE_BYTES]
            if not packed:
                raise EOFError
            piece = decompressor.decompress(packed, max_length=room)
            yield piece
            room -= len(piece)
            position += len(packed) - len(decompressor.unused_data)
        padding = _PADDING.match(data, position)
        position = padding.end() if padding else position


def _join_within_limits(pieces: Iterable[bytes], what: str) -> bytes:
    """Join the pieces, or refuse `what` as soon as it passes the limit on size or on memory."""
    kept = []
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > LARGEST_FILE:
            raise _limits.LimitError(f"{what} is larger than the limit of {LARGEST_FILE >> 20} MiB")
        _limits.check_memory(_COPIES * size, what, "Use a smaller one")
        kept.append(piece)
    return b"".join(kept)
