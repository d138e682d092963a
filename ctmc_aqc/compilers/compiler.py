"""The base of all compilers, ours and users'."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ctmc_aqc._storable import Storable
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


class Compiler(Storable, ABC):
    """What turns an anneal into segments. To write your own, subclass this and give `draw`.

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

        `schedule` has one weight for each of `problem.node_hamiltonians`. Take all randomness from
        `rng`. Empty segments are dropped for you, and neighbours on one node joined.
        """

    def __repr__(self) -> str:
        settings = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(settings)})"
