"""Edge colouring: couplings of one colour share a Moment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

Edge = tuple[int, int]
_Colours = dict[int, dict[int, int]]  # vertex -> colour -> the neighbour along that colour


def colour_edges(edges: Sequence[Edge]) -> list[int]:
    """A colour for each edge: Δ colours on a bipartite graph, and at most Δ + 1 on any other.

    NetworkX has only greedy colouring, which may need 2Δ − 1.
    """
    import networkx as nx  # Slow to load, and most runs colour nothing.

    at: _Colours = defaultdict(dict)
    add = _add_konig if nx.is_bipartite(nx.Graph(edges)) else _add_misra_gries
    for u, v in edges:
        add(at, u, v)
    colours = {(u, v): c for u, around in at.items() for c, v in around.items()}
    return [colours[edge] for edge in edges]


def _free(at: _Colours, vertex: int) -> int:
    return next(c for c in range(len(at[vertex]) + 1) if c not in at[vertex])


def _swap_path(at: _Colours, start: int, first: int, second: int) -> None:
    """Exchange two colours along the path that leaves `start` by `first`."""
    path = []
    while first in at[start]:
        path.append((start, at[start][first], first, second))
        start, first, second = at[start][first], second, first
    for u, v, old, _ in path:
        del at[u][old], at[v][old]
    for u, v, _, new in path:
        at[u][new], at[v][new] = v, u


def _add_konig(at: _Colours, u: int, v: int) -> None:
    colour = _free(at, u)
    _swap_path(at, v, colour, _free(at, v))
    at[u][colour], at[v][colour] = v, u


def _add_misra_gries(at: _Colours, u: int, v: int) -> None:
    # The fan: each neighbour's edge to u has a colour that is free at the neighbour before it.
    fan = [v]
    colour = _free(at, v)
    while colour in at[u] and at[u][colour] not in fan:
        fan.append(at[u][colour])
        colour = _free(at, fan[-1])
    _swap_path(at, u, colour, _free(at, u))
    colour_to = {neighbour: c for c, neighbour in at[u].items()}
    for k, neighbour in enumerate(fan):
        if colour not in at[neighbour]:
            at[u][colour], at[neighbour][colour] = neighbour, u
            return
        shifted = colour_to[fan[k + 1]]
        del at[fan[k + 1]][shifted]
        at[u][shifted], at[neighbour][shifted] = neighbour, u
