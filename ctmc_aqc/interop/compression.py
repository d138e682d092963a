"""A file's bytes, unpacked if it is gzip, bzip2 or xz."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from pathlib import Path
from typing import Any

from ctmc_aqc import _limits

LARGEST_FILE = 2**28
_PIECE = 2**20
_PACKERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with Path(path).open("rb") as file:
        data = _limited(file, f"{path}: the file is")
    for name, (mark, unpack) in _PACKERS.items():
        if re.match(mark, data):
            try:
                return _limited(unpack(io.BytesIO(data)), f"{path}: unpacked, the file is")
            except EOFError:
                raise ValueError(f"{path}: the {name} file is cut short") from None
            except (OSError, lzma.LZMAError, zlib.error) as error:
                raise ValueError(f"{path}: the {name} file is damaged: {error}") from None
    return data


def _limited(stream: Any, what: str) -> bytes:
    pieces = []
    size = 0
    for piece in iter(lambda: stream.read(_PIECE), b""):
        size += len(piece)
        if size > LARGEST_FILE:
            raise _limits.LimitError(f"{what} larger than the limit of {LARGEST_FILE >> 20} MiB")
        pieces.append(piece)
    return b"".join(pieces)
