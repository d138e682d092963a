"""A circuit as a backend runs it: stretches of segments, with snapshots or errors between them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import Segments, TimedSegments

# Pauli rotations exp(−iθP), in the order that they act: the bit masks of each P's X and Z parts,
# first qubit most significant, and each θ.
Rotations = tuple[Array, Array, Array]


class Stretch(NamedTuple):
    """Consecutive segments exp(−i · duration · H_node), and what happens after the last of them."""

    nodes: Array
    durations: Array
    errors: Rotations | None = None  # What gate noise does to the state here.
    snapshot: bool = False  # Whether the state is measured here, and then goes on.


def with_snapshots(segments: TimedSegments, clocks: Array) -> list[Stretch]:
    """Return the segments as stretches, with a snapshot at each of the ascending `clocks`."""
    *earlier, last = split_at_clocks(segments, clocks)
    return [Stretch(*part, snapshot=True) for part in earlier] + [Stretch(*last)]


def split_at_clocks(segments: TimedSegments, clocks: Array) -> Iterator[Segments]:
    """Yield the segments up to each of the ascending `clocks` in turn, and then the rest.

    A clock is a sum of the segments' spans. A segment in which one falls is cut in two.
    """
    nodes, durations, spans = segments
    if not (clocks.size and nodes.size):
        yield from [(nodes, durations)] * (clocks.size + 1)
    elif spans is durations:
        for indices, parts in _split_spans(durations, clocks):
            yield nodes[indices], parts
    else:
        duration_per_span = np.divide(durations, spans, out=np.zeros_like(spans), where=spans != 0)
        for indices, parts in _split_spans(spans, clocks):
            yield nodes[indices], parts * duration_per_span[indices]


def _split_spans(spans: Array, clocks: Array) -> Iterator[tuple[slice, Array]]:
    """Yield which segments lie between one clock and the next, and how much of each does."""
    ends = spans.cumsum()
    # Fourth-order Trotter has negative spans. A clock counts as reached the first time that it is.
    reached_in = np.searchsorted(np.maximum.accumulate(ends), clocks).clip(max=spans.size - 1)
    first, already_done = 0, 0.0  # The segment under way, and how much of it has been yielded.
    for clock, last in zip(clocks, reached_in, strict=True):
        parts = spans[first : last + 1].copy()
        done = spans[last] - max(ends[last] - clock, 0.0)
        parts[-1] = done
        parts[0] -= already_done
        yield slice(first, last + 1), parts
        first, already_done = last, done
    parts = spans[first:].copy()
    parts[0] -= already_done
    yield slice(first, None), parts
