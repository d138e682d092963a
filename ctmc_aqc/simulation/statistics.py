"""Means and error bars over trajectories.

The error bar of a mean is the samples' standard error. That is too small where the samples missed
something rare, so it is widened in two cases: where a node was never visited, and
where all the samples of a figure agree although they were drawn at random.

Both use the figure's range, and a function of the state has none that is known. Where its samples
agree, its bar is infinite. Where a node was never visited, its bar is left as it is. Notes say so.

A *trajectory* is one circuit: a list of *segments* exp(−iτH), each of which *visits* a *node* H, a
part of the Hamiltonians. A *sampler* is a compiler that is set up for one problem and schedule, and
draws its trajectories. A *chain* is one that does so by jumping between the nodes at random. A
*figure* is a number that a run reports, and a *record* is a `Measurements`, which holds them all.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.chain import Chain
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.simulation.observables import Measurements, ObservableSet, Snapshot

# A spread from fewer visits than this to a node is itself uncertain by a third or more.
_FEWEST_VISITS = 10
# In a small ensemble, a node that this share of the trajectories visit is not rare.
_COMMON_SHARE = 0.25
# Samples count as agreeing if their standard error is this small a share of the figure's range.
# Past some 30 qubits a real probability can be that small, so the figure itself sets the scale.
_ROUNDING = 1e-12
_MOST_QUBITS_BY_RANGE = 30
_LONG_CHAIN = 20  # Segments. A shorter chain may hide an effect that needs one jump more.


def flatten(figures: Measurements) -> Array:
    """Return all the numbers of a record in one vector, for arithmetic."""
    values = [figures.success, figures.energy, figures.fidelity, figures.segments]
    values += figures.observables
    for snapshot in figures.history:
        values += [snapshot.energy, snapshot.ground_weight, *snapshot.observables]
    return np.array(values, dtype=float)


def unflatten(vector: Array, like: Measurements) -> Measurements:
    """Undo `flatten`, giving a record with as many observables and snapshots as `like`."""
    values: Iterator[float] = iter(vector.tolist())

    def observables() -> tuple[float, ...]:
        return tuple(itertools.islice(values, len(like.observables)))

    return Measurements(
        success=next(values),
        energy=next(values),
        fidelity=next(values),
        segments=next(values),
        observables=observables(),
        history=tuple(Snapshot(next(values), next(values), observables()) for _ in like.history),
    )


def weighted_sum(terms: Sequence[tuple[float, Measurements]]) -> Measurements:
    """Return Σ weight · figures, figure by figure."""
    total = np.sum([weight * flatten(figures) for weight, figures in terms], axis=0)
    return unflatten(total, terms[0][1])


@dataclass
class RunningMoments:
    """The means of `count` records, and the sums of their squared deviations from those means."""

    count: int
    _means: Array
    _squares: Array
    _example: Measurements  # Any one of the records, to give the vectors their names again.

    @classmethod
    def of(cls, samples: Sequence[Measurements]) -> RunningMoments:
        """Return the moments of one or more records."""
        values = np.array([flatten(sample) for sample in samples])
        means = values.mean(axis=0)
        return cls(len(samples), means, ((values - means) ** 2).sum(axis=0), samples[0])

    def add(self, other: RunningMoments) -> None:
        """Take in further samples, by Chan, Golub and LeVeque's merge of variances (1979)."""
        total = self.count + other.count
        shift = other._means - self._means
        self._squares += other._squares + shift**2 * (self.count * other.count / total)
        self._means += shift * (other.count / total)
        self.count = total

    def means(self) -> Measurements:
        """Return the mean of each figure."""
        return unflatten(self._means, self._example)

    def standard_errors(self, random: bool) -> Measurements:
        """Return each mean's standard error. For one sample it is NaN, or 0 if not `random`."""
        if self.count == 1:
            errors = np.full_like(self._means, np.nan if random else 0.0)
        else:
            errors = np.sqrt(self._squares / (self.count * (self.count - 1)))
        return unflatten(errors, self._example)


class RareNodes(NamedTuple):
    """The nodes that too few trajectories visited for the spread to show their effect."""

    nodes: list[int]
    most_visits: int = 0  # The number of trajectories that visited the commonest of them.
    unseen_chance: float = 0.0  # That a trajectory visits a node which no sampled one did.


def find_rare_nodes(sampler: Sampler, visit_counts: Array, count: int) -> RareNodes:
    """Return the rare nodes, given for each node how many of `count` trajectories visited it."""
    has_weight = sampler.weights.mean_magnitudes != 0
    rare = has_weight & (visit_counts < min(_FEWEST_VISITS, _COMMON_SHARE * count))
    if not (sampler.random and rare.any()):
        return RareNodes([])
    unseen = rare & (visit_counts == 0)
    # The chance of visiting a node is at most its expected number of visits, and about 1/count at
    # most if no trajectory did.
    # Where the expected visits are themselves counted from draws, they may have missed it too.
    expected = np.where(sampler.visits > 0, sampler.visits, 1 / count)
    chance = float(min(1.0, expected[unseen].sum(), unseen.sum() / count))
    return RareNodes(np.flatnonzero(rare).tolist(), int(visit_counts[rare].max()), chance)


def error_bars(
    moments: RunningMoments,
    sampler: Sampler,
    observables: ObservableSet,
    rare: RareNodes,
    error_chance: float,
) -> Measurements:
    """Return the standard errors, widened for what the samples cannot show.

    Args:
        moments: Of the sampled trajectories.
        sampler: What drew them.
        observables: What was measured.
        rare: The nodes that were seldom visited.
        error_chance: A trajectory's mean chance of a gate error, or 0 without noise.
    """
    means, ranges = moments.means(), observables.ranges()
    errors = flatten(moments.standard_errors(sampler.random or error_chance > 0))
    widths = flatten(ranges)
    # Samples that agree do not make a figure exact. Its error is then as if one more sample had
    # been a whole range away, which is Laplace's rule of succession.
    scale = widths if observables.n_qubits <= _MOST_QUBITS_BY_RANGE else np.abs(flatten(means))
    bounded = np.isfinite(widths)
    # A function's value near 0 may be the rounding error of terms of size 1, as an entropy's is.
    scale = np.where(bounded, scale, np.maximum(np.abs(flatten(means)), 1.0))
    agree = errors <= _ROUNDING * scale
    shares = flatten(_random_shares(means, sampler, observables.clocks, error_chance))
    random_widths = np.where(shares > 0, widths, 0.0)
    errors = np.where(agree, shares * random_widths / (moments.count + 1), errors)
    # A trajectory through a node that was never drawn could give any value in a figure's range.
    unseen = rare.unseen_chance * np.where(bounded, widths, 0.0)
    return unflatten(np.maximum(errors, unseen), ranges)


def check_function_bars(
    errors: Measurements, observables: ObservableSet, rare: RareNodes
) -> list[str]:
    """Return a note for each function of the state whose error bars needed its unknown range."""
    notes = []
    for k, name in enumerate(observables.names):
        if name not in observables.functions:
            continue
        bars = [errors.observables[k], *(snapshot.observables[k] for snapshot in errors.history)]
        if np.isinf(bars).any():
            notes.append(
                f"where all the samples of {name!r} agree, its error bar is infinite: a rare run "
                "could differ, and a function has no known range"
            )
        if rare.unseen_chance > 0:
            notes.append(
                f"the error bar of {name!r} leaves out the nodes that no trajectory visited, since "
                "a function has no known range"
            )
    return notes


def _random_shares(
    means: Measurements, sampler: Sampler, clocks: Array, error_chance: float
) -> Measurements:
    """Return, for each figure, the share of its mean that was left to chance."""
    several_nodes = np.count_nonzero(sampler.weights.mean_magnitudes) > 1
    varies = sampler.random and several_nodes
    # Each of a chain's many durations is continuous. A final figure that none of them moves is
    # conserved, and so is exact.
    long_chain = isinstance(sampler, Chain) and means.segments >= _LONG_CHAIN
    final = 1.0 if varies and not long_chain else error_chance
    along = 1.0 if varies else error_chance
    n_observables = len(means.observables)
    history = []
    for clock in clocks:
        share = along if clock > 0 else error_chance
        history.append(Snapshot(share, share, (share,) * n_observables))
    segments = 1.0 if varies else 0.0
    return Measurements(final, final, final, segments, (final,) * n_observables, tuple(history))
