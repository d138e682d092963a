"""The search for the least size at which a family of compilers meets a target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc.analysis import estimates
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.tuning.error_estimator import Gauge
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import Family, rounded
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule

_AIM = 0.88  # Of the target, so that a few hundred trajectories can confirm it.
_EQUAL_COST = 1.08  # A compiler this much above its least size costs about the same.
_PATIENCE = 5  # Doublings that gain nothing before a compiler is taken not to converge.
_MOST_DOUBLINGS = 40
_MOST_STEADYING = 2**30

Price = tuple[float, float]  # Two-qubit gates, and segments to break ties.


def price(problem: Problem, schedule: Schedule, compiler: Compiler) -> Price:
    found = cost(problem, schedule, compiler)
    return found.two_qubit_gates, found.segments


@dataclass
class Sizing:
    problem: Problem
    schedule: Schedule
    gauge: Gauge
    margin: float = 1.0  # A factor on the least size.
    to_beat: Price | None = None

    def cheapest(self, families: Sequence[Family]) -> Compiler:
        """Likely winners should come first, so that the rest stop early."""
        best = None
        for family in families:
            found = self._best(family)
            if found is not None and not self._loses(found):
                best = found
                if family is not families[-1]:
                    self.to_beat = price(self.problem, self.schedule, found)
        assert best is not None
        return best

    def _loses(self, compiler: Compiler) -> bool:
        return bool(self.to_beat and price(self.problem, self.schedule, compiler) >= self.to_beat)

    def _best(self, family: Family) -> Compiler | None:
        """The search is chosen by what the family's sampler knows of its own error."""
        unit = make_sampler(self.problem, self.schedule, family.at(1))
        if unit.steadied_by:
            return self._steadied(family, unit.steadied_by)
        if not estimates.has_estimate(unit):
            return self._bisected(family)
        size = self.gauge.noise(family.at(1)) / (_AIM * self.gauge.target)
        if self._loses(family.at(size / 2)):
            return None
        # On pieces the estimate is far better than they are, and sampling it would take long.
        return self._scaled(family, size) if self.gauge.confirms else family.at(size * self.margin)

    def _scaled(self, family: Family, size: float) -> Compiler:
        """From an estimate of the size, for an error that is inverse to it."""
        aim = _AIM * self.gauge.target
        size = max(size, 1e-3 / self.schedule.duration)
        met, error = self.gauge.measure(family.at(size))
        while not met:
            size *= max(1.05, error / aim)
            met, error = self.gauge.measure(family.at(size))
        # Far from first order, the estimate asks for too much.
        for _ in range(4):
            smaller = size * max(0.5, error / aim)
            if smaller > 0.85 * size:
                break
            met, error = self.gauge.measure(family.at(smaller))
            if not met:
                break
            size = smaller
        return family.at(size)

    def _bisected(self, family: Family) -> Compiler | None:
        """The error need not fall steadily, but the upper end has always been seen to meet it."""
        low: float = 0
        high: float = 1
        seen: list[float] = []
        while True:
            met, error = self.gauge.measure(family.at(high))
            if met:
                break
            if self._loses(family.at(high)):
                return None
            seen.append(error)
            self._check_progress(family.at(high), seen)
            low = high
            high = 2 * high
        while high - low > (max(1, high // 200) if family.is_whole else max(high / 50, 1e-6)):
            middle = (low + high) // 2 if family.is_whole else (low + high) / 2
            met, _ = self.gauge.measure(family.at(middle))
            low, high = (low, middle) if met else (middle, high)
        while self.margin > 1:  # Which also passes over a lucky dip.
            high *= self.margin
            if self.gauge.measure(family.at(high))[0]:
                break
        return family.at(high)

    def _check_progress(self, compiler: Compiler, seen: list[float]) -> None:
        """Give up on a compiler that does not tend to the anneal."""
        if len(seen) <= _PATIENCE or seen[-1] < 0.9 * seen[-1 - _PATIENCE]:
            return
        # With few segments, even a sound compiler stays near infidelity 1.
        problem, schedule, _ = self.gauge.parts[0]
        sampler = make_sampler(problem, schedule, compiler)
        action = model_of(problem).node_norm_bounds.max() * sampler.weights.clock(np.ones(1))[0]
        close = seen[-1] < 0.3 and not self.gauge.by_energy
        if (
            sampler.visits.sum() > (action if close else 10 * action**2)
            or len(seen) > _MOST_DOUBLINGS
        ):
            name = "energy error" if self.gauge.by_energy else "infidelity"
            raise ValueError(
                f"the {name} stays near {seen[-1]:.3g} as {compiler.tunable} grows, up to "
                f"{compiler}, so its circuits do not tend to this anneal"
            )

    def _steadied(self, family: Family, steadier: str) -> Compiler | None:
        """The size is set by the error that is left without noise, and `steadier` by the rest."""
        aim = _AIM * self.gauge.target

        def bias(size: float) -> float:
            return self.gauge.bias(family.at(size))

        low = high = 0.5 / self.schedule.duration
        while bias(high) > aim:
            if self._loses(family.at(high)):
                return None
            low = high
            high = 1.5 * high
        while high > 1.02 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if bias(middle) <= aim else (middle, high)
        size = high * self.margin
        while True:
            size = rounded(size * _EQUAL_COST)
            if self._loses(family.at(size)):
                return None
            room = aim - bias(size)
            if room <= 0.05 * aim:
                continue
            least = 2 ** math.ceil(math.log2(max(1.0, self.gauge.noise(family.at(size)) / room)))
            least *= 1 if self.gauge.confirms else 4  # They cost no gates.
            for tried in (least, 2 * least, 8 * least):
                if tried <= _MOST_STEADYING:
                    compiler = family.at(size, **{steadier: tried})
                    if not self.gauge.confirms or self.gauge.measure(compiler)[0]:
                        return compiler
