"""From Hamiltonians to the chain's nodes: terms that can be exponentiated exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._checks import Array, frozen
from ctmc_aqc.operators.bonds import bond_groups
from ctmc_aqc.operators.operator import Operator


@dataclass(frozen=True, eq=False)
class Nodes:
    """Hamiltonian k is Σ_n mixing[k, n] · terms[n], with mixing ≥ 0."""

    terms: tuple[Operator, ...]
    mixing: Array


def make_nodes(operators: Sequence[Operator], n_qubits: int, split: str | None = None) -> Nodes:
    """One unscaled node for a Hamiltonian that commutes with itself; else one node per group.

    A Hamiltonian's groups are scaled to a common norm and weighted by their own norms, as in
    the paper's corollary. Groups that are equal up to a positive factor share a node.
    """
    if split == "none":
        return Nodes(tuple(operators), frozen(np.eye(len(operators))))
    if split:
        groups = bond_groups([operator.to_paulis(n_qubits) for operator in operators], n_qubits)
    else:
        groups = [operator.groups(n_qubits) for operator in operators]
    terms: list[Operator] = []
    rows: list[dict[int, float]] = [{} for _ in operators]
    for k in sorted(range(len(operators)), key=lambda k: len(groups[k]) > 1):
        rows[k] = _place(groups[k], operators[k].constant, terms)
    order = list(dict.fromkeys(n for row in rows for n in sorted(row)))
    mixing = [[row.get(n, 0.0) for n in order] for row in rows]
    return Nodes(tuple(terms[n] for n in order), frozen(mixing))


def _place(groups: Sequence[Operator], constant: float, terms: list[Operator]) -> dict[int, float]:
    """Add one Hamiltonian's nodes to `terms`, and return its weight on each node it uses."""
    row: dict[int, float] = {}
    fresh = []
    left = constant
    for group in groups:
        for n, term in enumerate(terms):
            factor = group.ratio_to(term)
            if factor:
                row[n] = factor
                left -= factor * term.constant
                break
        else:
            fresh.append(group)
    if not fresh:
        if abs(left) <= 1e-15 * abs(constant):
            return row
        # Only a node of its own can hold the constant.
        row = {}
        fresh = list(groups)
        left = constant
    weights = [1.0]
    if len(groups) > 1:
        norms = [_half_width(group) for group in fresh]
        common = _half_width(terms[min(row)]) if row else sum(norms)
        weights = [norm / common for norm in norms]
    fresh[0] = fresh[0].with_constant(left)
    for group, weight in zip(fresh, weights, strict=True):
        row[len(terms)] = weight
        terms.append(group.scaled(1 / weight))
    return row


def _half_width(term: Operator) -> float:
    low, high = term.with_constant(0.0).eigenvalue_range()
    return (high - low) / 2
