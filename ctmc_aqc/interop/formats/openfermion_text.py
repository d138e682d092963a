"""Read a qubit operator as OpenFermion prints and saves it: `0.17 [Z0 Z1] +`, term after term."""

from __future__ import annotations

import re

from ctmc_aqc.interop.formats.common.fields import Row, shorten
from ctmc_aqc.interop.formats.common.pauli_sums import (
    FERMION_REFUSAL,
    Hamiltonian,
    Term,
    parse_coefficient,
    parse_factors,
    reserve_pauli_sum,
    sum_terms,
)
from ctmc_aqc.interop.formats.common.source import Source

_TERM = re.compile(r"\s*(?P<coefficient>[^\[\]]*?)\s*\[(?P<factors>[^\[\]]*)\]\s*(?P<plus>\+?)")
# The end of a number, then brackets around qubit or fermion factors, or around nothing.
_SIGNATURE = re.compile(r"[0-9)j]\s*\[\s*([XYZxyz]?[0-9][^\]]*)?\]")
_PAULI_FACTORS = re.compile(r"\[\s*([XYZxyz][0-9]+\s*)*+\]")
_SAMPLED_ROWS = 50  # Enough to get past any titles.


def is_openfermion(source: Source) -> bool:
    """Return whether one of the first rows holds a term in OpenFermion's notation."""
    return any(_SIGNATURE.search(source.line_of(row)) for row in source.rows[:_SAMPLED_ROWS])


def read_openfermion(source: Source) -> Hamiltonian:
    """Return the file's qubit operator. A fermion operator is refused."""
    reserve_pauli_sum(source, term_mark=re.compile(r"\["))
    terms: list[Term] = []
    dangling_plus = None  # The line of a plus sign that no term has followed yet.
    for row in source.rows:
        text = source.line_of(row).split("#")[0].strip().strip('",;')
        if text.lower().startswith("fermionoperator"):
            raise source.error(row.line, FERMION_REFUSAL)
        text = re.sub(r"(?i)^qubitoperator:", "", text)
        if not terms and _is_title(row, text):
            continue
        position = 0
        while position < len(text):
            match = _TERM.match(text, position)
            if match is None:
                cause = f"expected a term such as '0.5 [X0 Z1]', got {shorten(text[position:])}"
                raise source.error(row.line, cause)
            string = parse_factors(source, row.line, match["factors"])
            coefficient = parse_coefficient(source, row.line, match["coefficient"])
            terms.append(Term(row.line, string, coefficient))
            position = match.end()
            dangling_plus = row.line if match["plus"] else None
    if dangling_plus is not None or not terms:
        raise source.error(dangling_plus, "a term is missing at the end; is the file cut short?")
    return sum_terms(source, terms)


def _is_title(row: Row, text: str) -> bool:
    """Return whether the row is words, with no term in it, not even one like `theta [X0]`."""
    has_term = _SIGNATURE.search(text) or _PAULI_FACTORS.search(text)
    return row.is_title and not has_term and text.count("[") == text.count("]")
