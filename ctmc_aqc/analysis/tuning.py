"""From a target infidelity to a compiler's parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc.analysis import bounds, estimates
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.compilers.compiler import Compiler, make_sampler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.ring import MOST_STAGES, Ring, RingChain
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.ensemble import simulate

MOST_TUNED_STATES = 2**20
_LEAST_INFIDELITY = 1e-10  # Below this, rounding in the fidelity would decide.
_AIM = 0.88  # Of the target, so that a few hundred trajectories can confirm it.
_SIGMAS = 2.5
_BATCHES = (64, 64, 128, 256, 512, 1024)
_EQUAL_COST = 1.08  # A ring this much above its least frequency costs about the same.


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
        kind: `Ctmc`, `Ring`, `QDrift` or `Trotter`. By default the cheapest in two-qubit gates.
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
    if kind not in (None, Ctmc, Ring, QDrift, Trotter):
        raise TypeError(
            f"kind must be the class Ctmc, Ring, QDrift or Trotter, or None, got {kind}"
        )
    if kind not in (None, Trotter) and (order is not None or shuffle):
        raise ValueError("order and shuffle apply only to Trotter")
    node_weights(problem, schedule)
    orders = [order] if order is not None else [2] if kind else [2, 4, 1]
    search = _Search(problem, schedule, target, np.random.default_rng(_checks.resolve_seed(seed)))
    kinds: list[type[Compiler]] = [kind] if kind else [Trotter, QDrift]
    if kind is None and search.has_chain():
        kinds += [Ring, Ctmc]
    if not is_tunable(problem):
        return search.proved(kinds, Trotter(1, orders[0], shuffle))
    found: list[Compiler] = []
    if Trotter in kinds:
        for n in orders:
            found += search.trotter(n, shuffle, min(map(search.price, found), default=None))
    if Ring in kinds:
        found.append(search.ring())
    for make, start in (search.family(other) for other in (QDrift, Ctmc) if other in kinds):
        if not found or search.price(make(start / 2)) < min(map(search.price, found)):
            found.append(search.scaled(make, start))
    return found[0] if len(found) == 1 else min(found, key=search.price)


def is_tunable(problem: Problem) -> bool:
    try:
        return problem._space.dim <= MOST_TUNED_STATES
    except _limits.LimitError:
        return False


@dataclass
class _Search:
    problem: Problem
    schedule: Schedule
    target: float
    rng: np.random.Generator

    def price(self, compiler: Compiler) -> tuple[float, float]:
        found = cost(self.problem, self.schedule, compiler)
        return found.two_qubit_gates, found.segments

    def has_chain(self) -> bool:
        """False where all weights vanish at once."""
        try:
            return node_weights(self.problem, self.schedule).curve is not None
        except ValueError:
            return False

    def measure(self, compiler: Compiler) -> tuple[bool, float]:
        """Whether the target is met, and the infidelity: more trajectories until that is clear."""
        count, total, variance = 0, 0.0, 0.0
        for size in _BATCHES:
            seed = int(self.rng.integers(2**62))
            run = simulate(self.problem, self.schedule, compiler, trajectories=size, seed=seed)
            count, total = count + size, total + size * (1 - run.fidelity.value)
            variance += (size * run.fidelity.stderr) ** 2
            mean, margin = total / count, _SIGMAS * math.sqrt(variance) / count
            if abs(mean - self.target) >= margin:
                return mean <= self.target, mean
        return False, mean

    def family(self, kind: Any) -> tuple[Callable[[float], Compiler], float]:
        """A compiler by the parameter that its infidelity is inverse to, and the estimate of it."""
        aim = _AIM * self.target
        if kind is Ctmc:
            constant = estimates.ctmc_constant(self.problem, self.schedule)
            return lambda rate: Ctmc(rounded(rate)), constant / aim
        constant = estimates.qdrift_constant(self.problem, self.schedule)
        return lambda steps: QDrift(max(1, math.ceil(steps))), constant / aim

    def scaled(self, make: Callable[[float], Compiler], size: float) -> Compiler:
        aim, size = _AIM * self.target, max(size, 1e-3 / self.schedule.duration)
        while not (result := self.measure(make(size)))[0]:
            size *= max(1.05, result[1] / aim)
        # Far from first order, the estimate asks for too much.
        for _ in range(4):
            smaller = size * max(0.5, result[1] / aim)
            if smaller > 0.85 * size or not (result := self.measure(make(smaller)))[0]:
                break
            size = smaller
        return make(size)

    def trotter(self, order: int, shuffle: bool, to_beat: Any) -> list[Compiler]:
        """The fewest steps by doubling and bisection, or nothing once it costs over `to_beat`."""
        low, high = 0, 1
        while not self.measure(Trotter(high, order, shuffle))[0]:
            if to_beat is not None and self.price(Trotter(high, order, shuffle)) > to_beat:
                return []
            low, high = high, 2 * high
        while high - low > max(1, high // 200):
            middle = (low + high) // 2
            met = self.measure(Trotter(middle, order, shuffle))[0]
            low, high = (low, middle) if met else (middle, high)
        return [Trotter(high, order, shuffle)]

    def ring(self) -> Compiler:
        """The frequency is set by the error left as K → ∞, and the stages by the rest."""
        aim = _AIM * self.target

        def chain(frequency: float) -> RingChain:
            sampler = make_sampler(self.problem, self.schedule, Ring(frequency, 1))
            assert isinstance(sampler, RingChain)
            return sampler

        def bias(frequency: float) -> float:
            return estimates.ring_bias(self.problem, chain(frequency))

        low = high = 0.5 / self.schedule.duration
        while bias(high) > aim:
            low, high = high, 1.5 * high
        while high > 1.02 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if bias(middle) <= aim else (middle, high)
        frequency = high
        while True:
            frequency = rounded(frequency * _EQUAL_COST)
            room = aim - bias(frequency)
            if room > 0.05 * aim:
                needed = estimates.ring_noise(self.problem, chain(frequency)) / room
                stages = 2 ** math.ceil(math.log2(max(1.0, needed)))
                for tried in (stages, 2 * stages, 8 * stages):
                    if tried <= MOST_STAGES and self.measure(Ring(frequency, tried))[0]:
                        return Ring(frequency, tried)

    def proved(self, kinds: list[type[Compiler]], trotter: Trotter) -> Compiler:
        """The bounds for qDRIFT and Trotter are derived in docs/method.md."""
        problem, weights = self.problem, node_weights(self.problem, self.schedule)
        too_large = f"{problem.n_qubits} qubits are too many to tune by simulation"
        if kinds == [Ring]:
            raise _limits.LimitError(
                f"{too_large}, and no bound is proved for Ring. Give its frequency and stages, "
                "from a smaller instance, or choose another compiler."
            )
        norms = bounds.norms(problem)
        found: list[Compiler] = []
        if Trotter in kinds:
            action = sum(bounds.peak(weights, row) for row in np.diag(norms)) * weights.duration
            squares = {1: 1.0, 2: 0.5, 4: 2.25}[trotter.order]
            steps = math.ceil(squares * action**2 / (2 * math.sqrt(self.target)))
            found.append(Trotter(max(1, steps), trotter.order, trotter.shuffle))
        if QDrift in kinds:
            action = norms.max() * weights.clock(np.ones(1))[0]
            found.append(QDrift(max(1, math.ceil(2 * action**2 / self.target))))
        if Ctmc in kinds:
            found.append(Ctmc(rounded(bounds.sufficient_rate(problem, self.schedule, self.target))))
        best = found[0] if len(found) == 1 else min(found, key=self.price)
        warnings.warn(
            f"{too_large}, so {best} comes from a proved bound, which asks for far more gates "
            "than are needed",
            stacklevel=3,
        )
        return best


def rounded(value: float) -> float:
    """Up, to three digits."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.4g}")
