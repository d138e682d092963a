"""Exact contraction of small clusters of a network, many at once.

On a cluster, ⟨ψ|P|ψ⟩ is a network of *doubled tensors*: each site's tensor times its conjugate,
with that site's Pauli matrix between them. Legs that leave the cluster are traced over, which in
the network's gauge is to close them with the messages of belief propagation. Each remaining leg is
a pair of bonds, with χ² values. In a basis of Hermitian matrices for those pairs the doubled
tensors are real, which makes their products four times cheaper.

Clusters of one *shape*, which is their graph with its sites numbered in a standard way, share an
order of contraction and are contracted as one batch.

A *site* is a qubit of the network, and a *cluster* is a small set of sites. P is a Pauli string,
and χ is the size of a bond. `network.py` defines the gauge, each edge's Schmidt coefficients λ, and
each site's *frame*, which is a one-qubit unitary that is kept apart from its tensor.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.operators.strings import MATRICES
from ctmc_aqc.simulation.backends.belief_propagation.clusters import Cluster
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph
from ctmc_aqc.simulation.backends.belief_propagation.network import Network

Shape = tuple[tuple[int, ...], ...]  # For each site, its neighbours in ascending order.
_Bond = frozenset[int]  # An edge of a shape, named by its two sites.

_OPERATORS = {"I": np.eye(2), **MATRICES}
_ENTRIES_PER_BATCH = 2**16  # Of a batch's largest array, so that it stays in the processor's cache.


class _Step(NamedTuple):
    """The product of two tensors of a list. It is appended to the list."""

    first: int
    second: int
    first_axes: tuple[int, ...]  # The batch, then the legs that remain, then the shared legs.
    second_axes: tuple[int, ...]  # The batch, then the shared legs, then the legs that remain.
    shared: int  # The number of legs that are summed over.


class ContractionOrder(NamedTuple):
    """How to contract one shape.

    Attributes:
        steps: The products to take, in turn.
        width: The most legs that any tensor has.
        step_legs: For each step, the legs of its two tensors, with the shared ones counted once.
    """

    steps: list[_Step]
    width: int
    step_legs: list[int]

    def multiplications(self, bond: int) -> float:
        """Return how many one contraction takes, with bonds of this size."""
        return sum(float(bond) ** (2 * legs) for legs in self.step_legs)


@functools.lru_cache(maxsize=4096)
def contraction_order(shape: Shape) -> ContractionOrder:
    """Return a greedy order: always join the two neighbours whose product has the fewest legs."""
    legs: dict[int, list[_Bond]] = {
        site: [frozenset((site, other)) for other in around] for site, around in enumerate(shape)
    }

    def cost(pair: tuple[int, int]) -> tuple[bool, int, int]:
        first, second = (set(legs[tensor]) for tensor in pair)
        return first.isdisjoint(second), len(first ^ second), len(first | second)

    steps: list[_Step] = []
    step_legs = []
    width = max(map(len, shape))
    while len(legs) > 1:
        pair = min(itertools.combinations(legs, 2), key=cost)
        first, second = (legs.pop(tensor) for tensor in pair)
        shared = [bond for bond in first if bond in second]
        first_only = [bond for bond in first if bond not in shared]
        second_only = [bond for bond in second if bond not in shared]
        first_axes = (0, *(1 + first.index(bond) for bond in first_only + shared))
        second_axes = (0, *(1 + second.index(bond) for bond in shared + second_only))
        legs[len(shape) + len(steps)] = first_only + second_only
        steps.append(_Step(*pair, first_axes, second_axes, len(shared)))
        step_legs.append(len(first) + len(second_only))
        width = max(width, len(first_only + second_only))
    return ContractionOrder(steps, width, step_legs)


class _Layout(NamedTuple):
    """A cluster as a shape."""

    shape: Shape
    sites: list[int]  # In the shape's order.
    open_legs: list[tuple[int, ...]]  # For each, its legs within the cluster, ascending.
    axes: list[tuple[int, ...]]  # For each, the transposition from those to the shape's order.


def _layout(graph: Graph, cluster: Cluster) -> _Layout:
    """Number the sites depth first, by their degrees. Clusters that are alike then mostly agree."""
    inner = {site: [k for k in graph.neighbours[site] if k in cluster] for site in cluster}
    rank = {
        site: (len(around), sorted(len(inner[other]) for other in around), site)
        for site, around in inner.items()
    }
    numbers: dict[int, int] = {}
    stack = sorted(cluster, key=rank.__getitem__)
    while stack:
        site = stack.pop()
        if site not in numbers:
            numbers[site] = len(numbers)
            stack += sorted(inner[site], key=rank.__getitem__)
    shape, open_legs, axes = [], [], []
    for site in numbers:
        around = [numbers[other] for other in inner[site]]
        shape.append(tuple(sorted(around)))
        open_legs.append(tuple(map(graph.neighbours[site].index, inner[site])))
        axes.append(tuple(map(around.index, shape[-1])))
    return _Layout(tuple(shape), list(numbers), open_legs, axes)


class _Doubled(NamedTuple):
    """Names a doubled tensor."""

    site: int
    open_legs: tuple[int, ...]
    letter: str


class _Contraction(NamedTuple):
    """One value that is wanted: its number, and for each site its doubled tensor and their axes."""

    number: int
    tensors: list[_Doubled]
    axes: list[tuple[int, ...]]


class Contractions:
    """A list of values ⟨ψ|P|ψ⟩ on clusters, which is drawn up once and evaluated on any network.

    Attributes:
        entries: Those of all the doubled tensors that it needs, at the largest bond.
        multiplications: Those of all its contractions, at the largest bond.
        width: The most legs that any tensor has during them.
    """

    def __init__(self, graph: Graph, max_bond: int) -> None:
        self._graph = graph
        self._max_bond = max_bond
        self._layouts: dict[Cluster, _Layout] = {}
        self._numbers: dict[tuple[Cluster, tuple[tuple[int, str], ...]], int] = {}
        self._doubled: dict[_Doubled, _Doubled] = {}  # Each name is held once, to save memory.
        self._by_shape: dict[Shape, list[_Contraction]] = defaultdict(list)
        self.entries = 0
        self.multiplications = 0.0
        self.width = 0

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, cluster: Cluster, letters: Mapping[int, str]) -> int:
        """Ask for the Pauli string with these letters, by site. Return its place in `evaluate`."""
        key = cluster, tuple(letters.items())
        if key in self._numbers:
            return self._numbers[key]
        if cluster not in self._layouts:
            self._layouts[cluster] = _layout(self._graph, cluster)
        layout = self._layouts[cluster]
        tensors = []
        for site, open_legs in zip(layout.sites, layout.open_legs, strict=True):
            name = _Doubled(site, open_legs, letters.get(site, "I"))
            if name not in self._doubled:
                self._doubled[name] = name
                self.entries += self._max_bond ** (2 * len(open_legs))
            tensors.append(self._doubled[name])
        order = contraction_order(layout.shape)
        self.multiplications += order.multiplications(self._max_bond)
        self.width = max(self.width, order.width)
        number = self._numbers[key] = len(self._numbers)
        self._by_shape[layout.shape].append(_Contraction(number, tensors, layout.axes))
        return number

    def evaluate(self, network: Network) -> Array:
        """Return all the values that were asked for. They are not normalised."""
        doubled = self._doubled_tensors(network)
        values = np.empty(len(self))
        for shape, contractions in self._by_shape.items():
            order = contraction_order(shape)
            size = max(1, _ENTRIES_PER_BATCH // network.bond ** (2 * order.width))
            for start in range(0, len(contractions), size):
                checkpoint()
                batch = contractions[start : start + size]
                tensors = [
                    np.array([doubled[one.tensors[k]].transpose(one.axes[k]) for one in batch])
                    for k in range(len(shape))
                ]
                values[[one.number for one in batch]] = _contract(tensors, order, network.bond**2)
        return values

    def _doubled_tensors(self, network: Network) -> dict[_Doubled, Array]:
        alike = defaultdict(list)
        for name in self._doubled:
            alike[int(self._graph.degrees[name.site]), name.open_legs].append(name)
        doubled: dict[_Doubled, Array] = {}
        for (degree, open_legs), names in alike.items():
            size = max(1, _ENTRIES_PER_BATCH // network.bond ** max(degree, 2 * len(open_legs)))
            for start in range(0, len(names), size):
                checkpoint()
                batch = names[start : start + size]
                doubled.update(zip(batch, _double(network, batch), strict=True))
        return doubled


def _contract(tensors: list[Array], order: ContractionOrder, leg_size: int) -> Array:
    """Contract a batch of clusters, given each site's doubled tensors as [cluster, leg, …]."""
    count = len(tensors[0])
    remaining = dict(enumerate(tensors))
    for number, step in enumerate(order.steps, start=len(tensors)):
        first = remaining.pop(step.first).transpose(step.first_axes)
        second = remaining.pop(step.second).transpose(step.second_axes)
        summed = leg_size**step.shared
        product = first.reshape(count, -1, summed) @ second.reshape(count, summed, -1)
        legs = first.ndim + second.ndim - 2 - 2 * step.shared
        remaining[number] = product.reshape(count, *[leg_size] * legs)
    (values,) = remaining.values()
    return values


def _double(network: Network, names: Sequence[_Doubled]) -> Array:
    """Return doubled tensors whose sites have one degree, and the same legs open."""
    graph, bond, count = network.graph, network.bond, len(names)
    sites = np.array([name.site for name in names])
    degree, open_legs = int(graph.degrees[sites[0]]), names[0].open_legs
    closed_legs = [leg for leg in range(degree) if leg not in open_legs]
    edges = graph.edges_by_degree[degree][graph.rows[sites]]

    kets = network.tensors[degree][graph.rows[sites]]
    kets = kets.transpose(0, 1, *(2 + leg for leg in (*closed_legs, *open_legs)))
    scales = np.ones((count, 1))
    for leg in open_legs:  # Each end of an edge takes half of its 1/λ.
        roots = np.sqrt(network.inverse_coefficients(edges[:, leg]))
        scales = (scales[:, :, None] * roots[:, None, :]).reshape(count, -1)
    kets = kets.reshape(count, -1, scales.shape[1]) * scales[:, None, :]
    frames = network.frames[sites]
    operators = frames.conj().mT @ np.array([_OPERATORS[name.letter] for name in names]) @ frames
    acted_on = (operators @ kets.reshape(count, 2, -1)).reshape(kets.shape)
    doubled = (kets.conj().mT @ acted_on).reshape(count, *[bond] * (2 * len(open_legs)))

    # A Hermitian M becomes the real matrix Re M + Im M at one end of an edge, and Re M − Im M at
    # the other. Both are sums of M and its transpose, and the change of basis cancels between them.
    for k, leg in enumerate(open_legs):
        is_lower_end = graph.edges[edges[:, leg], 0] == sites
        share = np.where(is_lower_end, 0.5 - 0.5j, 0.5 + 0.5j).reshape(
            -1, *[1] * (doubled.ndim - 1)
        )
        doubled = share * doubled + share.conj() * doubled.swapaxes(1 + k, 1 + k + len(open_legs))
    in_pairs = [1 + k + side for k in range(len(open_legs)) for side in (0, len(open_legs))]
    real = np.ascontiguousarray(doubled.real.transpose(0, *in_pairs))
    return real.reshape(count, *[bond**2] * len(open_legs))
