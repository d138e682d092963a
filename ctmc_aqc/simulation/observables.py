"""Observables along the anneal."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.chain import checked_times
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.linalg.eigensolvers import ground_space
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine
from ctmc_aqc.operators import conversion
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, definition_of, model_of


class Watchlist:
    """What to measure at each of the points `x`, of which there may be none."""

    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        times: ArrayLike | None,
        observables: Mapping[str, Any] | None,
    ) -> None:
        observables = {} if observables is None else observables
        if not isinstance(observables, Mapping) or not all(isinstance(n, str) for n in observables):
            raise TypeError(f"observables must be a dict {{name: PauliSum}}, got {observables!r}")
        self.names = ["energy", "ground_weight", *observables]
        for name in observables:
            if name in ("time", "s", *self.names[:2]) or name.endswith("_stderr"):
                raise ValueError(f"an observable cannot be called {name!r}, a column's name")
        schedule = weights.schedule
        if times is None and observables:
            times = [schedule.duration]
        self.x = np.empty(0) if times is None else checked_times(times, schedule)
        self._times = np.array(times, dtype=float, ndmin=1) if self.x.size else self.x
        self._problem = problem
        self._s = weights.shape.position(self.x)
        self._weights = weights.shape.values(self.x)
        self.clocks = weights.clock(self.x)
        self.operators = (
            conversion.to_operators(list(observables.values()), problem.qubits)[0]
            if observables
            else ()
        )

    def ranges(self) -> list[float]:
        """How far apart two values of each recorded figure can be, point after point."""
        scale = definition_of(self._problem).energy_scale
        radii = [operator.norm_bound for operator in definition_of(self._problem).operators]
        others = [2 * operator.norm_bound for operator in self.operators]
        rows = ([2 * scale * np.abs(weights) @ radii, 1.0, *others] for weights in self._weights)
        return [value for row in rows for value in row]

    def row(self, k: int, means: list[float], ground_weight: float) -> list[float]:
        weights = self._weights[k]
        energy = (weights * means[: weights.size]).sum() * definition_of(self._problem).energy_scale
        return [energy, ground_weight, *means[weights.size :]]

    def history(
        self, values: ArrayLike, errors: ArrayLike | None = None
    ) -> dict[str, Array] | None:
        if not self.x.size:
            return None
        columns = {"time": self._times, "s": self._s}
        for k, name in enumerate(self.names):
            columns[name] = np.reshape(values, (self.x.size, -1))[:, k]
            if errors is not None:
                columns[f"{name}_stderr"] = np.reshape(errors, (self.x.size, -1))[:, k]
        return columns


class Probes(Watchlist):
    """Measuring state vectors and density matrices."""

    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        times: ArrayLike | None,
        observables: Mapping[str, Any] | None,
        full_space: bool = False,
    ) -> None:
        super().__init__(problem, weights, times, observables)
        self._full_space = full_space
        what = f"the ground states at {self.x.size} times"
        model = model_for(problem, full_space)
        _limits.check_memory(16 * model.space.dim * self.x.size, what, "Ask for fewer times")
        self._grounds = [
            model.embed_ground_space(ground_space(combine(model_of(problem).actions, w)))
            for w in self._weights
        ]

    @cached_property
    def _actions(self) -> list[MatrixFreeOperator]:
        model = model_for(self._problem, self._full_space)
        return [*model.actions, *map(model.space.action, self.operators)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_actions"}

    def pure(self, k: int, state: Array) -> list[float]:
        means = [action.expectation(state) for action in self._actions]
        return self.row(k, means, self._grounds[k].weight(state))

    def mixed(self, k: int, rho: Array) -> list[float]:
        means = [mixed_expectation(action, rho) for action in self._actions]
        return self.row(k, means, self._grounds[k].mixed_weight(rho))


def mixed_expectation(action: MatrixFreeOperator, rho: Array) -> float:
    return action.constant + float((action.matrix() * rho.T).sum().real)
