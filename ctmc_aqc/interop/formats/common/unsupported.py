"""What a file seems to be, when it is none that we read."""

from __future__ import annotations

import re

_UNPACK = "unpack it, and give one file from inside"
_EXPORT = "export the problem as text"
_BINARY = [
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
_GRAPH = "load it with NetworkX, and pass the graph to aqc.problems.maxcut or independent_set"
_TEXT = [
    (r"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file itself with git lfs pull"),
    (r"<graphml|<gexf", f"a graph in XML; {_GRAPH}"),
    (r"\A\s*<(!doctype html|html)", "a web page; download the raw file"),
    (r"\A\s*<\?xml", "XML"),
    (
        r"^\s*graph\s*\[|^\s*\*vertices\s+\d|^\s*(strict )?(di)?graph\b.*\{",
        f"a graph in GML, Pajek or DOT; {_GRAPH}",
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


def binary_guess(data: bytes) -> str | None:
    head = data[:1024]
    return next((what for mark, what in _BINARY if re.match(mark, head, re.DOTALL)), None)


def text_guess(text: str) -> str | None:
    flags = re.MULTILINE | re.IGNORECASE
    return next((what for mark, what in _TEXT if re.search(mark, text[:4096], flags)), None)
