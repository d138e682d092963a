"""Graphs, for MaxCut or an independent set: edge lists, DIMACS, and adjacency matrices."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any, NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.listings import (
    Entry,
    Listing,
    data_rows,
    named_entries,
    problem_line,
)
from ctmc_aqc.interop.formats.common.source import Row, Source
from ctmc_aqc.problems.problem import Problem

# NetworkX's write_edgelist ends each line with the edge's attributes.
_ATTRIBUTES = re.compile(r"""(?m)[ \t]\{(?:['"]weight['"]: *([^\s,{}]+))?\}[ \t]*$""")


class Graph(NamedTuple):
    edges: Listing
    node_weights: dict[int, float] | None = None


def maxcut(source: Source, graph: Graph) -> Problem:
    import networkx as nx

    if graph.node_weights:
        raise source.ask(
            None, "a cut has no use for the nodes' weights", {"independent-set": "that"}
        )
    entries, nodes = graph.edges
    loop = next((e for e in entries if e.a == e.b and e.value), None)
    if loop is not None:
        source.warn_of(
            loop.line, f"MaxCut, where the loop on node {loop.a} is never cut", "qubo", "a QUBO"
        )
    built = nx.MultiGraph()
    built.add_weighted_edges_from((e.a, e.b, e.value) for e in entries)
    built.add_nodes_from(nodes)
    return problems.maxcut(built)


def independent_set(source: Source, graph: Graph) -> Problem:
    import networkx as nx

    entries, nodes = graph.edges
    for entry in entries:
        if entry.value != 1:
            cause = f"an independent set has no use for the edge weight {entry.value:g}"
            raise source.ask(entry.line, cause, {"maxcut": "a weighted cut"})
    built = nx.Graph([(entry.a, entry.b) for entry in entries])
    built.add_nodes_from(nodes)
    nx.set_node_attributes(built, graph.node_weights or {}, "weight")
    return problems.independent_set(built)


def from_matrix(source: Source, matrix: Listing) -> Graph:
    """An edge counts once, whether the matrix is symmetric or has only one triangle."""
    places = {label: k for k, label in enumerate(matrix.variables)}
    upper: dict[tuple[Any, Any], float] = defaultdict(float)
    lower: dict[tuple[Any, Any], float] = defaultdict(float)
    for _, a, b, value in matrix.entries:
        if places[a] < places[b]:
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
    loops = [entry for entry in matrix.entries if entry.a == entry.b]
    edges = [Entry(None, a, b, value) for (a, b), value in (upper or lower).items()]
    return Graph(Listing(edges + loops, matrix.variables))


def without_attributes(source: Source) -> Source:
    if "}" not in source.text or not _ATTRIBUTES.search(source.text):
        return source
    text = _ATTRIBUTES.sub(lambda match: f" {match[1] or 1}", source.text)
    return Source(source.name, text.encode(), dimacs=True)


def from_list(source: Source, meaning: str, *, bare: bool = False) -> Graph:
    """`bare` says that a first line of two numbers, above others like it, is an edge."""
    source = without_attributes(source)
    header = problem_line(source)
    if header is not None:
        return _dimacs(source, header)
    named = named_entries(source, weighted=False)
    if named is not None:
        return Graph(Listing(named))
    rows = data_rows(source, None)
    if not _has_header(source, rows, meaning, bare):
        return Graph(Listing(_edges(source, rows, None)))
    header, *rows = rows
    n = source.variable_count(header.line, header.fields[0])
    promised = source.integer(header.line, header.fields[1], "the number of edges")
    edges = _edges(source, rows, n)
    source.check_total(header, promised, len(edges), "edges")
    return Graph(Listing(edges, range(1, n + 1)))


def could_be_header(rows: list[Row]) -> bool:
    """Whether the first of these pairs could be `nodes edges`: all nodes lie from 1 to it."""
    if not all(field.isdecimal() and len(field) < 20 for row in rows for field in row.fields):
        return False
    return all(
        1 <= int(field) <= int(rows[0].fields[0]) for row in rows[1:] for field in row.fields
    )


def _has_header(source: Source, rows: list[Row], meaning: str, bare: bool) -> bool:
    first = rows[0]
    if len(first.fields) != 2 or any(len(row.fields) != 2 for row in rows):
        return len(first.fields) == 2
    if bare or not could_be_header(rows) or int(first.fields[0]) == 0:
        return False
    promised = int(first.fields[1])
    if promised != len(rows) - 1:
        cause = (
            f"the header promises {promised} edges, but the file has {len(rows) - 1}, so it is cut "
            "short or damaged, or else this line is an edge"
        )
        raise source.ask(first.line, cause, {f"{meaning}-list": "a list with no header"})
    source.warn_of(first.line, "the header 'nodes edges'", f"{meaning}-list", "an edge")
    return True


def _edges(source: Source, rows: list[Row], n: int | None) -> list[Entry]:
    weighted = any(len(row.fields) > 2 for row in rows)
    edges = []
    for row in rows:
        source.expect(row, [2 + weighted], "an edge 'i j weight'")
        a, b = (source.integer(row.line, f, "a node", int(bool(n)), n) for f in row.fields[:2])
        weight = source.number(row.line, row.fields[2], "a weight") if weighted else 1.0
        edges.append(Entry(row.line, a, b, weight))
    return edges


def _dimacs(source: Source, header: Row) -> Graph:
    source.expect(header, [4], "the header 'p edge nodes edges'")
    n = source.variable_count(header.line, header.fields[2])
    promised = source.integer(header.line, header.fields[3], "the number of edges")
    rows = []
    weights = {}
    for row in data_rows(source, header):
        kind = row.fields[0].lower()
        if kind in ("n", "v"):
            source.expect(row, [3], "a node's weight 'n i weight'")
            node = source.integer(row.line, row.fields[1], "a node", 1, n)
            if node in weights:
                raise source.error(row.line, f"node {node} has a weight already")
            weights[node] = source.number(row.line, row.fields[2], "a weight")
        else:
            rows.append(Row(row.line, row.fields[1:]) if kind == "e" else row)
    edges = _edges(source, rows, n)
    # Many of these files list each edge from both its ends, and count it either once or twice.
    distinct = list({(frozenset((e.a, e.b)), e.value): e for e in edges}.values())
    if promised != len(distinct):
        source.check_total(header, promised, len(edges), "edges")
    if len(distinct) < len(edges):
        source.warn(None, f"{len(edges) - len(distinct)} edges are listed again, and count once")
    return Graph(Listing(distinct, range(1, n + 1)), weights)
