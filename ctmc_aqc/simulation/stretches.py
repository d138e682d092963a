"""A circuit as a backend runs it: stretches of segments, with snapshots or errors between them.

A *segment* is exp(−iτH) for a duration τ and one *node* H, which is a part of the Hamiltonians
whose exponential is an exact circuit. A *snapshot* measures the state during the anneal, without
disturbing it. Its time t is given as a *clock*: the integral up to t of the sum of the nodes'
|weights|. A circuit has reached t when the sizes of its durations add up to that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import TimedSegments, split_at_clocks
from ctmc_aqc.operators.strings import String

# Pauli rotations exp(−iθP), in the order that they act: the bit masks of each P's X and Z parts,
# first qubit most significant, and each θ.
Rotations = tuple[Array, Array, Array]


class LocalUnitary(NamedTuple):
    """A matrix on one qubit, or on two in ascending order."""

    qubits: tuple[int, ...]
    matrix: Array


class PauliRotation(NamedTuple):
    """exp(−i · angle · P), for a Pauli string P."""

    string: String
    angle: float


class Stretch(NamedTuple):
    """Consecutive segments exp(−i · duration · H_node), and what happens after the last of them.

    Gate noise reaches a state vector as `errors`, and a tensor network as `factors` and `gates`.

    Attributes:
        nodes: The index of each segment's node.
        durations: Each segment's τ.
        errors: Rotations that follow the segments.
        snapshot: Whether the state is measured at the end, and then goes on.
        factors: What multiplies the coefficients of some of the nodes' terms: −1, or 0.
        gates: Gates that follow the segments. Only a faulty preparation has any on more than two
            qubits, and those are the `PauliRotation`s.
    """

    nodes: Array
    durations: Array
    errors: Rotations | None = None
    snapshot: bool = False
    factors: Mapping[String, float] | None = None
    gates: Sequence[LocalUnitary | PauliRotation] = ()


def with_snapshots(segments: TimedSegments, clocks: Array) -> list[Stretch]:
    """Return the segments as stretches, with a snapshot at each of the ascending `clocks`."""
    *earlier, last = split_at_clocks(segments, clocks)
    return [Stretch(*part, snapshot=True) for part in earlier] + [Stretch(*last)]
