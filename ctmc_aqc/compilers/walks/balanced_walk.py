"""Exact sampling of the balanced chain of `compilers.ctmc`.

Time is x = t/duration, p is the occupation of the nodes, and a = p′ + λp are the rates of jumping
to them. A *window* is an interval in which some node's a is negative.

Outside the current node's windows, a Poisson clock ticks at the rate λ. Each tick draws a node in
proportion to a⁺ = max(a, 0), and a jump to the same node is ignored. Inside a window, the node
survives from x₀ to x with probability p(x)/p(x₀), and the jump is found by inverse transform
sampling.

The *nodes* are the chain's states, one for each part of the Hamiltonians, and their *occupation* is
the probability of being on each. p and a are polynomials on the *pieces* of [0, 1].
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.compilers.walks.polynomials import evaluate, find_piece

_BISECTIONS = 60  # More halvings than a double has bits.


@kernel
def walk_balanced_chain(
    rng: np.random.Generator,
    rate: float,
    edges: Array,
    p: Array,
    a: Array,
    start: Array,
    windows: Array,
    first_windows: Array,
    nodes: Array,
    ends: Array,
) -> int:
    """Walk from x = 0 to 1, and record the nodes visited.

    Args:
        rng: The source of randomness.
        rate: λ, per unit of x.
        edges: The ends of the pieces of `p` and `a`.
        p: The occupation, in the layout of `walks.polynomials`.
        a: The jump rates, in the same layout.
        start: The probability of starting on each node.
        windows: Rows (opens, closes): each node's windows in turn, followed by (∞, ∞).
        first_windows: For each node, the first of its rows in `windows`.
        nodes: Filled with the nodes visited.
        ends: Filled with the x at which each is left.

    Returns:
        How many entries of `nodes` and `ends` were filled.
    """
    next_window = first_windows.copy()
    cumulative = np.empty(start.size)
    node = _first_node(start, rng.random())
    nodes[0] = node
    x, piece, last = 0.0, 0, 0
    while x < 1.0:
        if last + 1 == nodes.size:
            raise RuntimeError("a trajectory has far more segments than its rates allow")
        while windows[next_window[node], 1] <= x:
            next_window[node] += 1
        opens, closes = windows[next_window[node], 0], windows[next_window[node], 1]
        if x < opens:
            x += rng.standard_exponential() / rate
            if not x < min(opens, 1.0):
                x = opens
                continue
        else:
            piece = find_piece(edges, x, piece)
            level = (1.0 - rng.random()) * evaluate(p, piece, node, x - edges[piece])
            x, survives = _fall_to_level(edges, p, piece, node, level, x, closes)
            if survives:
                continue
            next_window[node] += 1  # No jump leads back into this window.
        piece = find_piece(edges, x, piece)
        total = 0.0
        for j in range(cumulative.size):
            total += max(evaluate(a, piece, j, x - edges[piece]), 0.0)
            cumulative[j] = total
        threshold = rng.random() * total
        # Comparisons are added as numbers here, because a branch on a random outcome is
        # mispredicted half the time. For the same reason the next entry is always written, and
        # is kept only if the node has changed.
        chosen = 0
        for j in range(cumulative.size - 1):
            chosen += threshold >= cumulative[j]
        if total > 0:
            ends[last], nodes[last + 1] = x, chosen
            last += chosen != node
            node = chosen
    ends[last] = 1.0
    return last + 1


@inlined
def _first_node(probabilities: Array, uniform: float) -> int:
    """Turn a uniform number in [0, 1) into a node with these probabilities."""
    node = 0
    while node + 1 < probabilities.size and uniform >= probabilities[node]:
        uniform -= probabilities[node]
        node += 1
    return node


@inlined
def _fall_to_level(
    edges: Array, p: Array, piece: int, node: int, level: float, low: float, high: float
) -> tuple[float, bool]:
    """Find by bisection where the node's falling occupation reaches `level`, in [low, high].

    Returns:
        (high, True) if it stays above the level. Otherwise the point just before the crossing, and
        False. That point is inside the window, so a⁺ there belongs to the falling weight's piece.
    """
    at = find_piece(edges, high, piece)
    if evaluate(p, at, node, high - edges[at]) > level:
        return high, True
    for _ in range(_BISECTIONS - 1):  # The test above was the first.
        middle = (low + high) / 2
        at = find_piece(edges, middle, piece)
        if evaluate(p, at, node, middle - edges[at]) > level:
            low = middle
        else:
            high = middle
    return low, False
