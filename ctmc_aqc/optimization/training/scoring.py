"""Running finished schedules on instances, as a user would, and choosing their number of steps.

Gradients know nothing of gate noise. Depolarising noise leaves the best angles nearly where they
were, since it mostly mixes the result with a useless one. What it moves is the best depth: each
step gains less than the last, and loses as much to errors. So the depth is chosen by sampling.

An instance's *loss* is −ln(success), or its final energy per qubit. The *contenders* are the
trained schedule and its two baselines: the *plain* anneal s = t/T, and a linear *ramp* with tuned
slopes. A circuit's *depth* here is its number of Trotter steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.optimization.training.loss import FamilyLoss, InstanceLoss
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.statevector.integrator import ideal_state
from ctmc_aqc.simulation.noise import Depolarizing

# Runs with errors, shared among the instances, for one mean loss. The run without errors is exact,
# and holds most of the success, so these fix the mean to about a hundredth.
_NOISY_RUNS = 400
_FEWEST_NOISY_RUNS = 16  # For each instance, so that the logarithm of their mean has little bias.
# Trotter follows a schedule once it moves the scaled loss by this little, on average: half a
# percent of the success, which is well within the sampling error of a family.
_FOLLOWING_ERROR = 0.005
_STEP_GROWTH = 1.25  # Near the best number of steps, the loss changes little over such a factor.
_PATIENCE = 2  # Under noise, deepening stops after this many depths in a row improve on nothing.


class Anneal(NamedTuple):
    """A schedule, and the compiler to run it with."""

    schedule: Schedule
    compiler: Trotter


Contenders: TypeAlias = dict[str, Anneal]  # By the names "trained", "ramp" and "plain".


@dataclass(frozen=True)
class Scorer:
    """Finds the losses of anneals on instances.

    Attributes:
        compiled: Whether to run the circuits. Otherwise it runs the schedules' ideal evolution.
        noise: The noise on the circuits' gates, if any.
        device: The device that they are routed for under that noise, if any.
        seed: Draws the gate errors. Instance k takes the seed + k, so their errors are independent.
        tick: Is called for each instance, to show progress.
    """

    compiled: bool
    noise: Depolarizing | None
    device: Device | None
    seed: int
    tick: Callable[[], object]

    def losses(self, instances: Sequence[InstanceLoss], anneal: Anneal) -> Array:
        """Return the loss of each instance."""
        runs = max(_FEWEST_NOISY_RUNS, math.ceil(_NOISY_RUNS / len(instances)))
        losses = []
        for k, instance in enumerate(instances):
            self.tick()
            if self.noise is not None:
                losses.append(self._noisy_loss(instance, anneal, runs, self.seed + k))
            elif self.compiled:
                losses.append(_circuit_loss(instance, anneal))
            else:
                losses.append(_ideal_loss(instance, anneal.schedule))
        return np.array(losses)

    def _noisy_loss(self, instance: InstanceLoss, anneal: Anneal, runs: int, seed: int) -> float:
        request = driver.Ensemble(
            instance.problem,
            *anneal,
            backend=StateVector(),
            trajectories=runs,
            seed=seed,
            threads=1,
            noise=self.noise,
            device=self.device,
            ideal=False,
        )
        means, _, _ = driver.run_quietly(request)
        return instance.of_figures(means.success, means.energy)


def _circuit_loss(instance: InstanceLoss, anneal: Anneal) -> float:
    sampler = make_sampler(instance.problem, *anneal)
    sampler.check_size()
    return instance.of_segments(*sampler.trajectory(seed=0, index=0))


def _ideal_loss(instance: InstanceLoss, schedule: Schedule) -> float:
    return instance.of_state(ideal_state(instance.problem, schedule))


def step_counts(most: float = math.inf) -> Iterator[int]:
    """Yield the numbers of steps worth trying: 1, 2, 3, 4, 5, 7, 9, 12, …, and last `most`."""
    steps = 1
    while steps < most:
        yield steps
        steps = math.ceil(_STEP_GROWTH * steps)
    yield int(most)


def following_compiler(loss: FamilyLoss, schedule: Schedule) -> Trotter:
    """Return the fewest Trotter steps tried that give each training instance its ideal loss."""
    ideal = [_ideal_loss(each, schedule) for each in loss.instances]

    def follows(compiler: Trotter) -> bool:
        anneal = Anneal(schedule, compiler)
        compiled = [_circuit_loss(each, anneal) for each in loss.instances]
        return bool(np.abs(np.subtract(compiled, ideal)).mean() <= _FOLLOWING_ERROR * loss.unit)

    return next(filter(follows, map(Trotter, step_counts())))


def best_depths(
    scorer: Scorer, loss: FamilyLoss, ladder: Iterable[Contenders], patient_until: int = 0
) -> Contenders:
    """Return each contender at the depth that is best for it, on the training instances.

    Args:
        scorer: Runs the circuits under noise.
        loss: Gives the training instances.
        ladder: The contenders at ever more steps. It is read only while they still improve.
        patient_until: Up to this many steps, a lack of improvement does not end the search.
    """
    best: Contenders = {}
    least_losses: dict[str, float] = {}
    fruitless = 0
    for contenders in ladder:
        if contenders["trained"].compiler.steps > patient_until:
            fruitless += 1
        for name, anneal in contenders.items():
            mean = float(scorer.losses(loss.instances, anneal).mean())
            if mean < least_losses.get(name, math.inf):
                best[name], least_losses[name] = anneal, mean
                fruitless = 0
        if fruitless == _PATIENCE:
            break
    return best
