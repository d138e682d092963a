"""Files that dimod reads for us: its own binary models, and LP files."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from ctmc_aqc import _extras, problems
from ctmc_aqc.interop.formats.common.json_objects import read_bqm_json
from ctmc_aqc.interop.formats.common.source import Source, shorten
from ctmc_aqc.problems.problem import Problem

_SENSE = re.compile(r"\s*(min|max)(imi[sz]e|imum)?(\s|$)", re.IGNORECASE)
_IDLE_BOUND = re.compile(r"\s*(0(\.0*)?\s*<=?\s*)?(\S+\s*(<=?\s*1(\.0*)?|>=?\s*0(\.0*)?))?\s*")
_BINARY_MARKS = (b"DIMODBQM", b"DIMODCQM", b"DIMODQM")


def is_binary_model(source: Source) -> bool:
    return source.data.startswith(_BINARY_MARKS)


def read_bqm(source: Source) -> Problem:
    if not is_binary_model(source):
        return read_bqm_json(source)
    if not source.data.startswith(b"DIMODBQM"):
        raise source.error(
            None,
            "this seems to be a constrained or general quadratic model of dimod; turn constraints "
            "into penalties with dimod.cqm_to_bqm(model), and save that model",
        )
    dimod = _extras.require("dimod", "dimod", "reading a .bqm file")
    try:
        _check_indices(dimod, source.data)
        model = dimod.BinaryQuadraticModel.from_file(source.data)
    except Exception as error:  # From dimod, NumPy, JSON and struct.
        raise source.error(
            None, f"the .bqm file is damaged or cut short: {shorten(str(error))}"
        ) from None
    return problems.from_bqm(model)


def _check_indices(dimod: Any, data: bytes) -> None:
    """dimod hands the neighbours' indices to compiled code as they stand."""
    stream = io.BytesIO(data)
    header = dimod.serialization.fileview.read_header(stream, b"DIMODBQM").data
    n, couplers = header["shape"]
    bias = np.dtype(header["dtype"])
    linear = np.dtype([("start", header["ntype"]), ("bias", bias)])
    neighbour = np.dtype([("index", header["itype"]), ("bias", bias)])
    at = stream.tell() + bias.itemsize
    starts = np.frombuffer(data, linear, n, at)["start"].astype(np.int64)
    heads = np.frombuffer(data, neighbour, 2 * couplers, at + n * linear.itemsize)["index"]
    if ((starts < 0) | (starts > 2 * couplers)).any():  # Else gigabytes would be repeated.
        raise ValueError("a variable's neighbours lie outside the file")
    tails = np.repeat(np.arange(n), np.diff(starts, append=2 * couplers))
    pairs = list(zip(tails.tolist(), heads.tolist(), strict=True))
    if pairs != sorted({(b, a) for a, b in pairs if a != b}):
        raise ValueError("the neighbours do not match")


def lp_sense(source: Source) -> str | None:
    """For an LP file, "min" or "max"."""
    match = _SENSE.match(_lp_text(source))
    return match[1].lower() if match else None


def _lp_text(source: Source) -> str:
    """From the objective on, without comments."""
    lines = (line.split("\\")[0] for line in source.lines)
    text = "\n".join(line for line in lines if line.strip())
    start = re.search(r"(?im)^\s*(min|max)(imi[sz]e|imum)?(\s*$|\s+\w+:)", text[:4096])
    return text[start.start() :] if start else text


def read_lp(source: Source) -> Problem:
    """dimod minimises, so negates an objective that the file maximises."""
    text = _lp_text(source)
    if lp_sense(source) is None:
        raise source.error(None, "an LP file must begin with Minimize or Maximize")
    if not re.search(r"(?i)\bend\s*\Z", text):
        raise source.error(None, "the closing End is missing; is the file cut short?")
    if re.search(r"\d,\d", text):
        raise source.error(None, "an LP file must have decimal points, not commas")
    dimod = _extras.require("dimod", "dimod", "reading an LP file")
    try:
        model = dimod.lp.loads(text + "\n")
    except Exception as error:  # Its compiled parser raises what it likes.
        raise source.error(None, f"dimod cannot read this LP file: {error}") from None
    # dimod forgets the bounds of a binary variable, by which a file can fix one.
    bounds = re.search(
        r"(?ims)^\s*bounds?\s*$(.*?)^\s*(bin|binary|binaries|gen|generals?|end)\s*$", text
    )
    binary = all(model.vartype(name).name == "BINARY" for name in model.variables)
    for line in bounds[1].splitlines() if bounds and not len(model.constraints) else ():
        if binary and not _IDLE_BOUND.fullmatch(line):
            cause = "is a constraint; put the value into the objective"
            raise source.error(None, f"the bound {shorten(line.strip())} {cause}")
    return problems.from_bqm(model)
