"""A Markov chain with rates that the user gives, sampled by thinning (Lewis and Shedler, 1979).

Thinning needs an *envelope*: a bound on the rate of leaving each node. Here x = t/duration is cut
into cells, and each node gets a constant *ceiling* in each cell. Jumps are proposed at the rate of
the ceiling, and accepted with the probability (true rate)/ceiling. The integral of a ceiling from
x = 0 is its cumulative *hazard*, by which a proposal can pass many cells at once.

The chain's states are *nodes*: parts H of the Hamiltonians whose exponentials are exact circuits. A
stay on one becomes a *segment* exp(−iτH), and the *sampler* draws these for one schedule. The
*occupation*, or probability of being on each node, should follow w(t), its share of the weights.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.chain import BREAK_OFFSET, Chain, merged_breaks
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

# With three readings to a cell, this many cells see a peak as narrow as duration/1000. The number
# is prime, so that no edge falls on a round time, where a rate is likeliest to diverge.
_FIRST_CELLS = 509
# A cell is halved if a rate varies by more than this ratio in it, unless the cell is expected to
# hold fewer jumps than the second number. Smaller values waste fewer proposals, for more cells.
_UNEVEN_RATIO = 1.5
_NEGLIGIBLE_JUMPS = 1e-3
_MOST_CELLS = 200_000  # Halving stops here, so that a noisy generator cannot exhaust the memory.
# A ceiling is this far above the highest reading, to cover the rate between readings. A wider
# margin only wastes proposals.
_CEILING_MARGIN = 1.25
# Past this cumulative hazard, adding a wait of about 1 would lose too many of its digits.
_LARGEST_PRECISE_HAZARD = 1e9
# An occupation that is off by more than this is warned of. It is far above the solver's error.
_NOTICED_MISMATCH = 1e-5
_ROW_SUM_TOLERANCE = 1e-9  # Relative. It allows for rounding in the user's own sum.
_CELLS_PER_BREAK = 8  # A smaller number only makes the solver take more steps.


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
    """The sampler of `MarkovChain`."""

    settings = "the generator's rates"

    def __init__(self, weights: NodeWeights, compiler: MarkovChain) -> None:
        super().__init__(weights)
        self._generator = compiler.generator
        self._given_kinks = np.array(compiler.kinks) / weights.duration
        self._all_kinks = merged_breaks(weights.kinks, self._given_kinks)
        self._edges, self._ceilings = self._envelope()
        per_cell = self._ceilings * np.diff(self._edges)[:, None]
        # The cumulative hazards, as [node, edge].
        self._hazards = np.vstack([np.zeros(weights.n_nodes), per_cell.cumsum(axis=0)]).T.copy()

    def rates(self, x: Array) -> Array:
        """Call the user's generator, check its rates, and return them as [x, i, j]."""
        size, duration = self.weights.n_nodes, self.weights.duration
        # A rate may jump or diverge at a kink, so it is read a little way off.
        k = np.searchsorted(self._all_kinks[:-1], x, side="right")
        times = (
            np.clip(x, self._all_kinks[k - 1] + BREAK_OFFSET, self._all_kinks[k] - BREAK_OFFSET)
            * duration
        )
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
        valid = np.isfinite(rates) & (rates >= 0)
        if not valid.all():
            n, i, j = np.argwhere(~valid)[0]
            raise ValueError(
                f"the generator's rates must be finite and at least 0, got A[{i}, {j}] = "
                f"{rates[n, i, j]:.6g} at t = {times[n]:.10g}"
            )
        leaving = rates.sum(axis=2)
        valid = (diagonal >= 0) | (np.abs(diagonal + leaving) <= _ROW_SUM_TOLERANCE * leaving)
        if not valid.all():
            n, i = np.argwhere(~valid)[0]
            raise ValueError(
                f"row {i} of the generator must sum to 0, got {diagonal[n, i] + leaving[n, i]:.6g} "
                f"at t = {times[n]:.6g}; A[i, j] is the rate from i to j, so is it transposed?"
            )
        return rates * duration

    def _envelope(self) -> tuple[Array, Array]:
        """The edges of cells, halved where rates vary fast, and the ceilings as [cell, node]."""
        edges = merged_breaks(
            self.weights.curve.x, [*np.linspace(0, 1, _FIRST_CELLS + 1), *self._given_kinks]
        )
        left, right = edges[:-1], edges[1:]
        starts, ceilings = [], []
        while left.size:
            x = np.linspace(left, np.nextafter(right, 0), 3, axis=1)
            leaving = self.rates(x.ravel()).sum(axis=2).reshape(left.size, 3, -1)
            highest = leaving.max(axis=1)
            lowest = leaving.min(axis=1)
            width = right - left
            matters = highest * width[:, None] > _NEGLIGIBLE_JUMPS
            uneven = ((highest > _UNEVEN_RATIO * lowest) & matters).any(axis=1)
            done = ~uneven | (width < 4 * BREAK_OFFSET) | (left.size > _MOST_CELLS)
            starts.append(left[done])
            # The added 1 keeps a ceiling positive where every reading was zero.
            ceilings.append(_CEILING_MARGIN * highest[done] + (highest - lowest)[done] + 1.0)
            middle = (left + right)[~done] / 2
            left, right = np.append(left[~done], middle), np.append(middle, right[~done])
        order = np.argsort(np.concatenate(starts))
        return np.append(np.concatenate(starts)[order], 1.0), np.concatenate(ceilings)[order]

    def breaks(self) -> Array:
        """Return points that mark every feature of the weights and of the rates."""
        # The envelope's cells crowd around every feature, so a sample of them marks each one.
        return merged_breaks(
            self.weights.curve.x, [*self._edges[::_CELLS_PER_BREAK], *self._given_kinks]
        )

    @cached_property
    def solution(self) -> tuple[Array, Array, Array]:
        """Quadrature points x, their weights dx, and the occupation there as [x, node]."""
        x, dx = fitting.quadrature(self.breaks(), order=4)
        return x, dx, self.occupation(x)

    def count_visits(self) -> Array:
        """Return each node's initial probability plus the integrated flux into it."""
        x, dx, p = self.solution
        return self.start() + np.einsum("n,ni,nij->j", dx, np.maximum(p, 0), self.rates(x))

    def count_draws(self) -> float:
        """Return the expected number of segments."""
        return float(self.visits.sum())

    def draw(self, rng: np.random.Generator) -> Segments:
        """Walk the chain once by thinning, and return its segments."""
        node = int(rng.choice(self.weights.n_nodes, p=self.start()))
        nodes = [node]
        x = 0.0
        ends: list[float] = []
        while (proposal := self._propose(node, x, rng)) is not None:
            x, ceiling = proposal
            cumulative = self.rates(np.array([x]))[0, node].cumsum()
            if cumulative[-1] > ceiling:
                t = x * self.weights.duration
                raise ValueError(
                    f"node {node}'s rate at t = {t:.10g} is above the envelope found for it, so "
                    f"the generator has a narrow peak there; pass kinks=[{t:.10g}]"
                )
            chosen = int(cumulative.searchsorted(rng.random() * ceiling, side="right"))
            if chosen < cumulative.size:  # Otherwise the proposal is rejected.
                node = chosen
                nodes.append(node)
                ends.append(x)
        return self.segments(np.array(nodes), np.array([*ends, 1.0]))

    def _propose(self, node: int, x: float, rng: np.random.Generator) -> tuple[float, float] | None:
        """The next proposed jump after `x`, and the ceiling there; or None past the end."""
        hazards = self._hazards[node]
        while True:
            checkpoint()
            cell = int(self._edges.searchsorted(x, side="right")) - 1
            wait = rng.standard_exponential()  # In units of hazard.
            left_in_cell = self._ceilings[cell, node] * (self._edges[cell + 1] - x)
            if wait >= left_in_cell:
                # Where diverging rates have made the hazard imprecise, go on by one cell only and
                # draw a new wait there, which is exact because waits have no memory.
                level = hazards[cell + 1]
                if level < _LARGEST_PRECISE_HAZARD:
                    level = level + (wait - left_in_cell)
                cell = max(int(hazards.searchsorted(level, side="right")) - 1, cell + 1)
                if cell == len(self._ceilings):
                    return None
                x = self._edges[cell]
                if hazards[cell] >= _LARGEST_PRECISE_HAZARD and level == hazards[cell]:
                    continue
                wait = level - hazards[cell]
            ceiling = self._ceilings[cell, node]
            return min(x + wait / ceiling, np.nextafter(self._edges[cell + 1], 0)), ceiling
