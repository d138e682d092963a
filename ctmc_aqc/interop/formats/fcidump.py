"""FCIDUMP integrals, mapped to qubits by Jordan–Wigner.

Orbital p, counted from 0, is qubit 2p with spin up and qubit 2p + 1 with spin down.
"""

from __future__ import annotations

import functools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.interop.formats.common.source import Row, Source
from ctmc_aqc.interop.formats.openfermion_text import Hamiltonian
from ctmc_aqc.operators import algebra
from ctmc_aqc.operators.paulis import Paulis

_START = re.compile(r"^\W*[&$]\s*FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]\s*END\b|/|\$\s*$", re.IGNORECASE | re.MULTILINE)
_STRINGS_PER_INTEGRAL = 6  # About, once the terms have cancelled.
_Pair = tuple[int, int]


class _Integrals(NamedTuple):
    """Each once, under its sorted indices. The two-body ones are chemists' (pq|rs)."""

    core: float
    one_body: dict[_Pair, float]
    two_body: dict[tuple[_Pair, _Pair], float]


def is_fcidump(source: Source) -> bool:
    return bool(_START.search(source.text[:4096]))


def read_fcidump(source: Source) -> Hamiltonian:
    text = "\n".join(source.lines)
    start = _START.search(text)
    end = start and _END.search(text, start.end())
    if not (start and end):
        raise source.error(None, "expected a header from '&FCI' to '&END' or '/'")
    last_line = text.count("\n", 0, end.end()) + 1
    pairs = re.findall(r"""(\w+)[\s;"]*=[\s;",]*([^\s,;"]*)""", text[start.end() : end.start()])
    settings = {name.upper(): value for name, value in pairs}
    for name in ("UHF", "IUHF", "TREL"):
        if settings.get(name, "0").strip(".").upper() not in ("0", "F", "FALSE"):
            cause = (
                f"{name} is set, but only real, spin-restricted orbitals (RHF, ROHF) can be read"
            )
            raise source.error(None, cause)
    for name in {"NORB", "NELEC"} - settings.keys():
        raise source.error(last_line, f"the header has no {name}")
    n = source.integer(last_line, settings["NORB"], "NORB", 1, 1000)
    electrons = source.integer(last_line, settings["NELEC"], "NELEC", 0, 2 * n)
    most = min(electrons, 2 * n - electrons)
    spin = source.integer(last_line, settings.get("MS2", str(electrons % 2)), "MS2", -most, most)
    if (electrons + spin) % 2:
        raise source.error(last_line, f"{electrons} electrons cannot have MS2 = {spin}")
    integrals = _integrals(source, [row for row in source.rows if row.line > last_line], n)
    strings = _STRINGS_PER_INTEGRAL * len(integrals.two_body)
    _limits.check_count(
        "STRINGS", strings, f"{source.name}: the Hamiltonian", "Use a smaller active space"
    )
    state = _hartree_fock(integrals, n, (electrons + spin) // 2, (electrons - spin) // 2)
    return Hamiltonian(_jordan_wigner(integrals, n), 2 * n, state, is_sized=True)


def _integrals(source: Source, rows: list[Row], n: int) -> _Integrals:
    found: dict[tuple[_Pair, _Pair], float] = {}
    for row in rows:
        source.expect(row, [5], "an integral 'value i j k l'")
        value = source.number(row.line, row.fields[0], "an integral")
        p, q, r, s = (source.integer(row.line, f, "an orbital", 0, n) - 1 for f in row.fields[1:])
        if p >= 0 and q == r == s == -1:
            continue  # An orbital's energy, which is no part of the Hamiltonian.
        if (p < 0) != (q < 0) or (r < 0) != (s < 0) or p < 0 <= r:
            raise source.error(
                row.line, f"the orbitals {' '.join(row.fields[1:])} name no integral"
            )
        low, high = sorted([(min(p, q), max(p, q)), (min(r, s), max(r, s))])
        # Some programs list the copies that symmetry implies. They do not add up.
        if not math.isclose(
            found.setdefault((low, high), value), value, rel_tol=1e-7, abs_tol=1e-9
        ):
            hint = "are the orbitals unrestricted or complex?"
            raise source.error(row.line, f"this integral was {found[low, high]} above; {hint}")
    none = (-1, -1)
    if (none, none) not in found:
        cause = (
            "the core energy 'value 0 0 0 0', which comes last, is missing; is the file cut short?"
        )
        raise source.error(rows[-1].line if rows else None, cause)
    core = found.pop((none, none))
    one_body = {high: value for (low, high), value in found.items() if low == none}
    return _Integrals(
        core, one_body, {key: value for key, value in found.items() if key[0] != none}
    )


def _hartree_fock(integrals: _Integrals, n: int, up: int, down: int) -> str:
    """The file's first orbitals, exchanged while that lowers the energy.

    Some programs sort orbitals by symmetry, so the first need not be the occupied ones.
    """
    own = np.array([integrals.one_body.get((p, p), 0.0) for p in range(n)])
    coulomb, exchange = np.zeros((2, n, n))
    for ((p, q), (r, s)), value in integrals.two_body.items():
        if p == q and r == s:
            coulomb[p, r] = coulomb[r, p] = value
        if (p, q) == (r, s):
            exchange[p, q] = exchange[q, p] = value

    def energy(filled: Array) -> float:
        total = filled.sum(axis=1)
        return float(
            own @ total + (total @ coulomb @ total - (filled * (exchange @ filled)).sum()) / 2
        )

    def exchanged(filled: Array) -> Iterator[Array]:
        for p in np.flatnonzero(filled.any(axis=1)):
            for q in np.flatnonzero(filled.sum(axis=1) < filled[p].sum()):
                other = filled.copy()
                other[[p, q]] = filled[[q, p]]
                yield other

    filled = (np.arange(n)[:, None] < [up, down]).astype(int)  # As [orbital, spin].
    while True:
        best = min(exchanged(filled), key=energy, default=filled)
        if energy(best) >= energy(filled) - 1e-10 * np.abs(own).max():
            return "".join(map(str, filled.ravel()))
        filled = best


def _jordan_wigner(integrals: _Integrals, n: int) -> Paulis:
    """H = core + Σ h′_pq E_pq + ½ Σ (pq|rs) E_pq E_rs, with h′_pq = h_pq − ½ Σ_r (pr|rq)."""
    hopping = functools.cache(lambda pair: _hopping(pair[0], pair[1], 2 * n))
    one_body = defaultdict(float, integrals.one_body)
    total = algebra.zero()
    for (first, second), value in integrals.two_body.items():
        factor = value / 2 if first == second else value
        algebra.add_symmetric_product(total, hopping(first), hopping(second), factor)
        copies = {
            (*a, *b)
            for left, right in ((first, second), (second, first))
            for a in (left, left[::-1])
            for b in (right, right[::-1])
        }
        for p, r, other, q in copies:
            if r == other and p <= q:
                one_body[p, q] -= value / 2
    for pair, value in one_body.items():
        algebra.add_symmetric_product(total, hopping(pair), {(0, 0): 1.0}, value)
    noise = 1e-15 * max(map(abs, total.values()), default=0.0)
    total[0, 0] += integrals.core
    return algebra.to_paulis(total, 2 * n, noise)


def _hopping(p: int, q: int, n_qubits: int) -> algebra.Masked:
    """E_pq + E_qp for p < q, or E_pp, where E_pq moves an electron of either spin from q to p."""
    terms = algebra.zero()
    for spin in (0, 1):
        high, low = (1 << (n_qubits - 1 - 2 * orbital - spin) for orbital in (p, q))
        if p == q:
            terms[0, 0] += 0.5
            terms[0, high] -= 0.5
        else:
            between = high - 2 * low
            terms[high | low, between] = terms[high | low, between | high | low] = 0.5
    return terms
