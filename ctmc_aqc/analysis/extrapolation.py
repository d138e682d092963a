"""`extrapolate`: the limit of a few runs, by Richardson extrapolation.

Each figure is its limit plus a power series in a small parameter h; `error_series` finds which. It
may be one over a compiler's rate, the noise's strength, or the *fold*: how many times each
two-qubit gate is run. A polynomial through n runs cancels the n − 1 lowest powers. Its value at
h = 0 is a weighted sum Σ w_k y_k of the runs' figures. The limit's error has three parts, added in
quadrature:

- *Sampling*: the runs' standard errors σ_k through the weights. Runs with one seed may be
  correlated by any amount, so among them we take the worst case, Σ|w_k|σ_k.
- *The neglected order*: how far the limit moves if one run is left out, and with it one power.
  That can vanish by chance, so with a compiler it has a floor, from the order before.
- *The backend's approximations*, for the energy: the worst case again, as they are no random error.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.analysis.error_series import AnyResult, Series, find_series
from ctmc_aqc.compilers.ring import Ring
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation import diagnostics
from ctmc_aqc.simulation.results import Estimate, Result, SampleResult
from ctmc_aqc.simulation.results.summary import Rows, Summary

# The weights' equations are then still solved to several digits, and more runs would only amplify
# the errors of the others.
_MOST_RUNS = 10
# The times at which the fastest rotation is looked for. The exact number matters little.
_SCHEDULE_POINTS = 65


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Extrapolation(Summary, Storable):
    """The limit of some results. Each figure's error covers sampling and the neglected order.

    Attributes:
        results: The runs, from the finest to the coarsest.
        parameter: What varies: "rate", "steps", "frequency", "fold" or "noise".
        values: Its value in each run.
        powers: The powers of h whose errors were cancelled. Here h is the fold or the noise, or one
            over the rate, steps or frequency.
        weights: Each run's weight in the limit. They add up to 1.
        energy: The limit of the energy, or None if the runs have none.
        success_probability: The limit of the success, likewise. It is not clipped to [0, 1].
        observables: The limit of each observable, by name.
        sampling_error: The part of the energy's error that more samples would lower.
        order_error: The part of it that finer runs, or one more, would lower.
        notes: Reasons to doubt the limit, and then those of the runs.
    """

    results: tuple[AnyResult, ...]
    parameter: str
    values: tuple[float, ...]
    powers: tuple[int, ...]
    weights: tuple[float, ...]
    energy: Estimate | None
    success_probability: Estimate | None
    observables: dict[str, Estimate]
    sampling_error: float
    order_error: float
    notes: tuple[str, ...] = ()

    def _summary(self) -> tuple[str, Rows]:
        finest = self.results[0]
        rows = []
        if self.success_probability is not None:
            text = f"{self.success_probability}  (best run {finest.success_probability})"
            rows.append(("success", text))
        if self.energy is not None:
            rows.append(("energy", f"{self.energy}  (best run {finest.energy})"))
            sources = f"{self.sampling_error:.2g} from sampling, {self.order_error:.2g} from order"
            rows.append(("its error", sources))
        rows += [(name, str(estimate)) for name, estimate in self.observables.items()]
        rows.append(("weights", ", ".join(f"{weight:.4g}" for weight in self.weights)))
        rows += [("warning", note) for note in self.notes]
        limit = "0" if self.parameter in ("fold", "noise") else "∞"
        values = ", ".join(f"{value:g}" for value in self.values)
        return f"Limit of {self.parameter} → {limit}, from {values}", rows


def extrapolate(results: Iterable[Result | SampleResult]) -> Extrapolation:
    """Return the limit of runs that differ in one setting, by Richardson extrapolation.

    Where a compiler's rate, steps or frequency varies, the limit is the ideal anneal. Where the
    fold or the noise's strength does, it is the same circuits without that noise. It warns where
    the runs are too coarse for its error bars to be trusted.

    Args:
        results: Two to ten results of one of `simulate`, `average`, `sample` and `evolve_open`.
            Their seeds and numbers of samples may differ too, and nothing else. A result does not
            record its `cirq.Sampler`, so it is for you to keep that the same.

    Returns:
        The limits of the energy, the success and the observables.

    >>> problem, schedule = aqc.problems.ising([1.0], {}), aqc.schedules.linear(3)
    >>> limit = aqc.extrapolate([aqc.average(problem, schedule, aqc.Ctmc(r)) for r in (20, 40, 80)])
    >>> abs(limit.energy.value - aqc.evolve(problem, schedule).energy.value) < 1e-4
    True
    """
    runs = _checked_results(results)
    runs = [runs[k] for k in np.argsort(find_series(runs).h)]
    series = find_series(runs)
    rule = _Rule(series, runs)
    energy = rule.limit([run.energy for run in runs])
    success = rule.limit([run.success_probability for run in runs])
    names = runs[0].observables
    observables = {name: rule.limit([run.observables[name] for run in runs]) for name in names}
    if energy is None and success is None and not observables:
        raise ValueError("these results have no figure to extrapolate; sample with energy=True")

    biases = [run.approximation_error if isinstance(run, Result) else 0.0 for run in runs]
    bias = math.inf if math.inf in biases else float(np.abs(rule.weights) @ biases)
    notes = _check_coarseness(series, runs) + diagnostics.check_approximation_is_known(bias)
    notes_of_runs = dict.fromkeys(note for run in runs for note in run.notes)
    return Extrapolation(
        results=tuple(runs),
        parameter=series.name,
        values=series.values,
        powers=series.powers,
        weights=tuple(rule.weights.tolist()),
        energy=None if energy is None else energy.estimate(bias),
        success_probability=None if success is None else success.estimate(),
        observables={name: limit.estimate() for name, limit in observables.items() if limit},
        sampling_error=math.nan if energy is None else energy.sampling_error,
        order_error=math.nan if energy is None else energy.order_error,
        notes=_messages.warn_all(notes) + tuple(notes_of_runs),
    )


def _checked_results(results: Iterable[object]) -> list[AnyResult]:
    if not isinstance(results, Iterable):
        raise TypeError(f"results must be a list of results, got one {type(results).__name__}")
    runs = _checks.listed("results", results)
    checked = [run for run in runs if isinstance(run, Result | SampleResult)]
    if len(checked) < len(runs):
        kinds = ", ".join(type(run).__name__ for run in runs)
        raise TypeError(
            f"results must come from simulate, average, sample or evolve_open, got {kinds}"
        )
    if not 2 <= len(checked) <= _MOST_RUNS:
        raise ValueError(f"extrapolate takes from 2 to {_MOST_RUNS} results, got {len(checked)}")
    return checked


class _Limit(NamedTuple):
    """The limit of one figure, with the parts of its error."""

    value: float
    sampling_error: float
    order_error: float

    def estimate(self, bias: float = 0.0) -> Estimate:
        """Return it with one error bar, which is NaN if the backend's `bias` is unknown."""
        error = math.hypot(self.sampling_error, self.order_error, bias)
        return Estimate(self.value, error if math.isfinite(error) else math.nan)


class _Rule:
    """The weights that give the limit of runs, which are listed from the finest."""

    def __init__(self, series: Series, runs: Sequence[AnyResult]) -> None:
        h = np.array(series.h, dtype=float)
        self.weights = richardson_weights(h, series.powers)
        self._seeds = [getattr(run, "seed", None) for run in runs]
        # Leaving out the coarsest run is the usual test, and takes that run to be on the series.
        # The error of a product formula oscillates with its step, so that a coarse run often is
        # not, and the test then says too little. Leaving out the finest is the stricter test.
        oscillates = isinstance(series.compiler, Trotter | Ring)
        kept = slice(1, None) if oscillates and h.size > 2 else slice(None, -1)
        self._last_change = self.weights - _weights_of_some(series, kept)

        # The series converges for steps of less than about a full turn. So each of its terms is
        # expected to be at least the one before, times (step's angle / 2π) for each power more.
        self._least_change = np.zeros(h.size)
        if series.compiler is not None and h.size > 2:
            turns = min(_step_angles(series, runs[0])[0] / math.tau, 1.0)
            one_fewer, two_fewer = (_weights_of_some(series, slice(None, -k)) for k in (1, 2))
            power_gap = series.powers[-1] - series.powers[-2]
            self._least_change = (one_fewer - two_fewer) * turns**power_gap

    def limit(self, figures: Sequence[Estimate | None]) -> _Limit | None:
        """Return the limit of a figure, or None unless every run has it."""
        known = [f for f in figures if f is not None and not math.isnan(f.value)]
        if len(known) < len(figures):
            return None
        values, errors = np.transpose(known)
        by_seed: dict[int | None, float] = defaultdict(float)
        for seed, weight, error in zip(self._seeds, self.weights, errors, strict=True):
            by_seed[seed] += abs(weight) * error
        shifts = values - values[0]  # So that a large constant is not multiplied by the weights.
        return _Limit(
            value=float(values[0] + self.weights @ shifts),
            sampling_error=math.hypot(*by_seed.values()),
            order_error=float(
                max(abs(self._last_change @ shifts), abs(self._least_change @ shifts))
            ),
        )


def richardson_weights(h: Array, powers: Sequence[int]) -> Array:
    """Return the w with Σw = 1, and Σ w·hᵖ = 0 for each of `powers`, which are one fewer than h."""
    if h.size == 1:
        return np.ones(1)
    vandermonde = (h / h.max()) ** np.array([0, *powers])[:, None]
    return np.linalg.solve(vandermonde, np.eye(h.size)[0])


def _weights_of_some(series: Series, kept: slice) -> Array:
    """Return the weights of the limit of only these runs, with zero for the others."""
    h = np.array(series.h, dtype=float)
    weights = np.zeros(h.size)
    weights[kept] = richardson_weights(h[kept], series.powers[: h[kept].size - 1])
    return weights


def _step_angles(series: Series, run: AnyResult) -> Array:
    """Return about how far one step of each of the compilers turns a qubit, at most, in radians."""
    schedule = run.schedule
    weights = schedule.weights(np.linspace(0, schedule.duration, _SCHEDULE_POINTS))
    fastest_rotation = (np.abs(weights) @ model_of(run.problem).local_norms).max()
    time_per_h = schedule.duration if series.name == "steps" else 1.0
    return fastest_rotation * time_per_h * np.array(series.h)


def _check_coarseness(series: Series, runs: Sequence[AnyResult]) -> list[str]:
    """Return the first reason to think that the runs lie beyond the series' leading terms."""
    problem, schedule = runs[0].problem, runs[0].schedule
    notes = []
    if series.compiler is not None:
        notes += diagnostics.check_step_angle(_step_angles(series, runs[0])[-1])
    if isinstance(series.compiler, Trotter):
        kinks = np.array(schedule.kinks) / schedule.duration
        notes += diagnostics.check_kinks_between_steps(np.outer(series.values, kinks))

    fidelities = [run.fidelity.value if isinstance(run, Result) else math.nan for run in runs]
    energies = [run.energy for run in runs if run.energy is not None]
    if series.compiler is not None and not np.isnan(fidelities).any():
        notes += diagnostics.check_fidelities(fidelities[0], fidelities[-1])
    elif energies and not isinstance(series.compiler, Trotter):
        mixed = _energy_of_mixed_state(problem)
        signals = [Estimate(energy.value - mixed, energy.stderr) for energy in energies]
        notes += diagnostics.check_signal_decay(series.h, signals)
    return notes[:1]


def _energy_of_mixed_state(problem: Problem) -> float:
    """Return the target's mean over all bit strings, to which random errors drive the energy."""
    definition = definition_of(problem)
    target = definition.target
    if isinstance(target, Projector):  # It has too many strings to write out, and few marked items.
        return 1 - len(target.marked or ()) * 0.5**problem.n_qubits
    return definition.energy_scale * target.to_paulis(problem.n_qubits).constant
