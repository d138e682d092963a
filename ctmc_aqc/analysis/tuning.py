"""From a target infidelity to a compiler's parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_aqc import _checks, _limits, _words
from ctmc_aqc.analysis import estimates
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.proofs import proved_size
from ctmc_aqc.compilers import caveats
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import Family, families_of, rounded
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.ensemble import trial

MOST_TUNED_STATES = 2**20
_LEAST_INFIDELITY = 1e-10  # Below this, rounding in the fidelity would decide.
_AIM = 0.88  # Of the target, so that a few hundred trajectories can confirm it.
_SIGMAS = 2.5
_BATCHES = (64, 64, 128, 256, 512, 1024)
_EQUAL_COST = 1.08  # A compiler this much above its least size costs about the same.
_PATIENCE = 5  # Doublings that gain nothing before a compiler is taken not to converge.
_MOST_DOUBLINGS = 40
_MOST_STEADYING = 2**30
_Price = tuple[float, float]  # Two-qubit gates, and segments to break ties.


def tune(
    problem: Problem,
    schedule: Schedule,
    kind: type[Compiler] | None = None,
    *,
    infidelity: float,
    seed: int | None = None,
    order: int | None = None,
    shuffle: bool = False,
) -> Compiler:
    """A compiler whose circuits meet a target infidelity, at close to the least cost.

    It starts from the first-order estimate, and accepts a setting once simulation puts it 2.5
    standard errors inside the target. Past 2²⁰ states it warns and uses a proved bound instead,
    which asks for far more gates; no bound is known for `Ring`.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        kind: A compiler's class: `Ctmc`, `Ring`, `QDrift`, `Trotter`, or your own if it names its
            `tunable` parameter. By default the built-in one with the fewest two-qubit gates.
        infidelity: The target for 1 − F.
        seed: For the simulations.
        order: For `Trotter`. By default 2, or with no `kind` the cheapest.
        shuffle: For `Trotter`.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> aqc.tune(problem, schedule, aqc.Trotter, infidelity=0.01).steps < 15
    True
    """
    target = _checks.fraction("infidelity", infidelity)
    if target < _LEAST_INFIDELITY:
        raise ValueError(f"infidelity must be at least {_LEAST_INFIDELITY:g}, got {target}")
    settings: dict[str, Any] = {} if order is None else {"order": order}
    if shuffle:
        settings["shuffle"] = shuffle
    families = families_of(kind, settings)
    node_weights(problem, schedule)
    search = _Search(problem, schedule, target, np.random.default_rng(_checks.resolve_seed(seed)))
    caveats.warned(caveats.far_start(problem, schedule))
    if kind is None:
        families = [family for family in families if search.applies(family)]
    if not is_tunable(problem):
        return search.proved(families)
    found: list[Compiler] = []
    for family in families:
        found += search.best(family, min(map(search.price, found), default=None))
    return search.cheapest(found)


def is_tunable(problem: Problem) -> bool:
    try:
        return model_of(problem).space.dim <= MOST_TUNED_STATES
    except _limits.LimitError:
        return False


@dataclass
class _Search:
    problem: Problem
    schedule: Schedule
    target: float
    rng: np.random.Generator

    def price(self, compiler: Compiler) -> _Price:
        found = cost(self.problem, self.schedule, compiler)
        return found.two_qubit_gates, found.segments

    def cheapest(self, compilers: list[Compiler]) -> Compiler:
        return compilers[0] if len(compilers) == 1 else min(compilers, key=self.price)

    def sampler(self, compiler: Compiler) -> Sampler:
        return make_sampler(self.problem, self.schedule, compiler)

    def applies(self, family: Family) -> bool:
        """False for a chain where all weights vanish at once."""
        compiler = family.at(1)
        try:
            self.sampler(compiler)
        except ValueError:
            return False
        return True

    def measure(self, compiler: Compiler) -> tuple[bool, float]:
        """Whether the target is met, and the infidelity: more trajectories until that is clear."""
        sampler = self.sampler(compiler)
        count = 0
        total = variance = 0.0
        sightings = np.zeros(sampler.weights.n_nodes, dtype=np.int64)
        for size in _BATCHES:
            run = trial(self.problem, self.schedule, compiler, size, int(self.rng.integers(2**62)))
            count += size
            total += size * (1 - run.fidelity.value)
            variance += (size * run.fidelity.stderr) ** 2
            sightings += run.sightings
            mean = total / count
            margin = _SIGMAS * math.sqrt(variance) / count
            # What rare nodes cost does not show in a sample, so it is estimated, or else bounded.
            rare = caveats.rarity(sampler, sightings, count)
            if rare.nodes and estimates.has_estimate(sampler):
                mean += estimates.noise(self.problem, sampler, rare.nodes)
            else:
                margin += _SIGMAS * rare.unseen_chance
            if abs(mean - self.target) >= margin:
                return mean <= self.target, mean
        return False, mean

    def best(self, family: Family, to_beat: _Price | None) -> list[Compiler]:
        """The family's cheapest that meets the target, or nothing if it cannot beat that price.

        The search is chosen by what the family's sampler knows of its own error.
        """
        unit = self.sampler(family.at(1))
        if unit.steadied_by:
            return [self.steadied(family, unit.steadied_by)]
        if not estimates.has_estimate(unit):
            return self.bisected(family, to_beat)
        size = estimates.noise(self.problem, unit) / (_AIM * self.target)
        if to_beat is not None and self.price(family.at(size / 2)) >= to_beat:
            return []
        return [self.scaled(family, size)]

    def scaled(self, family: Family, size: float) -> Compiler:
        """From an estimate of the size, for an infidelity that is inverse to it."""
        aim = _AIM * self.target
        size = max(size, 1e-3 / self.schedule.duration)
        met, infidelity = self.measure(family.at(size))
        while not met:
            size *= max(1.05, infidelity / aim)
            met, infidelity = self.measure(family.at(size))
        # Far from first order, the estimate asks for too much.
        for _ in range(4):
            smaller = size * max(0.5, infidelity / aim)
            if smaller > 0.85 * size:
                break
            met, infidelity = self.measure(family.at(smaller))
            if not met:
                break
            size = smaller
        return family.at(size)

    def bisected(self, family: Family, to_beat: _Price | None) -> list[Compiler]:
        """By doubling and bisection."""
        low: float = 0
        high: float = 1
        seen: list[float] = []
        while True:
            met, infidelity = self.measure(family.at(high))
            if met:
                break
            if to_beat is not None and self.price(family.at(high)) > to_beat:
                return []
            seen.append(infidelity)
            self.check_progress(family.at(high), seen)
            low = high
            high = 2 * high
        while high - low > (max(1, high // 200) if family.is_whole else max(high / 50, 1e-6)):
            middle = (low + high) // 2 if family.is_whole else (low + high) / 2
            met, _ = self.measure(family.at(middle))
            low, high = (low, middle) if met else (middle, high)
        return [family.at(high)]

    def check_progress(self, compiler: Compiler, seen: list[float]) -> None:
        """Give up on a compiler that does not tend to the anneal."""
        if len(seen) <= _PATIENCE or seen[-1] < 0.9 * seen[-1 - _PATIENCE]:
            return
        # With few segments, even a sound compiler stays near infidelity 1.
        sampler = self.sampler(compiler)
        radii = np.array([action.radius for action in model_of(self.problem).node_actions])
        action = radii.max() * sampler.weights.clock(np.ones(1))[0]
        resolved = action if seen[-1] < 0.3 else 10 * action**2
        if sampler.visits.sum() > resolved or len(seen) > _MOST_DOUBLINGS:
            raise ValueError(
                f"the infidelity stays near {seen[-1]:.3g} as {compiler.tunable} grows, up to "
                f"{compiler}, so its circuits do not tend to this anneal"
            )

    def steadied(self, family: Family, steadier: str) -> Compiler:
        """The size is set by the error that is left without noise, and `steadier` by the rest."""
        aim = _AIM * self.target

        def bias(size: float) -> float:
            return estimates.bias(self.problem, self.sampler(family.at(size)))

        low = high = 0.5 / self.schedule.duration
        while bias(high) > aim:
            low = high
            high = 1.5 * high
        while high > 1.02 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if bias(middle) <= aim else (middle, high)
        size = high
        while True:
            size = rounded(size * _EQUAL_COST)
            room = aim - bias(size)
            if room <= 0.05 * aim:
                continue
            needed = estimates.noise(self.problem, self.sampler(family.at(size))) / room
            least = 2 ** math.ceil(math.log2(max(1.0, needed)))
            for tried in (least, 2 * least, 8 * least):
                if tried <= _MOST_STEADYING:
                    compiler = family.at(size, **{steadier: tried})
                    if self.measure(compiler)[0]:
                        return compiler

    def proved(self, families: list[Family]) -> Compiler:
        too_large = f"{self.problem.n_qubits} qubits are too many to tune by simulation"
        found: list[Compiler] = []
        for family in families:
            size = proved_size(family.at(1), self.problem, self.schedule, self.target)
            if size is not None:
                found.append(family.at(size))
        if not found:
            raise _limits.LimitError(
                f"{too_large}, and no bound is proved for {families[0].kind.__name__}. Give its "
                "parameters, from a smaller instance, or choose another compiler."
            )
        best = self.cheapest(found)
        _words.warn(
            f"{too_large}, so {best} comes from a proved bound, which asks for far more gates "
            "than are needed",
        )
        return best
