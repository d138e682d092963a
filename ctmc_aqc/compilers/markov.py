"""The user's own Markov chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.chain import INSIDE, Chain, window_breaks
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

_CELLS = 509  # Odd, so that no edge falls on a round time, where a rate is likeliest to diverge.
_MARGIN = 1.25
_NOTICED_MISMATCH = 1e-5
_MOST_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class MarkovChain(BuiltIn):
    """Your own scheme A_ij(t), sampled by thinning. The first node is drawn from w(0).

    It warns if the chain's occupation does not follow w(t).

    Args:
        generator: t ↦ a Q × Q array whose entry [i, j] is the rate from node i to node j. The
            diagonal may be minus the row's sum, or else non-negative, as self-jumps. Rates may
            diverge where a weight vanishes.
        kinks: Times at which the rates jump, or lie in a peak narrower than duration/1000.

    >>> chain = aqc.MarkovChain(lambda t: [[0, 30], [10, 0]])
    >>> problem, schedule = aqc.problems.grover(2, 0), aqc.schedules.constant([0.25, 0.75], 1)
    >>> aqc.occupation(problem, schedule, chain, [1]).round(8).tolist()
    [[0.25, 0.75]]
    """

    generator: Callable[[float], ArrayLike]
    kinks: Sequence[float] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.generator):
            raise TypeError(f"generator must be a function of t, got {self.generator!r}")
        self._check("kinks", lambda _, times: tuple(_checks.real("a kink", t) for t in times))

    def _sampler(self, weights: NodeWeights) -> Sampler:
        chain = UserChain(weights, self)
        x, _, p = chain.solution
        mismatch = np.abs(p - weights.occupation(x))
        k, node = np.unravel_index(mismatch.argmax(), mismatch.shape)
        if mismatch[k, node] > _NOTICED_MISMATCH:
            _messages.warn(
                f"the chain's occupation does not follow w(t): node {node} is off by "
                f"{mismatch[k, node]:.3g} at t = {x[k] * weights.duration:.4g}, so its circuits "
                "follow another Hamiltonian. The rates A_ij = ẇ_j + λw_j would match.",
            )
        return chain

    def __repr__(self) -> str:
        return f"MarkovChain({getattr(self.generator, '__name__', 'generator')})"


class UserChain(Chain):
    settings = "the generator's rates"

    def __init__(self, weights: NodeWeights, compiler: MarkovChain) -> None:
        super().__init__(weights)
        self._generator = compiler.generator
        self._marks = np.array(compiler.kinks) / weights.duration
        self._corners = window_breaks(weights.kinks, self._marks)
        self._edges, self._ceilings = self._envelope()
        rise = self._ceilings * np.diff(self._edges)[:, None]
        self._hazards = np.vstack([np.zeros(weights.n_nodes), rise.cumsum(axis=0)]).T.copy()

    def rates(self, x: Array) -> Array:
        size, duration = self.weights.n_nodes, self.weights.duration
        k = np.searchsorted(self._corners[:-1], x, side="right")
        times = np.clip(x, self._corners[k - 1] + INSIDE, self._corners[k] - INSIDE) * duration
        rates = np.empty((x.size, size, size))
        for n, t in enumerate(times.tolist()):
            matrix = np.asarray(self._generator(t))
            if matrix.shape != (size, size) or matrix.dtype.kind not in "iuf":
                raise ValueError(
                    f"the generator must return real rates of shape {(size, size)}, one row per "
                    f"node, got {matrix.dtype} of shape {matrix.shape} at t = {t:.6g}"
                )
            rates[n] = matrix
        index = np.arange(size)
        diagonal = rates[:, index, index]
        rates[:, index, index] = 0
        if not (valid := np.isfinite(rates) & (rates >= 0)).all():
            n, i, j = np.argwhere(~valid)[0]
            raise ValueError(
                f"the generator's rates must be finite and at least 0, got A[{i}, {j}] = "
                f"{rates[n, i, j]:.6g} at t = {times[n]:.10g}"
            )
        leaving = rates.sum(axis=2)
        if not (valid := (diagonal >= 0) | (np.abs(diagonal + leaving) <= 1e-9 * leaving)).all():
            n, i = np.argwhere(~valid)[0]
            raise ValueError(
                f"row {i} of the generator must sum to 0, got {diagonal[n, i] + leaving[n, i]:.6g} "
                f"at t = {times[n]:.6g}; A[i, j] is the rate from i to j, so is it transposed?"
            )
        return rates * duration

    def _envelope(self) -> tuple[Array, Array]:
        """Cells, halved where the rates vary fast, and a ceiling on each node's rate in each."""
        edges = window_breaks(self.weights.curve.x, [*np.linspace(0, 1, _CELLS + 1), *self._marks])
        left, right = edges[:-1], edges[1:]
        starts, ceilings = [], []
        while left.size:
            x = np.linspace(left, np.nextafter(right, 0), 3, axis=1)
            leaving = self.rates(x.ravel()).sum(axis=2).reshape(left.size, 3, -1)
            top = leaving.max(axis=1)
            bottom = leaving.min(axis=1)
            width = right - left
            uneven = ((top > 1.5 * bottom) & (top * width[:, None] > 1e-3)).any(axis=1)
            done = ~uneven | (width < 4 * INSIDE) | (left.size > _MOST_CELLS)
            starts.append(left[done])
            ceilings.append(_MARGIN * top[done] + (top - bottom)[done] + 1.0)
            middle = (left + right)[~done] / 2
            left, right = np.append(left[~done], middle), np.append(middle, right[~done])
        order = np.argsort(np.concatenate(starts))
        return np.append(np.concatenate(starts)[order], 1.0), np.concatenate(ceilings)[order]

    def breaks(self) -> Array:
        # The envelope's cells crowd around every feature, so a sample of them marks each one.
        return window_breaks(self.weights.curve.x, [*self._edges[::8], *self._marks])

    @cached_property
    def solution(self) -> tuple[Array, Array, Array]:
        """Quadrature points, their weights, and the occupation there."""
        x, dx = fitting.quadrature(self.breaks(), order=4)
        return x, dx, self.occupation(x)

    def count_visits(self) -> Array:
        x, dx, p = self.solution
        return self.start() + np.einsum("n,ni,nij->j", dx, np.maximum(p, 0), self.rates(x))

    def count_draws(self) -> float:
        return float(self.visits.sum())

    def draw(self, rng: np.random.Generator) -> Segments:
        node = int(rng.choice(self.weights.n_nodes, p=self.start()))
        nodes = [node]
        x = 0.0
        ends: list[float] = []
        while True:
            checkpoint()
            cell = int(self._edges.searchsorted(x, side="right")) - 1
            wait = rng.standard_exponential()
            room = self._ceilings[cell, node] * (self._edges[cell + 1] - x)
            if wait >= room:
                hazards = self._hazards[node]
                # One cell at a time where sums of diverging rates would swallow the wait.
                level = hazards[cell + 1] + (wait - room if hazards[cell + 1] < 1e9 else 0.0)
                cell = max(int(hazards.searchsorted(level, side="right")) - 1, cell + 1)
                if cell == len(self._ceilings):
                    return self.segments(np.array(nodes), np.array([*ends, 1.0]))
                x = self._edges[cell]
                if hazards[cell] >= 1e9 and level == hazards[cell]:
                    continue
                wait = level - hazards[cell]
            x = min(x + wait / self._ceilings[cell, node], np.nextafter(self._edges[cell + 1], 0))
            sums = self.rates(np.array([x]))[0, node].cumsum()
            if sums[-1] > self._ceilings[cell, node]:
                t = x * self.weights.duration
                raise ValueError(
                    f"node {node}'s rate at t = {t:.10g} is above the envelope found for it, so "
                    f"the generator has a narrow peak there; pass kinks=[{t:.10g}]"
                )
            chosen = int(sums.searchsorted(rng.random() * self._ceilings[cell, node], side="right"))
            if chosen < sums.size:
                node = chosen
                nodes.append(node)
                ends.append(x)
