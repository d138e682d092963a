"""The search for the cheapest compiler that meets a target error.

A *family* is a kind of compiler with one free parameter, its *size*, such as Trotter's steps. A
larger size has a smaller error and more gates. How the least size is found depends on what the
family's sampler knows of its own error:

- If it knows nothing, as for `Trotter`, by doubling and then bisection.
- If its error is all fluctuation, and so inverse to the size, as for `Ctmc` and `QDrift`, by
  rescaling a first-order estimate. A small error in the energy would take too long to sample, and
  its first-order formula is then accurate, so that alone decides.
- If a second parameter lowers the fluctuation and costs no gates, as the stages of a `Ring` do,
  the size is set by the bias, and that parameter by the error that is still allowed.

The *fluctuation* is the error that comes from a compiler's random draws, and the *bias* is what
would be left without them. A *sampler* is a compiler that is set up for one problem and schedule. A
*node* is a part of the Hamiltonians whose exponential is an exact circuit, and a *segment* is one
such exponential.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc_aqc.analysis import estimates
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.tuning.energy_shift import energy_shift
from ctmc_aqc.analysis.tuning.error_estimator import ErrorEstimator
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.families import Family, round_up_to_three_digits
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

# We aim at this share of the target, far enough inside for a few hundred trajectories to confirm.
_AIM = 0.88

# Rescaling. A size grows by at least the first factor, so that the search ends. It shrinks by at
# most the second, since the error is only roughly inverse to it, and only for a gain that is worth
# another simulation.
_LEAST_GROWTH = 1.05
_MOST_SHRINKAGE = 0.5
_WORTHWHILE_SHRINKAGE = 0.85
_MOST_SHRINKINGS = 4
_LEAST_JUMPS = 1e-3  # A floor on size × duration, since a size of 0 could not be scaled up.

# The energy's first-order formula. What it leaves out is smaller by about the infidelity, and by
# the angle that a draw turns the state through. These limits keep both within the aim's margin.
# With few draws sampling is quick, and needs no such conditions.
_FORMULA_AIM = 0.96
_MOST_FORMULA_INFIDELITY = 0.01
_MOST_RADIANS_PER_DRAW = 0.02
_FEWEST_FORMULA_DRAWS = 1000

# Bisection. It ends within 1/200 of a whole size or 1/50 of a real one: finer would save few gates.
_WHOLE_DIVISIONS = 200
_REAL_DIVISIONS = 50
_FINEST_REAL_STEP = 1e-6
# A convergent compiler gains far more than a tenth in five doublings, once its error is small.
_PATIENCE = 5
_STALLED_RATIO = 0.9
_SMALL_INFIDELITY = 0.3
_RANDOM_SEGMENTS_FACTOR = 10  # Room above the squared angle, before a stall is believed.
_MOST_DOUBLINGS = 40  # No circuit of 2⁴⁰ steps could be run.

# Two parameters. The size is bracketed in modest steps, as the bias falls fast, and found to 2%.
_BRACKET_GROWTH = 1.5
_BRACKET_RATIO = 1.02
_SIZE_SLACK = 1.08  # This much above the least size costs about the same, and leaves some room.
_LEAST_ROOM = 0.05  # If the bias leaves less of the aim than this, the size is raised again.
_UNCONFIRMED_FACTOR = 4  # The second parameter costs no gates, so is raised where it is not tested.
_MOST_VARIANCE_PARAMETER = 2**30  # By now the fluctuation is negligible, so more would not help.


class Price(NamedTuple):
    """What a compiler costs. Prices compare by two-qubit gates, and segments break ties."""

    two_qubit_gates: float
    segments: float


def price(problem: Problem, schedule: Schedule, compiler: Compiler) -> Price:
    """Return the expected price of the compiler's circuits for this anneal."""
    found = cost(problem, schedule, compiler)
    return Price(found.two_qubit_gates, found.segments)


@dataclass
class ParameterSearch:
    """A search through families of compilers, which drops each one as soon as it cannot win.

    Attributes:
        problem: The whole problem, on which compilers are priced.
        schedule: Its schedule.
        estimator: The judge of each compiler's error, which holds the target.
        margin: A safety factor on the least size.
        best_price: The price of the best compiler so far.
    """

    problem: Problem
    schedule: Schedule
    estimator: ErrorEstimator
    margin: float = 1.0
    best_price: Price | None = None

    def cheapest(self, families: Sequence[Family]) -> Compiler:
        """Return the cheapest compiler of these families that meets the target.

        Likely winners should come first, so that the rest stop early.
        """
        best = None
        for family in families:
            found = self._search(family)
            if found is not None and not self._is_beaten(found):
                best = found
                if family is not families[-1]:
                    self.best_price = price(self.problem, self.schedule, found)
        assert best is not None
        return best

    @property
    def _aim(self) -> float:
        return _AIM * self.estimator.target

    def _is_beaten(self, compiler: Compiler) -> bool:
        if self.best_price is None:
            return False
        return price(self.problem, self.schedule, compiler) >= self.best_price

    def _search(self, family: Family) -> Compiler | None:
        """The family's least compiler that meets the target, or None once it is beaten."""
        sampler = make_sampler(self.problem, self.schedule, family.at(1))
        if sampler.variance_parameter:
            return self._search_two_parameters(family, sampler.variance_parameter)
        if not estimates.has_estimate(sampler):
            return self._search_by_bisection(family)
        size = self.estimator.fluctuation(family.at(1)) / self._aim
        if self._is_beaten(family.at(size * _MOST_SHRINKAGE)):
            return None
        if self.estimator.confirms:
            by_formula = self._search_by_energy_formula(family, size)
            return by_formula or self._search_by_rescaling(family, size)
        # The estimator has only small clusters of the problem. The formula errs far less than they
        # do, and sampling would take long.
        return family.at(size * self.margin)

    def _search_by_energy_formula(self, family: Family, rough_size: float) -> Compiler | None:
        """Set the size by the first-order shift in energy, or return None if that may not hold."""
        if not self.estimator.by_energy or family.kind not in (Ctmc, QDrift):
            return None
        rough = family.at(rough_size)
        sampler = make_sampler(self.problem, self.schedule, rough)
        if sampler.count_draws() < _FEWEST_FORMULA_DRAWS:
            return None
        shift = energy_shift(self.problem, sampler)
        infidelity = estimates.fluctuation_infidelity(self.problem, sampler)
        # At `factor` times the size, the error is first/factor + second/factor². The second term is
        # the most that two errors in one run could do. It matters where the first nearly cancels.
        first = abs(shift.value) + shift.stderr
        second = infidelity**2 * definition_of(self.problem).energy_range
        aim = _FORMULA_AIM * self.estimator.target
        factor = (first + math.sqrt(first**2 + 4 * second * aim)) / (2 * aim)
        draws = factor * sampler.count_draws()
        radians = model_of(self.problem).node_local_norms.max() * sampler.weights.clock(np.ones(1))
        holds = (
            infidelity <= _MOST_FORMULA_INFIDELITY * factor
            and radians.item() <= _MOST_RADIANS_PER_DRAW * draws
            and draws >= _FEWEST_FORMULA_DRAWS
        )
        return family.at(factor * getattr(rough, str(rough.tunable))) if holds else None

    def _search_by_rescaling(self, family: Family, size: float) -> Compiler:
        """Correct an estimated size by simulation, for an error that is inverse to the size."""
        size = max(size, _LEAST_JUMPS / self.schedule.duration)
        met, error = self.estimator.test(family.at(size))
        while not met:
            size *= max(_LEAST_GROWTH, error / self._aim)
            met, error = self.estimator.test(family.at(size))
        # Far from first order, the estimate asks for too much.
        for _ in range(_MOST_SHRINKINGS):
            smaller = size * max(_MOST_SHRINKAGE, error / self._aim)
            if smaller > _WORTHWHILE_SHRINKAGE * size:
                break
            met, error = self.estimator.test(family.at(smaller))
            if not met:
                break
            size = smaller
        return family.at(size)

    def _search_by_bisection(self, family: Family) -> Compiler | None:
        """Double the size until it meets the target, and then bisect.

        The error need not fall steadily, but the size returned has always been seen to meet it.
        """
        low: float = 0
        high: float = 1
        errors: list[float] = []
        while True:
            met, error = self.estimator.test(family.at(high))
            if met:
                break
            if self._is_beaten(family.at(high)):
                return None
            errors.append(error)
            self._check_convergence(family.at(high), errors)
            low = high
            high = 2 * high
        while (middle := _midpoint(family, low, high)) is not None:
            if self.estimator.test(family.at(middle)).met:
                high = middle
            else:
                low = middle
        if self.margin > 1:  # Testing again passes over a lucky dip in the error.
            high *= self.margin
            while not self.estimator.test(family.at(high)).met:
                high *= self.margin
        return family.at(high)

    def _check_convergence(self, compiler: Compiler, errors: list[float]) -> None:
        """Raise if the `errors` of successive doublings show no approach to the anneal."""
        if len(errors) <= _PATIENCE or errors[-1] < _STALLED_RATIO * errors[-1 - _PATIENCE]:
            return
        # With few segments, even a sound compiler stalls. It needs about one for each radian that
        # a node turns through, and to leave infidelity 1 a random one needs the square of that.
        anneal = self.estimator.anneals[0]
        sampler = anneal.sampler(compiler)
        largest_norm = model_of(anneal.problem).node_norm_bounds.max()
        angle = largest_norm * sampler.weights.clock(np.ones(1))[0]
        is_close = errors[-1] < _SMALL_INFIDELITY and not self.estimator.by_energy
        enough_segments = angle if is_close else _RANDOM_SEGMENTS_FACTOR * angle**2
        if sampler.visits.sum() > enough_segments or len(errors) > _MOST_DOUBLINGS:
            name = "energy error" if self.estimator.by_energy else "infidelity"
            raise ValueError(
                f"the {name} stays near {errors[-1]:.3g} as {compiler.tunable} grows, up to "
                f"{compiler}, so its circuits do not tend to this anneal"
            )

    def _search_two_parameters(self, family: Family, variance_parameter: str) -> Compiler | None:
        """Set the size by the bias, and the parameter of this name by the fluctuation."""
        size = self._least_size_for_bias(family)
        if size is None:
            return None
        size *= self.margin
        while True:
            size = round_up_to_three_digits(size * _SIZE_SLACK)
            if self._is_beaten(family.at(size)):
                return None
            room = self._aim - self.estimator.bias(family.at(size))
            if room <= _LEAST_ROOM * self._aim:
                continue
            excess = self.estimator.fluctuation(family.at(size)) / room
            least = 2 ** math.ceil(math.log2(max(1.0, excess)))
            if not self.estimator.confirms:
                least *= _UNCONFIRMED_FACTOR
            # If even these fail the test, the size is raised.
            for value in (least, 2 * least, 8 * least):
                if value <= _MOST_VARIANCE_PARAMETER:
                    compiler = family.at(size, **{variance_parameter: value})
                    if not self.estimator.confirms or self.estimator.test(compiler).met:
                        return compiler

    def _least_size_for_bias(self, family: Family) -> float | None:
        """The least size whose bias is within the aim, or None once the family is beaten."""
        low = high = 0.5 / self.schedule.duration  # Half a lap of a ring.
        while self.estimator.bias(family.at(high)) > self._aim:
            if self._is_beaten(family.at(high)):
                return None
            low = high
            high = _BRACKET_GROWTH * high
        while high > _BRACKET_RATIO * low:
            middle = math.sqrt(low * high)
            if self.estimator.bias(family.at(middle)) <= self._aim:
                high = middle
            else:
                low = middle
        return high


def _midpoint(family: Family, low: float, high: float) -> float | None:
    """The next size to try in a bisection, or None if `low` and `high` are close enough."""
    if family.is_whole:
        return (low + high) // 2 if high - low > max(1, high // _WHOLE_DIVISIONS) else None
    return (low + high) / 2 if high - low > max(high / _REAL_DIVISIONS, _FINEST_REAL_STEP) else None
