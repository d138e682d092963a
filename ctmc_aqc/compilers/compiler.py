"""The base class of all compilers, built in or written by a user.

A compiler approximates the evolution under H(t) = Σ_n W_n(t) H_n by a list of segments (n, τ), each
of which stands for exp(−iτ H_n). The terms H_n are called nodes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ctmc_aqc._storable import Storable
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


class Compiler(Storable, ABC):
    """A method of turning an anneal into segments. To write one, subclass this and define `draw`.

    Attributes:
        tunable: The name of the constructor's argument that `tune` may raise to lower the error.
            It is given whole numbers, unless it is annotated as a float.

    >>> class Halves(aqc.Compiler):
    ...     def draw(self, problem, schedule, rng):
    ...         return enumerate(schedule.integrals(schedule.duration))
    >>> list(aqc.sample_trajectory(aqc.problems.grover(2, 3), aqc.schedules.linear(4), Halves()))
    [(0, 2.0), (1, 2.0)]
    """

    tunable: ClassVar[str | None] = None

    @abstractmethod
    def draw(
        self, problem: Problem, schedule: Schedule, rng: np.random.Generator
    ) -> Iterable[tuple[int, float]]:
        """Return or yield one trajectory's segments (node, τ), in the order they act.

        Args:
            problem: The problem, whose `node_hamiltonians` the nodes refer to.
            schedule: A schedule with one weight for each node.
            rng: The generator to take all randomness from.

        Returns:
            The pairs (node, τ). Empty segments are dropped for you, and neighbours on one node
            joined.
        """

    def __repr__(self) -> str:
        settings = (
            f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(settings)})"
