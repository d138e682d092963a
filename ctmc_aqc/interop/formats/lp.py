"""Read an unconstrained problem in bits from a file in CPLEX's LP format, through dimod."""

from __future__ import annotations

import re

from ctmc_aqc import _extras, problems
from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH
from ctmc_aqc.problems.problem import Problem

_SENSE = re.compile(r"\s*(min|max)(imi[sz]e|imum)?(\s|$)", re.IGNORECASE)
_OBJECTIVE_LINE = re.compile(r"(?im)^\s*(min|max)(imi[sz]e|imum)?(\s*$|\s+\w+:)")
_BOUNDS = re.compile(r"(?ims)^\s*bounds?\s*$(.*?)^\s*(bin|binary|binaries|gen|generals?|end)\s*$")
# A bound that allows both 0 and 1.
_IDLE_BOUND = re.compile(r"\s*(0(\.0*)?\s*<=?\s*)?(\S+\s*(<=?\s*1(\.0*)?|>=?\s*0(\.0*)?))?\s*")


def objective_sense(source: Source) -> str | None:
    """Return "min" or "max" for an LP file, and None for any other."""
    match = _SENSE.match(_model_text(source))
    return match[1].lower() if match else None


def _model_text(source: Source) -> str:
    """Return the text from the objective on, without comments."""
    lines = (line.split("\\")[0] for line in source.lines)
    text = "\n".join(line for line in lines if line.strip())
    start = _OBJECTIVE_LINE.search(text[:HEAD_LENGTH])
    return text[start.start() :] if start else text


def read_lp(source: Source) -> Problem:
    """Return the problem whose energy is the objective, negated if the file maximises it."""
    text = _model_text(source)
    if objective_sense(source) is None:
        raise source.error(None, "an LP file must begin with Minimize or Maximize")
    if not re.search(r"(?i)\bend\s*\Z", text):
        raise source.error(None, "the closing End is missing; is the file cut short?")
    if re.search(r"\d,\d", text):
        raise source.error(None, "an LP file must have decimal points, not commas")
    dimod = _extras.require("dimod", "dimod", "reading an LP file")
    try:
        model = dimod.lp.loads(text + "\n")
    except Exception as error:  # Its compiled parser raises errors of many types.
        raise source.error(None, f"dimod cannot read this LP file: {error}") from None
    all_binary = all(model.vartype(name).name == "BINARY" for name in model.variables)
    if all_binary and not len(model.constraints):
        _check_bounds(source, text)
    return problems.from_bqm(model)


def _check_bounds(source: Source, text: str) -> None:
    """Refuse a bound that fixes a binary variable, which dimod would forget."""
    bounds = _BOUNDS.search(text)
    if bounds is None:
        return
    for line in bounds[1].splitlines():
        if not _IDLE_BOUND.fullmatch(line):
            cause = "is a constraint; put the value into the objective"
            raise source.error(None, f"the bound {shorten(line.strip())} {cause}")
