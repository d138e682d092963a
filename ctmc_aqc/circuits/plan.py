"""All the lowered subcircuits that a problem's circuits are made of, routed or not.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *visit* to it
applies exp(−iτH). Its *subcircuit* holds the gates for any τ, *lowered* to one-qubit gates and CZ.

The gates act on numbered *sites*: the physical qubits in use. A *layout* says where the problem's
qubits are, with its k-th qubit on site `layout[k]`. Sites that hold none of them are *spare*, and
are only ever swapped through.

Routing leaves the qubits in one of two layouts. At most one node, the *alternating* node, moves
them: one visit swaps from the first layout to the second, and the next visit swaps back. So each
node has two subcircuits, one for each layout that a visit can start in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Subcircuit
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.terms import node_subcircuits
from ctmc_aqc.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class CircuitPlan:
    """The subcircuits from which any trajectory of one problem is assembled.

    Attributes:
        preparation: Prepares the initial state, in the first layout.
        subcircuits: Entry `2 * node + side` is for a visit that starts in `layouts[side]`.
        layouts: The two layouts, which are the same if no node alternates.
        alternating_node: The node whose visits change the layout, if there is one.
    """

    preparation: Subcircuit
    subcircuits: Sequence[Subcircuit]
    layouts: tuple[Sequence[int], Sequence[int]]
    alternating_node: int | None = None

    def choose(self, nodes: Array) -> tuple[Array, Sequence[int]]:
        """Return the index in `subcircuits` for each of these visits, and the final layout."""
        if self.alternating_node is None:
            return 2 * nodes, self.layouts[0]
        changes = np.where(nodes == self.alternating_node, 1, 0)
        earlier_changes = np.cumsum(changes) - changes
        return 2 * nodes + earlier_changes % 2, self.layouts[int(changes.sum()) % 2]

    def layout_after(self, index: int) -> Sequence[int]:
        """Return the layout in which `subcircuits[index]` leaves the qubits."""
        node, side = divmod(index, 2)
        if node == self.alternating_node:
            side = 1 - side
        return self.layouts[side]


def unrouted(problem: Problem) -> CircuitPlan:
    """Return the plan without a device, in which qubit k stays on site k."""
    layout = range(problem.n_qubits)
    for_both_sides = [
        subcircuit for subcircuit in node_subcircuits(problem, True) for _side in range(2)
    ]
    return CircuitPlan(preparation(problem, True), for_both_sides, (layout, layout))
