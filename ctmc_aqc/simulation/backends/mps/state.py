"""A matrix product state in mixed canonical form (Schollwöck 2011). quimb does the decompositions.

The state is a chain of tensors, one for each site, with axes [left bond, qubit, right bond]. Those
left of the orthogonality centre are left isometries, and those right of it right isometries. So a
truncated singular value decomposition at the centre is the best truncation, and its loss is exact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from types import ModuleType

import numpy as np

from ctmc_aqc import _extras
from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.mps.error_estimate import Losses

# A sum of product operators. For each site that they touch, it holds [term, row, column].
ProductSum = Mapping[int, Array]

# The weight that one truncation may drop although the bond has room. Such directions are little
# more than rounding error, and keeping them would make every later step slower.
_CUTOFF = 1e-14
_EXACT_CUTOFF = 1e-28  # The same where the bonds have room for any state: rounding, squared.
_RELATIVE_WEIGHT = 4  # quimb's code for a cutoff on the share of the weight that is dropped.


def quimb_tensor() -> ModuleType:
    """Import `quimb.tensor`, or raise an error that says what to do."""
    try:
        return _extras.require("quimb.tensor", "mps", "a matrix product state")
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        raise OSError(
            "quimb found no folder in which to cache its compiled code; set NUMBA_CACHE_DIR to "
            "one that can be written, or set QUIMB_NUMBA_CACHE=False"
        ) from None


def holds_any_state(n_sites: int, max_bond: int) -> bool:
    """Return whether bonds of this size need no truncation: the middle one needs 2^(n/2)."""
    return n_sites // 2 < max_bond.bit_length()


class Mps:
    """A state that changes in place. It starts as the product of the one-qubit `vectors`.

    Attributes:
        tensors: One for each site.
        centre: The site of the orthogonality centre.
        losses: What truncations have dropped.
    """

    def __init__(self, vectors: Sequence[Array], max_bond: int) -> None:
        self.tensors = [np.asarray(vector, dtype=complex).reshape(1, 2, 1) for vector in vectors]
        self.centre = 0
        self.losses = Losses(len(vectors) - 1)
        self._max_bond = max_bond
        self._cutoff = _EXACT_CUTOFF if holds_any_state(len(vectors), max_bond) else _CUTOFF

    @property
    def discarded(self) -> float:
        """The sum of the weights that truncations have dropped."""
        return self.losses.discarded

    def apply_phase(self, factor: complex) -> None:
        """Multiply the state by a number of unit size."""
        self.apply_one_site(0, factor * np.eye(2))

    def apply_one_site(self, site: int, unitary: Array) -> None:
        """Apply a 2 × 2 unitary."""
        self.tensors[site] = unitary @ self.tensors[site]

    def apply_two_site(self, site: int, unitary: Array, rightwards: bool) -> None:
        """Apply a 4 × 4 unitary to this site and the next, as in TEBD (Vidal 2003).

        The centre ends on the right one of the two if `rightwards`, and else on the left one.
        """
        self.move_centre(site + 1 if self.centre > site else site)
        first, second = self.tensors[site : site + 2]
        left, right = len(first), second.shape[2]
        both = first.reshape(2 * left, -1) @ second.reshape(-1, 2 * right)
        both = (unitary @ both.reshape(left, 4, right)).reshape(both.shape)
        u, s, v = self._truncated_svd(both, site)
        if rightwards:
            v = s[:, None] * v
            self.centre = site + 1
        else:
            u = u * s
            self.centre = site
        self.tensors[site : site + 2] = u.reshape(left, 2, -1), v.reshape(-1, 2, right)

    def apply_product_sum(self, operator: ProductSum) -> None:
        """Apply a unitary on distant sites, as a matrix product operator.

        The bonds under it grow by its number of terms on a pass to the right, by QR, and are
        truncated on the way back.
        """
        first, last = min(operator), max(operator)
        self.move_centre(first)
        n_terms = len(operator[first])
        # The triangular factor that moves along, as [term, new bond, old bond].
        carried = np.tile(np.eye(len(self.tensors[first])), (n_terms, 1, 1))
        for site in range(first, last + 1):
            tensor = self.tensors[site]
            terms = carried @ tensor.reshape(len(tensor), -1)
            terms = terms.reshape(n_terms, -1, *tensor.shape[1:])
            if site in operator:
                terms = operator[site][:, None] @ terms
            if site == last:
                self.tensors[site] = terms.sum(axis=0)
            else:
                q, r = _qr(terms.transpose(1, 2, 0, 3).reshape(2 * terms.shape[1], -1))
                self.tensors[site] = q.reshape(terms.shape[1], 2, -1)
                carried = r.reshape(len(r), n_terms, -1).transpose(1, 0, 2)
        for site in range(last, first, -1):
            tensor = self.tensors[site]
            u, s, v = self._truncated_svd(tensor.reshape(len(tensor), -1), site - 1)
            self.tensors[site] = v.reshape(-1, *tensor.shape[1:])
            self.tensors[site - 1] = self.tensors[site - 1] @ (u * s)

    def move_centre(self, centre: int) -> None:
        """Move the orthogonality centre to this site, by QR decompositions."""
        while self.centre < centre:
            tensor, after = self.tensors[self.centre : self.centre + 2]
            q, r = _qr(tensor.reshape(2 * len(tensor), -1))
            self.tensors[self.centre] = q.reshape(len(tensor), 2, -1)
            self.centre += 1
            self.tensors[self.centre] = (r @ after.reshape(len(after), -1)).reshape(len(r), 2, -1)
        while self.centre > centre:
            tensor = self.tensors[self.centre]
            q, r = _qr(tensor.reshape(len(tensor), -1).T)
            self.tensors[self.centre] = q.T.reshape(-1, *tensor.shape[1:])
            self.centre -= 1
            self.tensors[self.centre] = self.tensors[self.centre] @ r.T

    def _truncated_svd(self, matrix: Array, bond: int) -> tuple[Array, Array, Array]:
        """Return u, s and v, with the smallest singular values dropped and the norm restored."""
        u, s, v = quimb_tensor().decomp.svd_truncated(
            np.ascontiguousarray(matrix),
            cutoff=self._cutoff,
            cutoff_mode=_RELATIVE_WEIGHT,
            max_bond=self._max_bond,
            absorb=None,
        )
        kept = float(s @ s)
        if s.size < min(matrix.shape):
            self.losses.add(bond, max(0.0, 1 - kept / float(np.vdot(matrix, matrix).real)))
        return u, s / kept**0.5, v

    def amplitude(self, bits: Sequence[int]) -> complex:
        """Return the amplitude of the basis state with these bits, site by site."""
        row = np.ones((1, 1))
        for tensor, bit in zip(self.tensors, bits, strict=True):
            row = row @ tensor[:, bit]
        return complex(row[0, 0])

    def overlap(self, other: Mps) -> complex:
        """Return ⟨self|other⟩."""
        environment = np.ones((1, 1))
        for bra, ket in zip(self.tensors, other.tensors, strict=True):
            environment = _extend_environment(environment, bra, ket)
        return complex(environment[0, 0])

    def expectations(self, products: Sequence[Mapping[int, Array]]) -> Array:
        """Return the mean of each product of Hermitian one-qubit matrices, given by site."""
        self.move_centre(0)  # Then the environment to the right of any site is the identity.
        left_environments = [np.ones((1, 1))]
        for tensor in self.tensors[:-1]:
            left_environments.append(_extend_environment(left_environments[-1], tensor, tensor))
        values = []
        for product in products:
            environment = left_environments[min(product)]
            for site in range(min(product), max(product) + 1):
                bra = self.tensors[site]
                ket = product[site] @ bra if site in product else bra
                environment = _extend_environment(environment, bra, ket)
            values.append(environment.trace().real)
        return np.array(values)

    def sample(self, shots: int, rng: np.random.Generator, sites: Sequence[int]) -> Counter[str]:
        """Return measured outcomes, as the bits of `sites` in that order.

        Each site is drawn given those before it, which is exact (Ferris and Vidal 2012).
        """
        if shots == 0:
            return Counter()
        self.move_centre(0)
        conditioned = np.ones((shots, 1))  # For each shot, the state on the next bond.
        bits = np.empty((shots, len(self.tensors)), dtype=np.uint8)
        for site, tensor in enumerate(self.tensors):
            branches = (conditioned @ tensor.reshape(len(tensor), -1)).reshape(shots, 2, -1)
            chances = (np.abs(branches) ** 2).sum(axis=2)
            bits[:, site] = rng.random(shots) * chances.sum(axis=1) >= chances[:, 0]
            chosen = np.arange(shots), bits[:, site]
            conditioned = branches[chosen] / np.sqrt(chances[chosen])[:, None]
        return Counter(row.tobytes().decode() for row in bits[:, sites] + ord("0"))


def _qr(matrix: Array) -> tuple[Array, Array]:
    q, _, r = quimb_tensor().decomp.qr_stabilized(np.ascontiguousarray(matrix))
    return q, r


def _extend_environment(left: Array, bra: Array, ket: Array) -> Array:
    """Take a left environment, [bra's bond, ket's bond], past one more site."""
    with_ket = (left @ ket.reshape(len(ket), -1)).reshape(-1, ket.shape[2])
    return bra.reshape(-1, bra.shape[2]).conj().T @ with_ket


def amplitudes(tensors: Sequence[Array], sites: Sequence[int]) -> Array:
    """Return all 2ⁿ amplitudes of a chain of tensors, where qubit k is on `sites[k]`."""
    vector = np.ones((1, 1))
    for tensor in tensors:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    return vector.reshape([2] * len(tensors)).transpose(sites).ravel()
