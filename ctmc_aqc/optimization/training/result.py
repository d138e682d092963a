"""What `train` returns: a schedule, its compiler, and its scores on instances that it never saw.

A *digital* schedule is a fixed number of layers, each with its own angles, as in QAOA. A *smooth*
one is a curve that any compiler can follow. Each is scored against two baselines: the *plain*
anneal s = t/T, and a *ramp*, whose two weights change linearly with slopes of their own.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc._messages import counted
from ctmc_aqc._storable import Storable
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.results import Estimate
from ctmc_aqc.simulation.results.summary import Rows, Summary


@dataclass(frozen=True, repr=False, kw_only=True)
class TrainedSchedule(Summary, Storable):
    """One schedule for a family of problems, with its scores on held-out instances.

    Attributes:
        schedule: For any problem of the family, of any size.
        compiler: A digital schedule needs this one. For a smooth schedule it is one choice: the
            Trotter steps that follow it on the training instances, or do best under the noise.
        layers: The depth of a digital schedule, or None for a smooth one.
        objective: "success" or "energy".
        baselines: The pair (schedule, compiler) of the best linear "ramp" and "plain" anneal.
            They were tuned on the same training instances.
        trained_on: The keys of the training instances, or their positions in the list.
        held_out: The same for the instances that were scored.
        local_norms: Each Hamiltonian's typical strength on one qubit, in the training instances.
            The schedule suits problems whose strengths are like these.
        noise: The gate noise that the scores were taken under, if any.
        device: The device that the noisy circuits were routed for, if any.
        seed: Repeats the training, to the last bit.
        notes: The warnings that it raised.
    """

    schedule: Schedule
    compiler: Trotter
    layers: int | None
    objective: str
    baselines: dict[str, tuple[Schedule, Trotter]]
    trained_on: tuple[Hashable, ...]
    held_out: tuple[Hashable, ...]
    local_norms: tuple[float, ...]
    noise: Depolarizing | None
    device: Device | None
    seed: int
    notes: tuple[str, ...] = ()
    # For each contender, each held-out instance's −ln(success) or energy per qubit.
    _losses: dict[str, tuple[float, ...]]

    @property
    def scores(self) -> dict[str, Estimate]:
        """The held-out scores of the "trained" schedule, the "ramp" and the "plain" anneal.

        A score is the geometric mean of success, or the mean energy per qubit. Its standard error
        is that of sampling the instances. For a smooth schedule without noise, it is the ideal
        evolution's score.
        """
        return {name: self._score(losses) for name, losses in self._losses.items()}

    @property
    def gains(self) -> dict[str, Estimate]:
        """The gain over each baseline: a ratio of scores for success, or a difference for energy.

        Instances are compared one by one, so these errors are smaller than the scores' suggest.
        """
        trained = np.array(self._losses["trained"])
        return {
            name: self._score((trained - self._losses[name]).tolist()) for name in self.baselines
        }

    def _score(self, losses: Sequence[float]) -> Estimate:
        mean, error = mean_with_error(losses)
        if self.objective == "energy":
            return Estimate(mean, error)
        return Estimate(math.exp(-mean), math.exp(-mean) * error)

    def _summary(self) -> tuple[str, Rows]:
        if self.layers is None:
            title = f"Smooth schedule of duration {self.schedule.duration:g}"
        else:
            title = f"Digital schedule of {counted(self.layers, 'layer')}"
        title += f", trained on {counted(len(self.trained_on), 'instance')}, seed {self.seed}"
        score = "geometric mean of success" if self.objective == "success" else "energy per qubit"
        if self.layers is None and self.noise is None:
            score += " in the ideal anneal"
        rows = [("compiler", repr(self.compiler))]
        if self.noise is not None:
            rows.append(("noise", repr(self.noise)))
        rows.append(("score", f"{score}, on {counted(len(self.held_out), 'held-out instance')}"))
        rows.append(("trained", str(self.scores["trained"])))
        rows.append(("linear ramp", self._describe_baseline("ramp")))
        rows.append(("plain anneal", self._describe_baseline("plain")))
        return title, rows + [("note", note) for note in self.notes]

    def _describe_baseline(self, name: str) -> str:
        text = str(self.scores[name])
        if self.noise is not None:
            _, compiler = self.baselines[name]
            text += f" at {counted(compiler.steps, 'step')}"
        if self.objective == "success":
            return f"{text}  (training multiplies it by {self.gains[name]})"
        return f"{text}  (training changes it by {self.gains[name]})"


def mean_with_error(values: Sequence[float]) -> Estimate:
    """Return the mean of independent values and its standard error, which is NaN for only one."""
    if len(values) == 1:
        return Estimate(values[0], math.nan)
    return Estimate(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))
