"""`train`: one schedule for a family of problems, judged on instances that it has not seen.

A circuit that is optimised for one classical problem has used that problem's answer. A schedule
that is trained on other instances has not, so its success on a new one is a fair measure of the
method. Only the small training instances are ever solved.

A *digital* schedule is a few layers with free angles, as in QAOA, and a *smooth* one is a curve
that any compiler can follow. Training lowers the *loss*: the mean of −ln(success), or of the energy
per qubit. The *contenders* are the trained schedule and its two baselines: the *plain* anneal
s = t/T, and a linear *ramp* with tuned slopes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from scipy import special

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import status_line
from ctmc_aqc.analysis.study.instances import ProblemFamily
from ctmc_aqc.circuits.routing.device import Device, DeviceLike, as_device, storable_device
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.optimization.training import digital, scoring, smooth
from ctmc_aqc.optimization.training.instances import Split, split_family
from ctmc_aqc.optimization.training.loss import SUCCESS_FLOOR, FamilyLoss, InstanceLoss
from ctmc_aqc.optimization.training.result import TrainedSchedule, mean_with_error
from ctmc_aqc.optimization.training.scoring import Anneal, Contenders, Scorer
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise

# A baseline's win is warned of if Student's t gives it this confidence, one-sided, and it is at
# least this much of the scaled loss, which is 0.1% of the success.
_WARNING_CONFIDENCE = 0.975
_LEAST_LOSS_WARNED_OF = 1e-3


def train(
    problems: ProblemFamily,
    *,
    layers: int | None = None,
    duration: float | None = None,
    objective: str = "success",
    noise: Depolarizing | None = None,
    seed: int | None = None,
    hold_out: float | ProblemFamily = 0.25,
    device: DeviceLike | None = None,
) -> TrainedSchedule:
    """Train one schedule for a family of problems, and score it on instances that are held out.

    It minimises the mean of −ln(success), or of the energy per qubit, by exact gradients. The
    search is local, and simulates every instance, so train on small ones and apply it to any size.

    Args:
        problems: A list or dict of instances, with coefficients of like size. Sizes may differ.
        layers: For a digital schedule, which is QAOA of this depth. Under noise it is the most
            layers, and the depth that does best is kept.
        duration: Or for a smooth anneal of this length, which any compiler can follow.
        objective: "success" or "energy".
        noise: An `aqc.noise.Depolarizing`. The weights are trained without it. It chooses the
            number of layers or Trotter steps, and the scores are taken under it.
        seed: Chooses the held-out instances, and draws the gate errors.
        hold_out: The share of the instances to score on and not train on. Or other problems to
            score on, such as larger ones, and then all of `problems` are trained on.
        device: As in `to_circuit`. The noise acts on the circuits that are routed for it.

    Returns:
        The `schedule` and its `compiler`, with `scores` beside those of the best plain anneal and
        the best linear ramp.

    >>> import networkx
    >>> rings = [aqc.problems.maxcut(networkx.cycle_graph(n)) for n in (6, 7, 8, 9)]
    >>> trained = aqc.train(rings, layers=2, objective="energy", seed=0)
    >>> larger = aqc.problems.maxcut(networkx.cycle_graph(12))
    >>> round(aqc.simulate(larger, trained.schedule, trained.compiler).energy.value, 3)
    -10.0
    """
    layers, duration = _checked_length(layers, duration)
    if objective not in ("success", "energy"):
        raise ValueError(f"objective must be 'success' or 'energy', got {objective!r}")
    check_gate_noise(noise)
    seed = _checks.resolve_seed(seed)
    split = split_family(problems, hold_out, np.random.default_rng(seed))
    checked_device = _check_noisy_runs(split, noise, device)

    with status_line("training") as show:
        status = _Status(show)
        loss = FamilyLoss(list(split.training.values()), objective, status.tick)
        compiled = layers is not None or noise is not None
        scorer = Scorer(compiled, noise, checked_device, seed, status.tick)
        if layers is not None:
            contenders = _train_digital(loss, layers, scorer, status)
        else:
            assert duration is not None
            contenders = _train_smooth(loss, duration, scorer, status)
        status.stage = "scoring the held-out instances"
        # These gate errors are independent of those that chose the depth.
        scorer = dataclasses.replace(scorer, seed=seed + len(split.training))
        unseen = [InstanceLoss(problem, objective) for problem in split.held_out.values()]
        losses = {name: scorer.losses(unseen, anneal) for name, anneal in contenders.items()}

    notes = _check_baselines(losses, loss.unit)
    if objective == "success":
        notes += _check_hopeless(split, losses["trained"])
    schedule, compiler = contenders["trained"]
    return TrainedSchedule(
        schedule=schedule,
        compiler=compiler,
        layers=None if layers is None else compiler.steps,
        objective=objective,
        baselines={
            name: (contenders[name].schedule, contenders[name].compiler)
            for name in ("ramp", "plain")
        },
        trained_on=tuple(split.training),
        held_out=tuple(split.held_out),
        local_norms=tuple(loss.norms.tolist()),
        noise=noise,
        device=storable_device(checked_device),
        seed=seed,
        notes=_messages.warn_all(notes),
        _losses={name: tuple(values.tolist()) for name, values in losses.items()},
    )


@dataclasses.dataclass
class _Status:
    """Shows the stage that the training is at, and keeps the line's clock running."""

    show: Callable[[str], object]
    stage: str = "starting"

    def tick(self) -> None:
        self.show(self.stage)


def _checked_length(layers: int | None, duration: float | None) -> tuple[int | None, float | None]:
    if (layers is None) == (duration is None):
        raise TypeError(
            f"give one of {_messages.option('layers')} for a digital schedule and "
            f"{_messages.option('duration')} for a smooth one, "
            f"got {'neither' if layers is None else 'both'}"
        )
    if layers is None:
        return None, _checks.positive("duration", duration)
    layers = _checks.integer("layers", layers)
    _limits.check_memory(digital.BYTES_PER_LAYER * layers, "training", "Use fewer layers")
    return layers, None


def _check_noisy_runs(
    split: Split, noise: Depolarizing | None, device: DeviceLike | None
) -> Device | None:
    """Refuse instances that are too large for noise or for the device, and return the device."""
    if noise is None:
        if device is not None:
            raise TypeError(
                f"a device matters only under gate noise; give {_messages.option('noise')} too"
            )
        return None
    problems = [*split.training.values(), *split.held_out.values()]
    largest = max(problems, key=lambda problem: problem.n_qubits)
    StateVector().check(Workload(largest, trajectories=2, noisy=True))
    return None if device is None else as_device(device, largest.n_qubits)


def _train_digital(loss: FamilyLoss, layers: int, scorer: Scorer, status: _Status) -> Contenders:
    def announced(depths: Iterable[int]) -> Iterator[int]:
        for depth in depths:
            status.stage = f"{depth} of {layers} layers"
            yield depth

    if scorer.noise is not None:
        ladder = digital.train_depths(loss, announced(scoring.step_counts(layers)))
        return scoring.best_depths(scorer, loss, ladder)
    *_, deepest = digital.train_depths(loss, announced(digital.doubling_depths(layers)))
    return deepest


def _train_smooth(loss: FamilyLoss, duration: float, scorer: Scorer, status: _Status) -> Contenders:
    status.stage = "the ideal anneal"
    schedules = smooth.train_smooth(loss, duration)
    status.stage = "the Trotter steps"
    following = {
        name: Anneal(schedule, scoring.following_compiler(loss, schedule))
        for name, schedule in schedules.items()
    }
    if scorer.noise is None:
        return following
    most = max(anneal.compiler.steps for anneal in following.values())
    ladder = (
        {name: Anneal(schedule, Trotter(steps)) for name, schedule in schedules.items()}
        for steps in scoring.step_counts(most)
    )
    # Steps that turn a qubit by more than two radians scramble the state, and give no trend.
    return scoring.best_depths(scorer, loss, ladder, math.ceil(duration * loss.norms.max() / 2))


def _check_baselines(losses: Mapping[str, Array], unit: float) -> list[str]:
    """Return a note for each baseline that clearly did better on the held-out instances."""
    notes = []
    for name, words in [("ramp", "linear ramp"), ("plain", "plain anneal")]:
        excess, error = mean_with_error((losses["trained"] - losses[name]).tolist())
        margin = special.stdtrit(len(losses[name]) - 1, _WARNING_CONFIDENCE) * error
        if excess > margin and excess > _LEAST_LOSS_WARNED_OF * unit:
            notes.append(
                f"the {words} did better on the held-out instances; train on more instances, or "
                "on ones more like them"
            )
    return notes


def _check_hopeless(split: Split, losses: Array) -> list[str]:
    """Return a note if a held-out instance had no success, since it then decides the scores."""
    for name, loss in zip(split.held_out, losses, strict=True):
        if math.exp(-loss) < 2 * SUCCESS_FLOOR:
            return [
                f"held-out instance {name!r} has no success, as when a symmetry keeps it from its "
                "ground states, so the geometric means say little; leave it out, or train for "
                f"{_messages.option('objective', 'energy')}"
            ]
    return []
