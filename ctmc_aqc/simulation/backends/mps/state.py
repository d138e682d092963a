"""A matrix product state in mixed canonical form. quimb does its decompositions.

Tensors are [left bond, qubit, right bond]. Those left of the `centre` are left isometries and those
right of it right isometries, so a truncation at the centre is the best one, and its loss is exact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctmc_aqc import _extras
from ctmc_aqc._checks import Array

# A sum of two or more product operators: for each site that they touch, [term, row, column].
Products = Mapping[int, Array]

_CUTOFF = 1e-14  # The weight that one truncation may drop unasked.
_EXACT_CUTOFF = 1e-28  # The same, where the bonds have room for any state.
_RELATIVE_WEIGHT = 4  # quimb's code for that kind of cutoff.


def quimb_tensor() -> Any:
    return _extras.require("quimb.tensor", "mps", "a matrix product state")


class Mps:
    def __init__(self, vectors: Sequence[Array], max_bond: int) -> None:
        self.tensors = [np.asarray(vector, dtype=complex).reshape(1, 2, 1) for vector in vectors]
        self.centre = 0
        self.discarded = 0.0
        self._max_bond = max_bond
        self._cutoff = _EXACT_CUTOFF if len(vectors) // 2 < max_bond.bit_length() else _CUTOFF

    def turn(self, site: int, unitary: Array) -> None:
        self.tensors[site] = unitary @ self.tensors[site]

    def turn_pair(self, site: int, unitary: Array, rightwards: bool) -> None:
        """On this site and the next."""
        self.move(site + (self.centre > site))
        first, second = self.tensors[site : site + 2]
        left, right = len(first), second.shape[2]
        both = first.reshape(2 * left, -1) @ second.reshape(-1, 2 * right)
        u, s, v = self._split((unitary @ both.reshape(left, 4, right)).reshape(both.shape))
        u, v = (u, s[:, None] * v) if rightwards else (u * s, v)
        self.tensors[site : site + 2] = u.reshape(left, 2, -1), v.reshape(-1, 2, right)
        self.centre = site + rightwards

    def apply(self, products: Products) -> None:
        """A unitary of any reach. The bonds under it grow by its number of terms, and are cut."""
        first, last = min(products), max(products)
        self.move(first)
        count = len(products[first])
        carried = np.tile(np.eye(len(self.tensors[first])), (count, 1, 1))  # [term, new, old]
        for site in range(first, last + 1):
            tensor = self.tensors[site]
            terms = (carried @ tensor.reshape(len(tensor), -1)).reshape(
                count, -1, *tensor.shape[1:]
            )
            terms = products[site][:, None] @ terms if site in products else terms
            if site == last:
                self.tensors[site] = terms.sum(axis=0)
            else:
                q, r = self._qr(terms.transpose(1, 2, 0, 3).reshape(2 * terms.shape[1], -1))
                self.tensors[site] = q.reshape(terms.shape[1], 2, -1)
                carried = r.reshape(len(r), count, -1).transpose(1, 0, 2)
        for site in range(last, first, -1):
            tensor = self.tensors[site]
            u, s, v = self._split(tensor.reshape(len(tensor), -1))
            self.tensors[site] = v.reshape(-1, *tensor.shape[1:])
            self.tensors[site - 1] = self.tensors[site - 1] @ (u * s)

    def move(self, centre: int) -> None:
        while self.centre < centre:
            tensor, after = self.tensors[self.centre : self.centre + 2]
            q, r = self._qr(tensor.reshape(2 * len(tensor), -1))
            self.tensors[self.centre] = q.reshape(len(tensor), 2, -1)
            self.centre += 1
            self.tensors[self.centre] = (r @ after.reshape(len(after), -1)).reshape(len(r), 2, -1)
        while self.centre > centre:
            tensor = self.tensors[self.centre]
            q, r = self._qr(tensor.reshape(len(tensor), -1).T)
            self.tensors[self.centre] = q.T.reshape(-1, *tensor.shape[1:])
            self.centre -= 1
            self.tensors[self.centre] = self.tensors[self.centre] @ r.T

    @staticmethod
    def _qr(matrix: Array) -> tuple[Array, Array]:
        q, _, r = quimb_tensor().decomp.qr_stabilized(np.ascontiguousarray(matrix))
        return q, r

    def _split(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Truncated, with the norm restored."""
        u, s, v = quimb_tensor().decomp.svd_truncated(
            np.ascontiguousarray(matrix),
            cutoff=self._cutoff,
            cutoff_mode=_RELATIVE_WEIGHT,
            max_bond=self._max_bond,
            absorb=None,
        )
        kept = float(s @ s)
        if s.size < min(matrix.shape):
            self.discarded += max(0.0, 1 - kept / float(np.vdot(matrix, matrix).real))
        return u, s / kept**0.5, v

    def overlap(self, other: Mps) -> complex:
        """⟨self|other⟩."""
        left = np.ones((1, 1))
        for bra, ket in zip(self.tensors, other.tensors, strict=True):
            left = transfer(left, bra, ket)
        return complex(left[0, 0])

    def means(self, strings: Sequence[Mapping[int, Array]]) -> Array:
        """Of products of one-qubit matrices, each given by site."""
        self.move(0)
        lefts = [np.ones((1, 1))]
        for tensor in self.tensors[:-1]:
            lefts.append(transfer(lefts[-1], tensor, tensor))
        values = []
        for string in strings:
            left = lefts[min(string)]
            for site in range(min(string), max(string) + 1):
                tensor = self.tensors[site]
                left = transfer(left, tensor, string[site] @ tensor if site in string else tensor)
            values.append(left.trace().real)
        return np.array(values)

    def sample(self, shots: int, rng: np.random.Generator, sites: Sequence[int]) -> Counter[str]:
        """Outcomes, as the bits of these `sites`."""
        self.move(0)
        rows = np.ones((shots, 1))
        bits = np.empty((shots, len(self.tensors)), dtype=np.uint8)
        for site, tensor in enumerate(self.tensors):
            both = (rows @ tensor.reshape(len(tensor), -1)).reshape(shots, 2, -1)
            chances = (np.abs(both) ** 2).sum(axis=2)
            bits[:, site] = rng.random(shots) * chances.sum(axis=1) >= chances[:, 0]
            chosen = np.arange(shots), bits[:, site]
            rows = both[chosen] / np.sqrt(chances[chosen])[:, None]
        return Counter(row.tobytes().decode() for row in bits[:, sites] + ord("0"))


def transfer(left: Array, bra: Array, ket: Array) -> Array:
    """An environment [bra's bond, ket's bond], taken past one site."""
    grown = (left @ ket.reshape(len(ket), -1)).reshape(-1, ket.shape[2])
    return bra.reshape(-1, bra.shape[2]).conj().T @ grown


def amplitudes(tensors: Sequence[Array], sites: Sequence[int]) -> Array:
    """All 2ⁿ, with qubit k on `sites[k]`."""
    vector = np.ones((1, 1))
    for tensor in tensors:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    return vector.reshape([2] * len(tensors)).transpose(sites).ravel()
