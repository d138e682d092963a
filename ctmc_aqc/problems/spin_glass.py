"""Random Ising spin glasses, from which to draw a family of problems.

The energy is Σ J_ab z_a z_b + Σ h_a z_a over spins z = ±1, with an independent random coupling
J_ab on each edge of a graph. On a lattice that is the model of Edwards and Anderson (1975). With
all pairs of n spins coupled, and couplings of variance 1/n, it is that of Sherrington and
Kirkpatrick (1975), or SK. That variance keeps the energy per spin of order 1 at every size, so one
schedule can serve them all.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.problems.classical import check_graph, ising
from ctmc_aqc.problems.problem import Problem

if TYPE_CHECKING:
    import networkx


class _Distribution(NamedTuple):
    """A distribution of mean zero. `draw` takes a random generator and how many values to draw."""

    draw: Callable[[np.random.Generator, int], Array]
    variance: float


_DISTRIBUTIONS = {
    "normal": _Distribution(lambda rng, count: rng.standard_normal(count), 1.0),
    "uniform": _Distribution(lambda rng, count: rng.uniform(-1.0, 1.0, count), 1 / 3),
    "bimodal": _Distribution(lambda rng, count: rng.choice([-1.0, 1.0], count), 1.0),
}
_BIMODAL_SPELLINGS = ("±1", "+-1", "+/-1", "pm1", "±j", "+-j", "+/-j", "pmj", "binary")
_SYNONYMS = {"gaussian": "normal", **dict.fromkeys(_BIMODAL_SPELLINGS, "bimodal")}


def spin_glass(
    graph: networkx.Graph | int,
    *,
    couplings: str = "normal",
    fields: float = 0.0,
    seed: int | None = None,
) -> Problem:
    """Draw an Ising spin glass, on a graph or with all pairs coupled.

    Args:
        graph: A NetworkX graph, whose nodes label the spins; its weights are not read. Or a number
            of spins n, for the Sherrington–Kirkpatrick model, whose couplings are scaled to
            variance 1/n whatever their distribution.
        couplings: "normal", of variance 1; "uniform", from −1 to 1; or "bimodal", which is ±1
            with equal odds and may also be spelt "±1" or "pm1".
        fields: Each spin's field is this times a draw from the same distribution. Fields are not
            scaled with n, and do not change the couplings that a seed gives.
        seed: The same seed and graph give the same instance. By default it is a new one.

    Returns:
        The problem, whose outcomes decode to spins ±1.

    >>> family = [aqc.problems.spin_glass(8, seed=k) for k in range(30)]
    >>> import networkx
    >>> aqc.problems.spin_glass(networkx.path_graph(5), couplings="bimodal").ground_energy
    -4.0
    """
    distribution = _distribution(couplings)
    field_strength = _checks.non_negative("fields", fields)
    if isinstance(graph, numbers.Number):
        n = _checks.integer("the number of spins", graph, 2)
        _limits.check_count("STRINGS", math.comb(n, 2), "the couplings", "Use fewer spins")
        spins: list[Hashable] = list(range(n))
        edges = list(itertools.combinations(range(n), 2))
        coupling_strength = 1 / math.sqrt(n * distribution.variance)
    else:
        spins, edges = _spins_and_edges(graph)
        coupling_strength = 1.0
    # With the size in the seed, instances of two sizes are independent even if they share `seed`.
    rng = np.random.default_rng([_checks.resolve_seed(seed), len(spins)])
    J = coupling_strength * distribution.draw(rng, len(edges))
    h = field_strength * distribution.draw(rng, len(spins))
    pairs = [(spins[a], spins[b]) for a, b in edges]
    return ising(dict(zip(spins, h, strict=True)), dict(zip(pairs, J, strict=True)))


def _distribution(name: object) -> _Distribution:
    spelling = str(name).lower().replace(" ", "")
    spelling = _SYNONYMS.get(spelling, spelling)
    if spelling not in _DISTRIBUTIONS:
        raise ValueError(
            f"couplings must be 'normal', 'uniform' or 'bimodal' (which is ±1), got {name!r}"
        )
    return _DISTRIBUTIONS[spelling]


def _spins_and_edges(graph: networkx.Graph) -> tuple[list[Hashable], list[tuple[int, int]]]:
    """Return a graph's nodes, and its distinct edges as pairs of positions among them.

    Both are sorted, so the order in which a graph was built does not change its instances.
    """
    if not hasattr(graph, "edges"):
        raise TypeError(
            f"graph must be a NetworkX graph or a number of spins, got {type(graph).__name__}"
        )
    check_graph(graph)
    spins = list(graph.nodes)
    with suppress(TypeError):  # Labels that do not sort stay in the graph's order.
        spins = sorted(spins)
    position = {spin: k for k, spin in enumerate(spins)}
    edges = set()
    for a, b in graph.edges():
        if a == b:
            raise ValueError(f"graph must have no self-loops, but node {a!r} has one")
        edges.add((min(position[a], position[b]), max(position[a], position[b])))
    return spins, sorted(edges)
