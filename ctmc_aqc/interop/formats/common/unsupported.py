"""Recognise files that we cannot read, so that the error can say what they are and what to do.

Each table pairs a pattern with the words that follow "this seems to be". The first match wins.
"""

from __future__ import annotations

import re

# How much of a file is searched for a signature, in bytes or characters. Signatures come first,
# and this leaves room for a licence or other comments above them.
HEAD_LENGTH = 4096

_UNPACK = "unpack it, and give one file from inside"
_EXPORT = "export the problem as text"
_BINARY_SIGNATURES = [
    (rb"PK\x03\x04.{26}[^/]{0,200}?\.npy", "a NumPy .npz archive; save the matrix alone, as .npy"),
    (rb"PK\x03\x04.{26}(\[Content_Types|_rels|xl/|docProps)", "a workbook; save the sheet as CSV"),
    (rb"PK\x03\x04", f"a zip archive; {_UNPACK}"),
    (rb".{257}ustar", f"a tar archive; {_UNPACK}"),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d", f"a 7z, rar, zstd or .Z archive; {_UNPACK}"),
    (rb"\x1f\x8b|BZh[1-9]|\xfd7zXZ", "packed twice; unpack it once"),
    (rb"\xd0\xcf\x11\xe0", "an old-style workbook; save the sheet as CSV"),
    (rb"\x89HDF", f"HDF5; {_EXPORT}"),
    (rb"MATLAB \d", f"a MATLAB file; {_EXPORT}"),
    (rb"PAR1", f"a Parquet table; {_EXPORT}"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code and is never opened"),
    (rb"%PDF", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8", "a picture"),
    (rb"QISKIT", "a Qiskit circuit, not a problem"),
    (rb"DIMODDQM", "a discrete quadratic model of dimod; write it in binary variables"),
]
_USE_NETWORKX = (
    "load it with NetworkX, and pass the graph to aqc.problems.maxcut or independent_set"
)
_TEXT_SIGNATURES = [
    (r"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file itself with git lfs pull"),
    (r"<graphml|<gexf", f"a graph in XML; {_USE_NETWORKX}"),
    (r"\A\s*<(!doctype html|html)", "a web page; download the raw file"),
    (r"\A\s*<\?xml", "XML"),
    (
        r"^\s*graph\s*\[|^\s*\*vertices\s+\d|^\s*(strict )?(di)?graph\b.*\{",
        f"a graph in GML, Pajek or DOT; {_USE_NETWORKX}",
    ),
    (r"^\s*OPENQASM\b", "an OpenQASM circuit, not a problem"),
    (r"^ROWS\s*$", "an MPS model; write it as an LP file"),
    (
        r"^\*.*#variable=|^\s*min:.*;",
        "a pseudo-Boolean (OPB) or lp_solve model; write it as an LP file",
    ),
    (r"^\s*(EDGE_WEIGHT_TYPE|NODE_COORD_SECTION)", "a TSPLIB instance; write it as a QUBO"),
    (
        r"\A\S+.*\n\s*[LDCQ][CBMIG][NBLDCQ]\s*(#.*)?\n\s*m(in|ax)imize",
        "a QPLIB model; use its LP file",
    ),
    (
        r"\A\s*\d+\s*\n.*\n(\s*[A-Z][a-z]?(\s+-?\d*\.\d+){3}\s*$)",
        "a molecule's geometry; compute its integrals, and give them as FCIDUMP",
    ),
    (r"^\W*s\b.*\bA\(s\).*\bB\(s\)", "an annealing schedule, not a problem"),
]


def describe_binary(data: bytes) -> str | None:
    """Return what kind of binary file `data` is, with a remedy, or None if it is no known kind."""
    head = data[:HEAD_LENGTH]
    for signature, description in _BINARY_SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return description
    return None


def describe_text(text: str) -> str | None:
    """Return what foreign format `text` is in, with a remedy, or None if it is no known one."""
    head = text[:HEAD_LENGTH]
    for signature, description in _TEXT_SIGNATURES:
        if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
            return description
    return None
