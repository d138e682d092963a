"""Read a graph, and pose MaxCut or the largest independent set on it.

The graph may be a bare edge list, an edge list under a header `nodes edges` (as in the
benchmark collections Gset and Biq Mac), a DIMACS file with the header `p edge nodes edges`, or an
adjacency matrix.

`source` is the opened file. An edge is an `Entry`: its line, its ends `a` and `b`, and its weight
as `value`. A `Listing` holds such entries with the labels of the variables, which here are the
graph's nodes.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.fields import Row
from ctmc_aqc.interop.formats.common.listings import (
    Entries,
    Entry,
    Listing,
    data_rows,
    named_entries,
    problem_line,
    reserve_problem,
)
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.objectives import cut_objective
from ctmc_aqc.problems.problem import Problem

# NetworkX's write_edgelist ends each line with the edge's attributes: {} or {'weight': 2}.
_ATTRIBUTES = re.compile(r"""(?m)[ \t]\{(?:['"]weight['"]: *(?P<weight>[^\s,{}]+))?\}[ \t]*$""")
_BYTES_PER_REPLACEMENT = 200  # Two pieces of a line, while its attributes are replaced.
_BYTES_PER_MATRIX_ENTRY = 200  # The entry, and its place in a dict while symmetry is checked.
_MOST_DIGITS = 19  # Of a node's number: those of a 64-bit integer.


class Graph(NamedTuple):
    """Weighted edges, the nodes that a header declares, and any weights of nodes."""

    edges: Entries | list[Entry]
    nodes: Sequence[Hashable] = ()
    node_weights: dict[int, float] | None = None


def maxcut(source: Source, graph: Graph) -> Problem:
    """Return the problem whose energy is minus the weight of the cut."""
    if graph.node_weights:
        cause = "a cut has no use for the nodes' weights"
        raise source.ambiguity(None, cause, {"independent-set": "that"})
    loop = next((edge for edge in graph.edges if edge.a == edge.b and edge.value != 0), None)
    if loop is not None:
        read_as = f"MaxCut, where the loop on node {loop.a} is never cut"
        source.warn_of_other_reading(loop.line, read_as, "qubo", "a QUBO")
    reserve_problem(source, Listing(graph.edges, graph.nodes))
    ends = (node for edge in graph.edges for node in (edge.a, edge.b))
    edges = ((edge.a, edge.b, edge.value) for edge in graph.edges)
    return cut_objective(edges, itertools.chain(ends, graph.nodes)).to_problem()


def independent_set(source: Source, graph: Graph) -> Problem:
    """Return the problem of the heaviest set of nodes with no edge inside."""
    import networkx as nx

    for edge in graph.edges:
        if edge.value != 1:
            cause = f"an independent set has no use for the edge weight {edge.value:g}"
            raise source.ambiguity(edge.line, cause, {"maxcut": "a weighted cut"})
    reserve_problem(source, Listing(graph.edges, graph.nodes))
    network = nx.Graph([(edge.a, edge.b) for edge in graph.edges])
    network.add_nodes_from(graph.nodes)
    nx.set_node_attributes(network, graph.node_weights or {}, "weight")
    return problems.independent_set(network)


def from_matrix(source: Source, matrix: Listing) -> Graph:
    """Return the graph of a symmetric or triangular adjacency matrix. Each edge counts once."""
    source.memory.reserve(len(matrix.entries) * _BYTES_PER_MATRIX_ENTRY, "the graph's matrix")
    position = {label: index for index, label in enumerate(matrix.variables)}
    upper: dict[tuple[Hashable, Hashable], float] = defaultdict(float)
    lower: dict[tuple[Hashable, Hashable], float] = defaultdict(float)  # Transposed.
    for _, a, b, value in matrix.entries:
        if position[a] < position[b]:
            upper[a, b] += value
        elif a != b:
            lower[b, a] += value
    if upper and lower and upper != lower:
        a, b = next(pair for pair in [*upper, *lower] if upper[pair] != lower[pair])
        raise source.error(
            None,
            f"a graph's matrix must be symmetric or triangular, but ({a}, {b}) is "
            f"{upper[a, b]:g} and ({b}, {a}) is {lower[a, b]:g}",
        )
    triangle = upper if upper else lower
    edges = [Entry(None, a, b, value) for (a, b), value in triangle.items()]
    loops = [entry for entry in matrix.entries if entry.a == entry.b]
    return Graph(edges + loops, matrix.variables)


def without_attributes(source: Source) -> Source:
    """Return the file with NetworkX's edge attributes replaced by plain weights."""
    if "}" not in source.text or not _ATTRIBUTES.search(source.text):
        return source
    source.memory.check(source.census.lines * _BYTES_PER_REPLACEMENT, "the list of edges")
    text = _ATTRIBUTES.sub(lambda match: f" {match['weight'] or 1}", source.text)
    return Source(source.name, text.encode(), dimacs=True, memory=source.memory)


def from_list(source: Source, meaning: str, *, bare: bool = False) -> Graph:
    """Return the graph of an edge list.

    Args:
        source: The file.
        meaning: "maxcut" or "independent-set", for the remedy in messages.
        bare: Whether a first line of two numbers, above others like it, is an edge and no header.
    """
    source = without_attributes(source)
    header = problem_line(source)
    if header is not None:
        return _read_dimacs(source, header)
    named = named_entries(source, weighted=False)
    if named is not None:
        return Graph(named)
    rows = data_rows(source, None)
    if not _has_header(source, rows, meaning, bare):
        return Graph(_read_edges(source, rows, None))
    header, rows = rows[0], rows[1:]
    nodes_field, edges_field = header.fields
    n_nodes = source.variable_count(header.line, nodes_field)
    promised = source.integer(header.line, edges_field, "the number of edges")
    edges = _read_edges(source, rows, n_nodes)
    source.check_total(header, promised, len(edges), "edges")
    return Graph(edges, range(1, n_nodes + 1))


def could_be_header(rows: Sequence[Row]) -> bool:
    """Return whether the first of these pairs could be `nodes edges`, as no node exceeds it."""
    fields = (field for row in rows for field in row.fields)
    if not all(field.isdecimal() and len(field) <= _MOST_DIGITS for field in fields):
        return False
    n_nodes = int(rows[0].fields[0])
    return all(1 <= int(field) <= n_nodes for row in rows[1:] for field in row.fields)


def _has_header(source: Source, rows: Sequence[Row], meaning: str, bare: bool) -> bool:
    """Return whether the first row is `nodes edges`. Only among other pairs is that in doubt."""
    first = rows[0]
    if any(len(row.fields) != 2 for row in rows):
        return len(first.fields) == 2
    if bare or not could_be_header(rows):
        return False
    n_nodes, promised = map(int, first.fields)
    if n_nodes == 0:
        return False
    if promised != len(rows) - 1:
        cause = (
            f"the header promises {promised} edges, but the file has {len(rows) - 1}, so it is cut "
            "short or damaged, or else this line is an edge"
        )
        raise source.ambiguity(first.line, cause, {f"{meaning}-list": "a list with no header"})
    read_as = "the header 'nodes edges'"
    source.warn_of_other_reading(first.line, read_as, f"{meaning}-list", "an edge")
    return True


def _read_edges(source: Source, rows: Sequence[Row], n_nodes: int | None) -> list[Entry]:
    """Read rows `i j` or `i j weight`. Under a header, the nodes run from 1 to `n_nodes`."""
    weighted = any(len(row.fields) > 2 for row in rows)
    lowest = 0 if n_nodes is None else 1
    edges = []
    for row in rows:
        source.check_width(row, [3 if weighted else 2], "an edge 'i j weight'")
        a, b = (source.integer(row.line, end, "a node", lowest, n_nodes) for end in row.fields[:2])
        weight = source.number(row.line, row.fields[2], "a weight") if weighted else 1.0
        edges.append(Entry(row.line, a, b, weight))
    return edges


def _read_dimacs(source: Source, header: Row) -> Graph:
    """Read edges `e i j` and the weights of nodes, `n i weight`."""
    source.check_width(header, [4], "the header 'p edge nodes edges'")
    *_, nodes_field, edges_field = header.fields
    n_nodes = source.variable_count(header.line, nodes_field)
    promised = source.integer(header.line, edges_field, "the number of edges")
    edge_rows = []
    node_weights = {}
    for row in data_rows(source, header):
        kind, *values = row.fields
        if kind.lower() in ("n", "v"):
            source.check_width(row, [3], "a node's weight 'n i weight'")
            node = source.integer(row.line, values[0], "a node", 1, n_nodes)
            if node in node_weights:
                raise source.error(row.line, f"node {node} has a weight already")
            node_weights[node] = source.number(row.line, values[1], "a weight")
        elif kind.lower() == "e":
            edge_rows.append(Row(row.line, values))
        else:
            edge_rows.append(row)
    edges = _read_edges(source, edge_rows, n_nodes)
    # Many of these files list each edge from both its ends, and count it either once or twice.
    distinct = list({(frozenset((edge.a, edge.b)), edge.value): edge for edge in edges}.values())
    if promised != len(distinct):
        source.check_total(header, promised, len(edges), "edges")
    if len(distinct) < len(edges):
        source.warn(None, f"{len(edges) - len(distinct)} edges are listed again, and count once")
    return Graph(distinct, range(1, n_nodes + 1), node_weights)
