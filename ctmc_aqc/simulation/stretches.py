"""A circuit as a backend runs it: stretches of segments, with snapshots or errors between them."""

from __future__ import annotations

from typing import NamedTuple

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import TimedSegments, split_at_clocks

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
