"""The splitting of Hamiltonians into nodes.

A node is a term whose exponential can be applied exactly, such as a sum of commuting Pauli strings.
A compiled circuit is a product of such exponentials. In the paper of Dubus, Cunningham and Roland
(arXiv:2411.06485), the nodes are the states of the Markov chain that draws that product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._checks import Array, frozen
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.operators.bonds import bond_groups
from ctmc_aqc.operators.operator import Operator

# Shared nodes account for a Hamiltonian's constant if they match it to this share: a few roundings.
_CONSTANT_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Nodes:
    """A problem's nodes: Hamiltonian k is Σ_n mixing[k, n] · terms[n], with mixing ≥ 0."""

    terms: tuple[Operator, ...]
    mixing: Array


def make_nodes(operators: Sequence[Operator], n_qubits: int, split: str | None = None) -> Nodes:
    """Split `operators` into nodes.

    By default they are split into *groups* of commuting strings. With `split="bonds"` a group is
    two-qubit terms on disjoint pairs, and with `split="none"` each operator is one node as it is.

    A Hamiltonian whose strings all commute is one node, unscaled. Any other has a node for each
    group. Its groups are scaled to a common norm and weighted by their own norms, as in the paper's
    corollary. Groups that are equal up to a positive factor share a node.

    Returns:
        The nodes, numbered in the order in which the Hamiltonians first use them.
    """
    if split == "none":
        return Nodes(tuple(operators), frozen(np.eye(len(operators))))
    if split:
        groups = bond_groups([operator.to_paulis(n_qubits) for operator in operators], n_qubits)
    else:
        groups = [operator.groups(n_qubits) for operator in operators]
    terms: list[Operator] = []
    rows: list[dict[int, float]] = [{} for _ in operators]
    # Hamiltonians of one group go first, so that their nodes stay unscaled when others share them.
    for k in sorted(range(len(operators)), key=lambda k: len(groups[k]) > 1):
        rows[k] = _add_nodes(groups[k], operators[k].constant, terms)
    order = list(dict.fromkeys(n for row in rows for n in sorted(row)))
    mixing = [[row.get(n, 0.0) for n in order] for row in rows]
    return Nodes(tuple(terms[n] for n in order), frozen(mixing))


def _add_nodes(
    groups: Sequence[Operator], constant: float, terms: list[Operator]
) -> dict[int, float]:
    """Add one Hamiltonian's nodes to `terms`, and return its weight on each node it uses."""
    row: dict[int, float] = {}
    new_groups = []
    remaining_constant = constant
    for group in groups:
        for n, term in enumerate(terms):
            factor = group.ratio_to(term)
            if factor:
                row[n] = factor
                remaining_constant -= factor * term.constant
                break
        else:
            new_groups.append(group)
    if not new_groups:
        if abs(remaining_constant) <= _CONSTANT_ROUNDING * abs(constant):
            return row
        # Only a node of its own can hold the constant.
        row = {}
        new_groups = list(groups)
        remaining_constant = constant
    weights = [1.0]
    if len(groups) > 1:
        norms = _half_widths(new_groups)
        # New nodes take the norm of the first shared node, or with none, the sum of the groups'.
        common = _half_width(terms[min(row)]) if row else sum(norms)
        weights = [norm / common for norm in norms]
    new_groups[0] = new_groups[0].with_constant(remaining_constant)
    for group, weight in zip(new_groups, weights, strict=True):
        row[len(terms)] = weight
        terms.append(group.scaled(1 / weight))
    return row


def _half_widths(groups: Sequence[Operator]) -> list[float]:
    """Return each group's `_half_width`, with a progress bar, since a molecule has thousands."""
    widths = []
    with progress_bar(len(groups), "weighing groups") as bar:
        for group in groups:
            widths.append(_half_width(group))
            bar.update()
    return widths


def _half_width(term: Operator) -> float:
    """Return half the width of a group's spectrum, which is its norm once it is centred."""
    low, high = term.with_constant(0.0).eigenvalue_range()
    return (high - low) / 2
