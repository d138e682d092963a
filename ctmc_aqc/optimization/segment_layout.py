"""Which segment each part of a product formula belongs to, for searches by gradient.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). A *sweep* visits every node once, and sweeps go forwards and
backwards in turn. Where two sweeps meet on one node, they share a segment. Segments of zero
duration are kept, so the layout stays the same while a search changes the durations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.trotter import sweep_nodes


class SegmentLayout(NamedTuple):
    """How sweeps become segments."""

    nodes: Array  # The node of each segment.
    segment: Array  # As [sweep, node], the segment that each visit is part of.

    def durations(self, node_areas: Array) -> Array:
        """Return each segment's duration, given each visit's as [sweep, node]."""
        return np.bincount(self.segment.ravel(), node_areas.ravel())


def segment_layout(n_sweeps: int, n_nodes: int) -> SegmentLayout:
    """Return the layout of this many sweeps, of which the first goes forwards."""
    visits = sweep_nodes((1, n_sweeps, n_nodes))[0]
    starts_segment = np.diff(visits.ravel(), prepend=-1) != 0
    segment = np.empty_like(visits)
    np.put_along_axis(segment, visits, (starts_segment.cumsum() - 1).reshape(visits.shape), axis=1)
    return SegmentLayout(visits.ravel()[starts_segment], segment)
