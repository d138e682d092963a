"""All the lowered gates that a problem's circuits are made of, routed or not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.steps import Recipe
from ctmc_aqc.circuits.terms import recipes
from ctmc_aqc.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class CircuitPlan:
    """The steps act on numbered sites. In a layout, the problem's k-th qubit is on site layout[k].

    The preparation ends in the first of the two `layouts`. Each visit to the node `mover` changes
    to the other one. `recipes[2 * node + side]` is for a visit that starts in `layouts[side]`.
    Sites that hold none of the problem's qubits are only ever swapped through.
    """

    preparation: Recipe
    recipes: Sequence[Recipe]
    layouts: tuple[Sequence[int], Sequence[int]]
    mover: int = -1

    def choose(self, nodes: Array) -> tuple[Array, Sequence[int]]:
        """Each segment's recipe, and the final layout."""
        moves = nodes == self.mover
        return 2 * nodes + (np.cumsum(moves) - moves) % 2, self.layouts[int(moves.sum()) % 2]

    def layout_after(self, recipe: int) -> Sequence[int]:
        return self.layouts[(recipe + (recipe // 2 == self.mover)) % 2]


def unrouted(problem: Problem) -> CircuitPlan:
    twice = [recipe for recipe in recipes(problem, True) for _ in range(2)]
    return CircuitPlan(preparation(problem, True), twice, (range(problem.n_qubits),) * 2)
