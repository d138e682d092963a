"""From a target error to a compiler's parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc.analysis.tuning import clusters
from ctmc_aqc.analysis.tuning.error_estimator import Gauge, Part
from ctmc_aqc.analysis.tuning.parameter_search import Sizing, price
from ctmc_aqc.analysis.tuning.proofs import proved_size
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import Family, families_of
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

MOST_TUNED_STATES = 2**20
_LEAST_INFIDELITY = 1e-10  # Below this, rounding in the fidelity would decide.
_LEAST_ENERGY_ERROR = 1e-8  # Of the target's norm: the ideal anneal is known no better.
_METHODS = ("simulation", "pieces", "proof")


def tune(
    problem: Problem,
    schedule: Schedule,
    kind: type[Compiler] | None = None,
    *,
    infidelity: float | None = None,
    energy_error: float | None = None,
    seed: int | None = None,
    order: int | None = None,
    shuffle: bool = False,
    method: str | None = None,
) -> Compiler:
    """A compiler whose circuits follow the anneal as closely as asked, at close to the least cost.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        kind: A compiler's class: `Ctmc`, `Ring`, `QDrift`, `Trotter`, or your own if it names its
            `tunable` parameter. By default the built-in one with the fewest two-qubit gates.
        infidelity: The target for 1 − F.
        energy_error: Or the target for how far the final energy is from the ideal anneal's.
        seed: For the simulations.
        order: For `Trotter`, by default 2, or with no `kind` the cheapest. For `Ring`, by default
            the cheaper.
        shuffle: For `Trotter`.
        method: "simulation" accepts a setting once it is 2.5 standard errors inside the target,
            and is the default up to 2²⁰ states. Past that, "pieces" estimates from small pieces
            of the problem, and warns so. "proof" uses a proved bound, which asks for far more
            gates; none is known for `Ring`.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> aqc.tune(problem, schedule, aqc.Trotter, infidelity=0.01).steps < 15
    True
    """
    if method not in (None, *_METHODS):
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
    target = _checked_target(problem, infidelity, energy_error)
    settings: dict[str, Any] = {} if order is None else {"order": order}
    if shuffle:
        settings["shuffle"] = shuffle
    families = families_of(kind, settings)
    node_weights(problem, schedule)
    rng = np.random.default_rng(_checks.resolve_seed(seed))
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    if len(families) > 1:
        families = _distinct(problem, schedule, families) or families
    by_energy = energy_error is not None
    if method == "simulation" or (method is None and is_tunable(problem)):
        gauge = Gauge([Part(problem, schedule)], target, by_energy, rng)
        return Sizing(problem, schedule, gauge).cheapest(families)
    parts = [] if method == "proof" else clusters.cut(problem, schedule, rng)
    if not parts:
        if method == "pieces":
            raise ValueError(f"the problem has no small pieces: {clusters.NEEDS}")
        return _proved(problem, schedule, families, target, by_energy, asked=method == "proof")
    # −ln F is a sum over the sites, as the energy is.
    allowed = target if by_energy else -math.log1p(-target)
    gauge = Gauge(parts, allowed, by_energy, rng, confirms=False)
    best = Sizing(problem, schedule, gauge, clusters.MARGIN).cheapest(families)
    _messages.warn(
        f"{best} is an estimate for {problem.n_qubits} qubits, scaled up from {len(parts)} pieces "
        f"of {max(part.problem.n_qubits for part in parts)}; for a proved bound, which asks for "
        f"far more gates, give {_messages.option('method', 'proof')}"
    )
    return best


def is_tunable(problem: Problem) -> bool:
    """By simulation."""
    try:
        return model_of(problem).space.dim <= MOST_TUNED_STATES
    except _limits.LimitError:
        return False


def _checked_target(problem: Problem, infidelity: Any, energy_error: Any) -> float:
    if (infidelity is None) == (energy_error is None):
        raise TypeError("give tune one of infidelity and energy_error")
    if infidelity is not None:
        name, target, least = (
            "infidelity",
            _checks.fraction("infidelity", infidelity),
            _LEAST_INFIDELITY,
        )
    else:
        name, target = "energy_error", _checks.positive("energy_error", energy_error)
        least = _LEAST_ENERGY_ERROR * definition_of(problem).energy_range / 2
    if target < least:
        raise ValueError(f"{name} must be at least {least:.2g}, got {target}")
    return target


def _distinct(problem: Problem, schedule: Schedule, families: Sequence[Family]) -> list[Family]:
    """Less chains where all weights vanish at once, and a kind's orders that draw alike here."""
    found: dict[Any, Family] = {}
    for family in families:
        compiler = family.at(4 / schedule.duration if not family.is_whole else 4)
        try:
            drawn = make_sampler(problem, schedule, compiler).trajectory(0, 0)
        except ValueError:
            continue
        found[family.kind, drawn[0].tobytes(), drawn[1].tobytes()] = family
    return list(found.values())


def _proved(
    problem: Problem,
    schedule: Schedule,
    families: Sequence[Family],
    target: float,
    by_energy: bool,
    *,
    asked: bool,
) -> Compiler:
    # A mean moves by at most the spectrum's width times √(1 − F).
    width = definition_of(problem).energy_range or 1
    infidelity = min(0.5, (target / width) ** 2) if by_energy else target
    sizes = [proved_size(family.at(1), problem, schedule, infidelity) for family in families]
    found = [
        family.at(size) for family, size in zip(families, sizes, strict=True) if size is not None
    ]
    cause = f"{problem.n_qubits} qubits are too many to simulate, and {clusters.NEEDS}"
    if not found:
        raise _limits.LimitError(
            f"no bound is proved for {families[0].kind.__name__}{'' if asked else f', {cause}'}. "
            "Give its parameters, or choose another compiler."
        )
    best = min(found, key=lambda c: price(problem, schedule, c)) if len(found) > 1 else found[0]
    if not asked:
        _messages.warn(
            f"{cause}; so {best} comes from a proved bound, which asks for far more gates"
        )
    return best
