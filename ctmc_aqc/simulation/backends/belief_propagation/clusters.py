"""The clusters of the loop cluster expansion, and how they are added up.

The expansion corrects the mean of one Pauli term for the loops of the coupling graph, which belief
propagation ignores. A *site* is a qubit of that graph.

A term's *support* is its sites, with a shortest path between them if they are not neighbours. A
*cluster* is a set of sites that holds the support and is joined to it, and in which every other
site has at least two neighbours. A site with only one would change nothing, since belief
propagation has already summed it up. So the support is the least cluster, and each other adds
loops.

A cluster's *correction* is the term's mean on it, less the corrections of all the clusters within
it. This is inclusion and exclusion: the sum of the corrections up to a size counts each loop of
that size once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph

Cluster = frozenset[int]

# For one term. Up to 8 sites, an edge of a square lattice has about a hundred. With many more, the
# measuring takes minutes, and on so dense a graph the expansion converges badly.
_MOST_CLUSTERS = 1000
# The search for a loop stops at this many sites. Few states are correlated around a longer one.
_LONGEST_LOOP = 40


def support_of(graph: Graph, sites: Sequence[int]) -> Cluster:
    """Return the sites, with shortest paths that join those of each component."""
    support: set[int] = set()
    latest_in_component: dict[int, int] = {}
    for site in sites:
        component = int(graph.components[site])
        support.update(graph.shortest_path(latest_in_component.get(component, site), site))
        latest_in_component[component] = site
    return frozenset(support)


def find_clusters(graph: Graph, support: Cluster, max_loop: int) -> list[Cluster]:
    """Return the support, and its other clusters of up to `max_loop` sites, smallest first.

    Raises `LimitError` as soon as they prove too many.
    """
    found = {support}
    unexplored = [] if holds_every_loop(graph, support) else [support]
    while unexplored:
        for larger in _add_a_loop(graph, unexplored.pop(), max_loop):
            if larger not in found:
                found.add(larger)
                unexplored.append(larger)
            if len(found) > _MOST_CLUSTERS:
                raise _limits.LimitError(
                    f"the graph is too dense for belief propagation with loops of {max_loop} "
                    f"sites: one term lies in more than {_MOST_CLUSTERS:,} clusters. Lower "
                    f"{loop_setting()}."
                )
    return sorted(found, key=lambda cluster: (len(cluster), sorted(cluster)))


def loop_setting() -> str:
    """Return how a message names `max_loop`, which the command line cannot set."""
    return _messages.either("max_loop", "max_loop (of aqc.backends.BeliefPropagation, in Python)")


def bond_setting() -> str:
    """Return how a message names `max_bond`."""
    return _messages.either("max_bond", "the BOND of --backend bp:BOND")


def _add_a_loop(graph: Graph, cluster: Cluster, max_loop: int) -> Iterator[Cluster]:
    """Yield the cluster with each path that leaves it, and then first touches it or itself."""
    neighbours = graph.neighbours
    room = max_loop - len(cluster)
    if room < 1:
        return
    starts = {other for site in cluster for other in neighbours[site]} - cluster
    paths: list[tuple[int, ...]] = [(site,) for site in starts]
    while paths:
        path = paths.pop()
        around = neighbours[path[-1]]
        onward = [site for site in around if site not in cluster and site not in path]
        if len(around) - len(onward) >= 2:
            yield cluster.union(path)
        elif len(path) < room:
            paths += [(*path, site) for site in onward]


def counting_numbers(clusters: Sequence[Cluster], sizes: Sequence[int]) -> Array:
    """Return how often each cluster's mean counts in the sum up to each size, as [size, cluster].

    The clusters are in the order of `find_clusters`. The support counts at any size.
    """
    if len(clusters) == 1:
        return np.ones((len(sizes), 1))
    sites = sorted(frozenset().union(*clusters))
    members = np.array([[site in cluster for site in sites] for cluster in clusters], dtype=float)
    cluster_sizes = members.sum(axis=1)
    is_within = members @ members.T == cluster_sizes[:, None]  # As [inner, outer].
    is_included = cluster_sizes[:, None] <= np.maximum(sizes, cluster_sizes[0])
    # Each included cluster must be counted once in all, by itself and those that hold it.
    return solve_triangular(is_within.astype(float), is_included.astype(float)).T


def holds_every_loop(graph: Graph, cluster: Cluster) -> bool:
    """Return whether no loop of its components lies outside the cluster, so that it is exact."""
    components = {int(graph.components[site]) for site in cluster}
    edges = sum(len(cluster.intersection(graph.neighbours[site])) for site in cluster) // 2
    loops = edges - len(cluster) + len(components)
    return loops == sum(graph.loop_counts[component] for component in components)


def shortest_loop(graph: Graph, support: Cluster) -> Cluster | None:
    """Return the support with a shortest path that leaves it and comes back, if there is one.

    This is a breadth-first search from all the edges that leave the support. It ends when the
    branches that began on two of them meet.
    """
    paths: dict[int, tuple[int, ...]] = {}
    for site in sorted(support):
        for other in graph.neighbours[site]:
            if other in paths:
                return support | {other}
            if other not in support:
                paths[other] = (other,)
    queue = list(paths)
    for site in queue:
        if 2 * len(paths[site]) > _LONGEST_LOOP:
            break
        for other in graph.neighbours[site]:
            if other in paths and paths[other][0] != paths[site][0]:
                return support.union(paths[site], paths[other])
            if other not in paths and other not in support:
                paths[other] = (*paths[site], other)
                queue.append(other)
    return None
