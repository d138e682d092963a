"""Read a molecule's integrals in the FCIDUMP format (Knowles and Handy, 1989).

A Fortran namelist from `&FCI` to `&END` gives the number of orbitals NORB, the number of electrons
NELEC, and MS2, which is the number of spins up less the number down. ORBSYM may give each
orbital's spatial symmetry, and ISYM that of the wanted state. Each line below the namelist is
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

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.interop import molecules
from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.pauli_sums import Hamiltonian
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH
from ctmc_aqc.interop.molecules import Integrals, OrbitalPair

_HEADER_START = re.compile(r"^[^\w\n]*[&$]\s*FCI\b", re.IGNORECASE | re.MULTILINE)
_HEADER_END = re.compile(r"[&$]\s*END\b|/|\$\s*$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"""\b(\w+)[\s;"]*=""")
_VALUE = re.compile(r"""[^\s,;"]+""")
_COMMENT = re.compile(r"(\s#|!).*")
# These flags mark unrestricted orbitals, or complex ones, as relativistic orbitals are.
_UNSUPPORTED_FLAGS = ("UHF", "IUHF", "TREL", "COMPLEX")
_SCALAR_KEYS = ("NORB", "NELEC", "MS2", "ISYM", *_UNSUPPORTED_FLAGS)
# PNTGRP and SYML only name the point group and the orbitals' angular momenta.
_KNOWN_KEYS = (*_SCALAR_KEYS, "ORBSYM", "SYMLZ", "PNTGRP", "SYML")
_ONLY_REAL_RESTRICTED = "only real, spin-restricted orbitals (RHF, ROHF) can be read"
_BYTES_PER_HEADER_CHARACTER = 100  # A key with its list of values may be just two characters.
_MOST_IRREPS = 8  # Those of D2h, the largest point group that the format numbers.
_MOST_ORBITALS = 1000  # Far more than can be compiled. It bounds the NORB × NORB arrays.
_STRINGS_PER_INTEGRAL = 6  # On average, once the Pauli strings have cancelled.
# Copies of one integral may differ by this much, since some programs print only 8 to 10 digits.
_COPY_RELATIVE_TOLERANCE = 1e-7
_COPY_ABSOLUTE_TOLERANCE = 1e-9
_NO_ORBITALS = (-1, -1)  # The file's "0 0", once orbitals are counted from 0.


class _Header(NamedTuple):
    """The namelist's lists of values by their keys in upper case, and the line where it ends."""

    settings: dict[str, list[str]]
    last_line: int

    def first(self, key: str, default: str = "") -> str:
        """Return the first value of `key`, or `default` if the key is absent."""
        if key not in self.settings:
            return default
        return next(iter(self.settings[key]), "")


def is_fcidump(source: Source) -> bool:
    """Return whether `&FCI` stands near the top of the file."""
    return bool(_HEADER_START.search(source.text[:HEAD_LENGTH]))


def read_fcidump(source: Source) -> Hamiltonian:
    """Return the molecule's Hamiltonian on qubits, with a determinant to start from."""
    header = _read_header(source)
    _check_keys(source, header)
    n_orbitals = source.integer(header.last_line, header.first("NORB"), "NORB", 1, _MOST_ORBITALS)
    n_up, n_down = _electron_counts(source, header, n_orbitals)
    rows = source.rows.below(header.last_line)
    integrals = _read_integrals(source, rows, n_orbitals)
    n_strings = _STRINGS_PER_INTEGRAL * len(integrals.two_body)
    what = f"{source.name}: the Hamiltonian"
    _limits.check_count("STRINGS", n_strings, what, "Use a smaller active space")
    source.memory.reserve(molecules.memory_needed(integrals), "the Hamiltonian")
    start, notes = _choose_start(source, header, integrals, n_up, n_down)
    operator = molecules.jordan_wigner(integrals)
    return Hamiltonian(operator, 2 * n_orbitals, start, is_sized=True, start_notes=tuple(notes))


def _read_header(source: Source) -> _Header:
    lines = [""] * len(source.lines)
    for row in source.rows:
        lines[row.line - 1] = _COMMENT.sub("", source.line_of(row))
    text = "\n".join(lines)
    start = _HEADER_START.search(text)
    end = _HEADER_END.search(text, start.end()) if start else None
    if start is None or end is None:
        raise source.error(None, "expected a header from '&FCI' to '&END' or '/'")
    first_line = text.count("\n", 0, start.end()) + 1
    last_line = text.count("\n", 0, end.end()) + 1
    for row in source.rows.above(first_line):
        if not row.is_title:
            raise source.error(row.line, f"data comes before the header on line {first_line}")
    rest_of_line = text[end.end() :].partition("\n")[0]
    if re.search(r"\d", rest_of_line):
        cause = f"the header must end its line, but {shorten(rest_of_line.strip())} follows"
        raise source.error(last_line, cause)
    return _Header(_parse_namelist(source, text[start.end() : end.start()], last_line), last_line)


def _parse_namelist(source: Source, text: str, line: int) -> dict[str, list[str]]:
    source.memory.reserve(len(text) * _BYTES_PER_HEADER_CHARACTER, "the header")
    before_keys, *keys_and_values = _KEY.split(text)
    stray = _VALUE.findall(before_keys)
    settings: dict[str, list[str]] = {}
    for key, listed in zip(keys_and_values[::2], keys_and_values[1::2], strict=True):
        values = _VALUE.findall(listed)
        if settings.setdefault(key.upper(), values) != values:
            raise source.error(line, f"the header gives {key.upper()} twice, with other values")
        if key.upper() in _SCALAR_KEYS:
            stray += values[1:]
    ignored = [key for key in settings if key not in _KNOWN_KEYS] + stray
    if ignored:
        source.warn(line, f"these parts of the header are unknown, and ignored: {shorten(ignored)}")
    return settings


def _check_keys(source: Source, header: _Header) -> None:
    for key in _UNSUPPORTED_FLAGS:
        if header.first(key, "0").strip(".").upper() not in ("0", "F", "FALSE"):
            raise source.error(None, f"{key} is set, but {_ONLY_REAL_RESTRICTED}")
    # Orbitals with an angular momentum about the axis are complex, though their integrals are real.
    if not all(
        re.fullmatch(r"(\d+\*)?[+-]?0+", value) for value in header.settings.get("SYMLZ", [])
    ):
        cause = "SYMLZ marks complex orbitals, whose integrals have only 4-fold symmetry"
        raise source.error(None, f"{cause}; {_ONLY_REAL_RESTRICTED}")
    for key in ("NORB", "NELEC"):
        if key not in header.settings:
            raise source.error(header.last_line, f"the header has no {key}")


def _choose_start(
    source: Source, header: _Header, integrals: Integrals, n_up: int, n_down: int
) -> tuple[str, list[str]]:
    """Return the bits to start from, and any warnings about them."""
    notes = []
    filled = molecules.hartree_fock(integrals, n_up, n_down)
    start = molecules.relax_determinant(integrals, filled)
    if not np.array_equal(start, filled):
        notes.append("these are not Hartree–Fock orbitals, so single electrons were moved")
    # Many programs write ISYM=1 or 0 whatever the state, so only a higher one moves the start.
    wanted = source.integer(header.last_line, header.first("ISYM", "0"), "ISYM")
    irreps = _orbital_irreps(header, integrals.n_orbitals)
    if (
        irreps is not None
        and wanted > 1
        and molecules.spatial_symmetry(start, irreps) != wanted - 1
    ):
        excited = molecules.excite_to_symmetry(integrals, start, irreps, wanted - 1)
        if excited is not None:
            start = excited
            notes.append(f"an electron was moved to give the symmetry ISYM={wanted}")
    bits = molecules.as_bits(start)
    remedy = f"choose another with {_messages.option('initial_state')}"
    if notes:
        notes = [
            f"{', and '.join(notes)}. The start is {bits}. Determinants with its unpaired spins "
            f"exchanged may be as low, and then only part of it reaches the ground state; {remedy}"
        ]
    if irreps is None and wanted > 1:
        cause = (
            f"ISYM={wanted} is ignored, as ORBSYM does not give each orbital a number from 1 to 8"
        )
        notes.append(f"{cause}. The start is {bits}; {remedy}")
    if irreps is not None and wanted > 0:
        found = molecules.spatial_symmetry(start, irreps) + 1
        if found != wanted:
            notes.append(f"ISYM={wanted}, but the start {bits} has the symmetry {found}; {remedy}")
    return bits, notes


def _orbital_irreps(header: _Header, n_orbitals: int) -> Array | None:
    """Return ORBSYM counted from 0, or None unless it numbers every orbital as Molpro does."""
    numbers: list[int] = []
    for value in header.settings.get("ORBSYM", []):
        # Fortran writes 3*1 for 1,1,1.
        run = re.fullmatch(r"(?:(?P<count>[0-9]{1,4})\*)?(?P<irrep>[0-9])", value)
        if run is None or not 1 <= int(run["irrep"]) <= _MOST_IRREPS or len(numbers) > n_orbitals:
            return None
        numbers += [int(run["irrep"])] * int(run["count"] or 1)
    return np.array(numbers) - 1 if len(numbers) == n_orbitals else None


def _electron_counts(source: Source, header: _Header, n_orbitals: int) -> tuple[int, int]:
    """Return the numbers of electrons with spin up and with spin down."""
    line = header.last_line
    n_electrons = source.integer(line, header.first("NELEC"), "NELEC", 0, 2 * n_orbitals)
    most_unpaired = min(n_electrons, 2 * n_orbitals - n_electrons)
    field = header.first("MS2", str(n_electrons % 2))
    excess_up = source.integer(line, field, "MS2", -most_unpaired, most_unpaired)
    if n_electrons % 2 == 1 and excess_up == 0:  # PySCF writes this unless it is told the spin.
        source.warn(line, f"{n_electrons} electrons cannot have MS2 = 0, so it was read as 1")
        excess_up = 1
    if (n_electrons + excess_up) % 2:
        raise source.error(line, f"{n_electrons} electrons cannot have MS2 = {excess_up}")
    return (n_electrons + excess_up) // 2, (n_electrons - excess_up) // 2


def _read_integrals(source: Source, rows: Rows, n_orbitals: int) -> Integrals:
    values: dict[tuple[OrbitalPair, OrbitalPair], float] = {}
    for row in rows:
        _refuse_other_orbitals(source, row, n_orbitals)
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
        # The one-electron integrals come just before it, so without them the file is surely cut.
        cause = "the core energy 'value 0 0 0 0', which comes last, is missing"
        if not one_body:
            raise source.error(rows[-1].line if rows else None, f"{cause}; is the file cut short?")
        source.warn(rows[-1].line, f"{cause}, and was taken as 0; is the file cut short?")
        core = 0.0
    return Integrals(n_orbitals, core, one_body, two_body)


def _refuse_other_orbitals(source: Source, row: Row, n_orbitals: int) -> None:
    """Name the cause if a row shows complex or unrestricted orbitals that no flag announced."""
    numbers = re.findall(r"[^\s(),]+", row.text)
    is_pair = row.text.startswith("(") or len(row.fields) == 6
    # A complex value is written as two numbers before the four orbitals, or as Python's 1+2j.
    has_two_parts = is_pair and len(numbers) == 6 and all(map(looks_numeric, numbers))
    if has_two_parts or re.fullmatch(r"\(?[0-9.eE+-]+j\)?", row.fields[0]):
        cause = f"the integral {shorten(row.text)} seems to be complex"
        raise source.error(row.line, f"{cause}, but {_ONLY_REAL_RESTRICTED}")
    for index in row.fields[1:]:
        if re.fullmatch(r"[0-9]{1,4}", index) and n_orbitals < int(index) <= 2 * n_orbitals:
            cause = f"an orbital must be an integer from 0 to {n_orbitals}, got {index!r}"
            hint = f"are these unrestricted spin orbitals? Then note that {_ONLY_REAL_RESTRICTED}"
            raise source.error(row.line, f"{cause}; {hint}")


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
    # The file's 0 is now −1. A pair has two orbitals or none, and an empty pair comes last.
    if (p < 0) != (q < 0) or (r < 0) != (s < 0) or p < 0 <= r:
        raise source.error(row.line, f"the orbitals {' '.join(indices)} name no integral")
    low, high = sorted([(min(p, q), max(p, q)), (min(r, s), max(r, s))])
    return low, high
