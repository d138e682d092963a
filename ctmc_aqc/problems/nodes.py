"""From Hamiltonians to the chain's nodes: terms that can be exponentiated exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._checks import Array, frozen
from ctmc_aqc.problems.commuting import eigenvalue_range, split
from ctmc_aqc.problems.operators import Operator, Paulis


@dataclass(frozen=True, eq=False)
class Nodes:
    """Hamiltonian k is Σ_n mixing[k, n] · terms[n], with mixing ≥ 0."""

    terms: tuple[Operator, ...]
    mixing: Array


def make_nodes(operators: Sequence[Operator], n_qubits: int) -> Nodes:
    """One unscaled node for a Hamiltonian that commutes with itself; else one node per group.

    A Hamiltonian's groups are scaled to a common norm and weighted by their own norms, as in
    the paper's corollary. Groups that are equal up to a positive factor share a node.
    """
    groups = [split(op, n_qubits) if isinstance(op, Paulis) else [] for op in operators]
    terms: list[Operator] = []
    rows: list[dict[int, float]] = [{} for _ in operators]
    for k in sorted(range(len(operators)), key=lambda k: len(groups[k]) > 1):
        operator = operators[k]
        if isinstance(operator, Paulis):
            rows[k] = _place(groups[k], operator.constant, terms)
        else:
            rows[k] = {len(terms): 1.0}
            terms.append(operator)
    order = list(dict.fromkeys(n for row in rows for n in sorted(row)))
    mixing = [[row.get(n, 0.0) for n in order] for row in rows]
    return Nodes(tuple(terms[n] for n in order), frozen(mixing))


def _place(groups: list[Paulis], constant: float, terms: list[Operator]) -> dict[int, float]:
    """Add one Hamiltonian's nodes to `terms`, and return its weight on each node it uses."""
    row: dict[int, float] = {}
    fresh, left = [], constant
    for group in groups:
        for n, term in enumerate(terms):
            if isinstance(term, Paulis) and (factor := _ratio(group, term)):
                row[n], left = factor, left - factor * term.constant
                break
        else:
            fresh.append(group)
    if not fresh:
        if abs(left) <= 1e-15 * abs(constant):
            return row
        row, fresh, left = {}, groups, constant  # Only a node of its own can hold the constant.
    weights = [1.0]
    if len(groups) > 1:
        norms = [_half_width(group) for group in fresh]
        common = _half_width(terms[min(row)]) if row else sum(norms)
        weights = [norm / common for norm in norms]
    fresh[0] = Paulis(fresh[0].terms, left)
    for group, weight in zip(fresh, weights, strict=True):
        row[len(terms)] = weight
        terms.append(group.scaled(1 / weight))
    return row


def _half_width(term: Operator) -> float:
    low, high = eigenvalue_range(Paulis(term.terms) if isinstance(term, Paulis) else term)
    return (high - low) / 2


def _ratio(group: Paulis, term: Paulis) -> float:
    """The positive factor that takes `term` to `group`, constants aside, or 0."""
    if not group.terms or len(group.terms) != len(term.terms):
        return 0.0
    if any(a[0] != b[0] for a, b in zip(group.terms, term.terms, strict=True)):
        return 0.0
    ratios = np.array([a[1] / b[1] for a, b in zip(group.terms, term.terms, strict=True)])
    return float(ratios[0]) if ratios[0] > 0 and np.ptp(ratios) <= 2e-15 * ratios[0] else 0.0
