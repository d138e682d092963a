"""`tune`: from a target error to a compiler and its parameters.

This module checks the request, and chooses how errors are judged: by simulating the whole problem,
by simulating small clusters of it (`clusters`), or by a proved bound (`proofs`). For the first two,
`parameter_search` then finds the cheapest compiler.

The error is the infidelity 1 − F of the circuits to the ideal anneal, or the shift in its final
energy. A *cluster*, which users know as a piece, is the problem restricted to about ten nearby
qubits. A *family* is a kind of compiler with one free parameter, its *size*, such as Trotter's
steps. A *node* is a part of the Hamiltonians whose exponential is an exact circuit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._progress import status_line
from ctmc_aqc.analysis.tuning import clusters
from ctmc_aqc.analysis.tuning.error_estimator import ErrorEstimator, WeightedAnneal
from ctmc_aqc.analysis.tuning.parameter_search import ParameterSearch, price
from ctmc_aqc.analysis.tuning.proofs import proved_size
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import Family, families_of
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

MOST_TUNED_STATES = 2**20  # A search runs hundreds of trajectories, which is too slow past this.
_LEAST_INFIDELITY = 1e-10  # Below this, rounding in the fidelity would decide.
_LEAST_ENERGY_ERROR = 1e-8  # Of the target's norm: the ideal anneal is known no better.
_TRIAL_SIZE = 4  # Steps, or laps of a `Ring`: enough for a compiler's orders to differ, if ever.
_MOST_PROVED_INFIDELITY = 0.5  # A loose energy target could ask for more than 1, which is refused.
_METHODS = ("simulation", "pieces", "proof")


@status_line("tuning")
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
        seed: The seed of the simulations.
        order: For `Trotter`, by default 2, or with no `kind` the cheapest. For `Ring`, by default
            the cheaper.
        shuffle: Whether `Trotter` takes the nodes in a random order.
        method: "simulation" accepts a setting once it is 2.5 standard errors inside the target,
            and is the default up to 2²⁰ states. A small `energy_error` of `Ctmc` or `QDrift` is
            worked out to first order instead. Past 2²⁰ states, "pieces" estimates from small
            pieces of the problem, and warns so. "proof" uses a proved bound, which asks for far
            more gates; none is known for `Ring`.

    Returns:
        The compiler, with its parameters set.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> aqc.tune(problem, schedule, aqc.Trotter, infidelity=0.01).steps < 15
    True
    """
    if method not in (None, *_METHODS):
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
    target = _checked_target(problem, infidelity, energy_error)
    settings: dict[str, object] = {} if order is None else {"order": order}
    if shuffle:
        settings["shuffle"] = shuffle
    families = families_of(kind, settings)
    node_weights(problem, schedule)  # It raises if the two do not fit.
    rng = np.random.default_rng(_checks.resolve_seed(seed))
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    if len(families) > 1:
        families = _distinct_families(problem, schedule, families) or families
    by_energy = energy_error is not None
    if method == "simulation" or (method is None and is_tunable(problem)):
        estimator = ErrorEstimator([WeightedAnneal(problem, schedule)], target, by_energy, rng)
        return ParameterSearch(problem, schedule, estimator).cheapest(families)
    anneals = [] if method == "proof" else clusters.make_clusters(problem, schedule, rng)
    if not anneals:
        if method == "pieces":
            raise ValueError(f"the problem has no small pieces: {clusters.REQUIREMENTS}")
        return _cheapest_proved(
            problem, schedule, families, target, by_energy, asked=method == "proof"
        )
    # −ln F is a sum over the sites, as the energy is.
    allowed = target if by_energy else -math.log1p(-target)
    estimator = ErrorEstimator(anneals, allowed, by_energy, rng, confirms=False)
    best = ParameterSearch(problem, schedule, estimator, clusters.SAFETY_MARGIN).cheapest(families)
    largest = max(anneal.problem.n_qubits for anneal in anneals)
    _messages.warn(
        f"{best} is an estimate for {problem.n_qubits} qubits, scaled up from {len(anneals)} "
        f"pieces of {largest}; for a proved bound, which asks for "
        f"far more gates, give {_messages.option('method', 'proof')}"
    )
    return best


def is_tunable(problem: Problem) -> bool:
    """Return whether the problem is small enough for `tune` to simulate it whole."""
    try:
        return model_of(problem).space.dim <= MOST_TUNED_STATES
    except _limits.LimitError:
        return False


def _checked_target(problem: Problem, infidelity: object, energy_error: object) -> float:
    """Whichever of the two targets was given, if it is large enough to be resolved."""
    if (infidelity is None) == (energy_error is None):
        raise TypeError("give tune one of infidelity and energy_error")
    if infidelity is not None:
        name, target = "infidelity", _checks.fraction("infidelity", infidelity)
        least = _LEAST_INFIDELITY
    else:
        name, target = "energy_error", _checks.positive("energy_error", energy_error)
        least = _LEAST_ENERGY_ERROR * definition_of(problem).energy_range / 2
    if target < least:
        raise ValueError(f"{name} must be at least {least:.2g}, got {target}")
    return target


def _distinct_families(
    problem: Problem, schedule: Schedule, families: Sequence[Family]
) -> list[Family]:
    """The families that can run this anneal, with one of any that draw the same circuits.

    A chain cannot run where all weights vanish at once. On two nodes, a kind's orders may agree.
    """
    found: dict[tuple[type[Compiler], bytes, bytes], Family] = {}
    for family in families:
        size = _TRIAL_SIZE if family.is_whole else _TRIAL_SIZE / schedule.duration
        compiler = family.at(size)
        try:
            nodes, durations = make_sampler(problem, schedule, compiler).trajectory(0, 0)
        except ValueError:
            continue
        found[family.kind, nodes.tobytes(), durations.tobytes()] = family
    return list(found.values())


def _cheapest_proved(
    problem: Problem,
    schedule: Schedule,
    families: Sequence[Family],
    target: float,
    by_energy: bool,
    *,
    asked: bool,
) -> Compiler:
    """The cheapest compiler that is proved to meet the target.

    Unless the user `asked` for a proof, a warning says why one was used.
    """
    # A mean moves by at most the spectrum's width times √(1 − F).
    width = definition_of(problem).energy_range or 1
    infidelity = min(_MOST_PROVED_INFIDELITY, (target / width) ** 2) if by_energy else target
    sizes = [proved_size(family.at(1), problem, schedule, infidelity) for family in families]
    found = [
        family.at(size) for family, size in zip(families, sizes, strict=True) if size is not None
    ]
    cause = f"{problem.n_qubits} qubits are too many to simulate, and {clusters.REQUIREMENTS}"
    if not found:
        reason = "" if asked else f", {cause}"
        raise _limits.LimitError(
            f"no bound is proved for {families[0].kind.__name__}{reason}. "
            "Give its parameters, or choose another compiler."
        )
    best = found[0]
    if len(found) > 1:
        best = min(found, key=lambda compiler: price(problem, schedule, compiler))
    if not asked:
        _messages.warn(
            f"{cause}; so {best} comes from a proved bound, which asks for far more gates"
        )
    return best
