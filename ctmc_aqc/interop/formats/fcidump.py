"""Read a molecule's integrals in the FCIDUMP format (Knowles and Handy, 1989).

A Fortran namelist from `&FCI` to `&END` gives the number of orbitals NORB, the number of electrons
NELEC, and MS2, which is the number of spins up less the number down. Each line below it is
`value p q r s`, with the orbitals counted from 1:

    value p q r s    the two-electron integral (pq|rs)
    value p q 0 0    the one-electron integral h_pq
    value p 0 0 0    an orbital's energy, which is no part of the Hamiltonian
    value 0 0 0 0    the core energy
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ctmc_aqc import _limits
from ctmc_aqc.interop import molecules
from ctmc_aqc.interop.formats.common.fields import Row
from ctmc_aqc.interop.formats.common.pauli_sums import Hamiltonian
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH
from ctmc_aqc.interop.molecules import Integrals, OrbitalPair

_HEADER_START = re.compile(r"^\W*[&$]\s*FCI\b", re.IGNORECASE | re.MULTILINE)
_HEADER_END = re.compile(r"[&$]\s*END\b|/|\$\s*$", re.IGNORECASE | re.MULTILINE)
_SETTING = re.compile(r"""(\w+)[\s;"]*=[\s;",]*([^\s,;"]*)""")
# These flags mark unrestricted orbitals, or relativistic and therefore complex ones.
_UNSUPPORTED_FLAGS = ("UHF", "IUHF", "TREL")
_MOST_ORBITALS = 1000  # Far more than can be compiled. It bounds the NORB × NORB arrays.
_STRINGS_PER_INTEGRAL = 6  # On average, once the Pauli strings have cancelled.
# Copies of one integral may differ by this much, since some programs print only 8 to 10 digits.
_COPY_RELATIVE_TOLERANCE = 1e-7
_COPY_ABSOLUTE_TOLERANCE = 1e-9
_NO_ORBITALS = (-1, -1)  # The file's "0 0", once orbitals are counted from 0.


class _Header(NamedTuple):
    """The namelist's values by their keys in upper case, and the line on which it ends."""

    settings: dict[str, str]
    last_line: int


def is_fcidump(source: Source) -> bool:
    """Return whether `&FCI` stands near the top of the file."""
    return bool(_HEADER_START.search(source.text[:HEAD_LENGTH]))


def read_fcidump(source: Source) -> Hamiltonian:
    """Return the molecule's Hamiltonian on qubits, with its Hartree–Fock state as the start."""
    header = _read_header(source)
    _check_keys(source, header)
    n_orbitals = source.integer(
        header.last_line, header.settings["NORB"], "NORB", 1, _MOST_ORBITALS
    )
    n_up, n_down = _electron_counts(source, header, n_orbitals)
    rows = [row for row in source.rows if row.line > header.last_line]
    integrals = _read_integrals(source, rows, n_orbitals)
    n_strings = _STRINGS_PER_INTEGRAL * len(integrals.two_body)
    what = f"{source.name}: the Hamiltonian"
    _limits.check_count("STRINGS", n_strings, what, "Use a smaller active space")
    start = molecules.as_bits(molecules.hartree_fock(integrals, n_up, n_down))
    return Hamiltonian(molecules.jordan_wigner(integrals), 2 * n_orbitals, start, is_sized=True)


def _read_header(source: Source) -> _Header:
    text = "\n".join(source.lines)
    start = _HEADER_START.search(text)
    end = _HEADER_END.search(text, start.end()) if start else None
    if start is None or end is None:
        raise source.error(None, "expected a header from '&FCI' to '&END' or '/'")
    pairs = _SETTING.findall(text[start.end() : end.start()])
    last_line = text.count("\n", 0, end.end()) + 1
    return _Header({key.upper(): value for key, value in pairs}, last_line)


def _check_keys(source: Source, header: _Header) -> None:
    for key in _UNSUPPORTED_FLAGS:
        if header.settings.get(key, "0").strip(".").upper() not in ("0", "F", "FALSE"):
            cause = f"{key} is set, but only real, spin-restricted orbitals (RHF, ROHF) can be read"
            raise source.error(None, cause)
    for key in ("NORB", "NELEC"):
        if key not in header.settings:
            raise source.error(header.last_line, f"the header has no {key}")


def _electron_counts(source: Source, header: _Header, n_orbitals: int) -> tuple[int, int]:
    """Return the numbers of electrons with spin up and with spin down."""
    settings, line = header.settings, header.last_line
    n_electrons = source.integer(line, settings["NELEC"], "NELEC", 0, 2 * n_orbitals)
    most_unpaired = min(n_electrons, 2 * n_orbitals - n_electrons)
    field = settings.get("MS2", str(n_electrons % 2))
    excess_up = source.integer(line, field, "MS2", -most_unpaired, most_unpaired)
    if (n_electrons + excess_up) % 2:
        raise source.error(line, f"{n_electrons} electrons cannot have MS2 = {excess_up}")
    return (n_electrons + excess_up) // 2, (n_electrons - excess_up) // 2


def _read_integrals(source: Source, rows: list[Row], n_orbitals: int) -> Integrals:
    values: dict[tuple[OrbitalPair, OrbitalPair], float] = {}
    for row in rows:
        source.check_width(row, [5], "an integral 'value i j k l'")
        value = source.number(row.line, row.fields[0], "an integral")
        pairs = _sorted_pairs(source, row, n_orbitals)
        if pairs is None:
            continue
        # Some programs list the copies that symmetry implies. They do not add up.
        earlier = values.setdefault(pairs, value)
        if not math.isclose(
            earlier, value, rel_tol=_COPY_RELATIVE_TOLERANCE, abs_tol=_COPY_ABSOLUTE_TOLERANCE
        ):
            hint = "are the orbitals unrestricted or complex?"
            raise source.error(row.line, f"this integral was {earlier} above; {hint}")
    core = values.pop((_NO_ORBITALS, _NO_ORBITALS), None)
    one_body = {high: value for (low, high), value in values.items() if low == _NO_ORBITALS}
    two_body = {(low, high): value for (low, high), value in values.items() if low != _NO_ORBITALS}
    if core is None:
        cause = "the core energy 'value 0 0 0 0', which comes last, is missing"
        raise source.error(rows[-1].line if rows else None, f"{cause}; is the file cut short?")
    return Integrals(n_orbitals, core, one_body, two_body)


def _sorted_pairs(
    source: Source, row: Row, n_orbitals: int
) -> tuple[OrbitalPair, OrbitalPair] | None:
    """Return the row's two pairs of orbitals, counted from 0, or None for an orbital's energy."""
    indices = row.fields[1:]
    p, q, r, s = (
        source.integer(row.line, index, "an orbital", 0, n_orbitals) - 1 for index in indices
    )
    if p >= 0 and q == r == s == -1:
        return None
    if (p < 0) != (q < 0) or (r < 0) != (s < 0) or p < 0 <= r:
        raise source.error(row.line, f"the orbitals {' '.join(indices)} name no integral")
    low, high = sorted([(min(p, q), max(p, q)), (min(r, s), max(r, s))])
    return low, high
