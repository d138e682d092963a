"""Edge colouring: edges that share a vertex get different colours.

Couplings of one colour act on disjoint qubits, so their gates can run at once. With Δ the largest
degree, a bipartite graph takes Δ colours, by the alternating paths of König's theorem. Any other
takes at most Δ + 1, by the algorithm of Misra and Gries (1992). NetworkX has only greedy colouring,
which may need 2Δ − 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

Edge = tuple[int, int]
_Colours = dict[int, dict[int, int]]  # vertex -> colour -> the neighbour along that colour


def colour_edges(edges: Sequence[Edge]) -> list[int]:
    """Return a colour, numbered from 0, for each of the distinct `edges`."""
    import networkx as nx  # Slow to load, and most runs colour nothing.

    coloured: _Colours = defaultdict(dict)
    add = _add_konig if nx.is_bipartite(nx.Graph(edges)) else _add_misra_gries
    for u, v in edges:
        add(coloured, u, v)
    colours = {(u, v): c for u, around in coloured.items() for c, v in around.items()}
    return [colours[edge] for edge in edges]


def _free_colour(coloured: _Colours, vertex: int) -> int:
    """Return the lowest colour that no edge at `vertex` has."""
    return next(c for c in range(len(coloured[vertex]) + 1) if c not in coloured[vertex])


def _swap_path(coloured: _Colours, start: int, first: int, second: int) -> None:
    """Exchange two colours along the path that leaves `start` by `first`."""
    path = []
    while first in coloured[start]:
        path.append((start, coloured[start][first], first, second))
        start, first, second = coloured[start][first], second, first
    for u, v, old, _ in path:
        del coloured[u][old], coloured[v][old]
    for u, v, _, new in path:
        coloured[u][new], coloured[v][new] = v, u


def _add_konig(coloured: _Colours, u: int, v: int) -> None:
    """Colour the edge (u, v) of a bipartite graph, by freeing at v a colour that u lacks."""
    colour = _free_colour(coloured, u)
    _swap_path(coloured, v, colour, _free_colour(coloured, v))
    coloured[u][colour], coloured[v][colour] = v, u


def _add_misra_gries(coloured: _Colours, u: int, v: int) -> None:
    """Colour the edge (u, v) of any graph, by shifting colours along a fan of u's edges."""
    # The fan: each neighbour's edge to u has a colour that is free at the neighbour before it.
    fan = [v]
    colour = _free_colour(coloured, v)
    while colour in coloured[u] and coloured[u][colour] not in fan:
        fan.append(coloured[u][colour])
        colour = _free_colour(coloured, fan[-1])
    _swap_path(coloured, u, colour, _free_colour(coloured, u))
    colour_to = {neighbour: c for c, neighbour in coloured[u].items()}
    for k, neighbour in enumerate(fan):
        if colour not in coloured[neighbour]:
            coloured[u][colour], coloured[neighbour][colour] = neighbour, u
            return
        shifted = colour_to[fan[k + 1]]
        del coloured[fan[k + 1]][shifted]
        coloured[u][shifted], coloured[neighbour][shifted] = neighbour, u
