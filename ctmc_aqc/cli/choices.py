"""From options to a compiler, with defaults that finish."""

from __future__ import annotations

import dataclasses
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _limits
from ctmc_aqc.analysis import estimates, forecast
from ctmc_aqc.analysis.tuning import compiler_choice
from ctmc_aqc.cli import inputs, notes
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import rounded
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule

DEFAULT_INFIDELITY = 0.01
_PARAMETERS = {
    "ctmc": ["rate"],
    "ring": ["frequency", "stages"],
    "qdrift": ["steps"],
    "trotter": ["steps"],
}
_SWITCHES = {"ctmc": ["strict"], "ring": ["order"], "trotter": ["order", "shuffle"]}
_CLASSES = {"ctmc": "Ctmc", "ring": "Ring", "qdrift": "QDrift", "trotter": "Trotter"}
_QUICK = 1e8  # Amplitudes that one run of the ideal evolution updates, in a fraction of a second.
# Tuning takes about as long as this many ideal evolutions.
_TUNING_RUNS = 2
_RANDOM_TUNING_RUNS = {"ring": 10, "cheapest": 5, "ctmc": 3000, "qdrift": 1500}
_SURELY = 4  # A size that is estimated this far past a limit is past it.
_RADIANS_PER_SWEEP = 8  # No compiler follows an anneal with fewer sweeps than this gives.

# Raises `LimitError` if the command cannot take this many segments on each node.
Check = Callable[[Problem, Any], None]


def check_compilers(options: Namespace, names: list[str]) -> None:
    """Refuse an option that would be ignored."""
    for table in (_PARAMETERS, _SWITCHES):
        for option in {option for used in table.values() for option in used}:
            owners = [name for name, used in table.items() if option in used]
            if _is_given(options, option) and not set(owners) & set(names):
                raise ValueError(f"--{option} needs --compiler {' or '.join(owners)}")
    if _is_given(options, "frequency") != _is_given(options, "stages"):
        raise ValueError("give both --frequency and --stages, or neither")
    if options.infidelity is not None and options.energy_error is not None:
        raise ValueError("give one of --infidelity and --energy-error, not both")
    if options.infidelity is not None:
        _checks.fraction("infidelity", options.infidelity)
    if options.energy_error is not None:
        _checks.positive("energy error", options.energy_error)
    for option in filter(
        lambda name: _is_given(options, name), ("infidelity", "energy_error", "method")
    ):
        if all(name == "ideal" or _is_fixed(options, name) for name in names):
            raise ValueError(
                f"give either --{option.replace('_', '-')} or the compiler's own parameters, "
                "such as --rate"
            )


def _is_given(options: Namespace, option: str) -> bool:
    return getattr(options, option) is not None and getattr(options, option) is not False


def _is_fixed(options: Namespace, name: str) -> bool:
    return name in _PARAMETERS and _is_given(options, _PARAMETERS[name][0])


def _truncates(options: Namespace) -> bool:
    return hasattr(options, "chosen_backend") and not options.chosen_backend.exact


def implied_compilers(options: Namespace) -> list[str]:
    owners = {"ctmc": options.rate, "ring": options.frequency}
    return [name for name, value in owners.items() if value is not None]


def anneal(
    options: Namespace, problem: Problem, check: Check
) -> tuple[Problem, Schedule, Compiler]:
    """With no compiler named, the paper's chain if it fits, and else the cheapest that does."""
    named = options.compiler or [*implied_compilers(options), None][0]
    check_compilers(options, [named or "ctmc"])
    shape = [options.schedule or "linear"]
    (schedule,) = inputs.schedules(options, problem, shape, options.duration)
    if not (named or options.strict) and _truncates(options):
        named = "cheapest"  # The chain's many segments would take days on matrix products.
    if named or options.strict:
        return problem, schedule, _checked(options, problem, schedule, named or "ctmc", check)
    try:
        _check_any_fits(problem, schedule, check)
        _check_chain_may_fit(options, problem, schedule, check)
        return problem, schedule, _checked(options, problem, schedule, "ctmc", check)
    except _limits.LimitError:
        if options.method is None and not _is_quick(problem, schedule):
            options.method = "pieces"
    why = "the default chain would be past the size limit, so taking the cheapest compiler"
    try:
        _check_any_fits(problem, schedule, check)
        chosen = _checked(options, problem, schedule, "cheapest", check, why)
    except _limits.LimitError:
        if problem.normalized() is problem:
            raise
        problem = problem.normalized()
        (schedule,) = inputs.schedules(options, problem, shape, options.duration)
        why += ", and normalising the coefficients, as --normalize does"
        chosen = _checked(options, problem, schedule, "cheapest", check, why)
    return problem, schedule, chosen


def _checked(
    options: Namespace, problem: Problem, schedule: Schedule, name: str, check: Check, why: str = ""
) -> Compiler:
    """Nothing is said of a choice that is then refused."""
    with warnings.catch_warnings(record=True) as caught:
        chosen, how = compiler(options, problem, schedule, name)
    sampler = make_sampler(problem, schedule, chosen)
    sampler.check_size()
    check(problem, sampler.visits)
    for text in filter(None, [why, how, *(f"warning: {w.message}" for w in caught)]):
        notes.say(text)
    return chosen


def _check_any_fits(problem: Problem, schedule: Schedule, check: Check) -> None:
    weights = node_weights(problem, schedule)
    areas = weights.mean_magnitudes * schedule.duration
    sweeps = float(areas @ model_of(problem).node_local_norms) / _RADIANS_PER_SWEEP
    _limits.check_count("SEGMENTS", sweeps, "a trajectory", "Normalise the coefficients")
    check(problem, np.full(weights.n_nodes, sweeps))


def _check_chain_may_fit(
    options: Namespace, problem: Problem, schedule: Schedule, check: Check
) -> None:
    """By pieces, where working out its rate in full would be slow, and maybe for nothing."""
    if (
        options.method is None
        and compiler_choice.is_tunable(problem)
        and not _is_quick(problem, schedule)
    ):
        with warnings.catch_warnings(action="ignore"):
            try:
                chain = aqc.tune(
                    problem, schedule, aqc.Ctmc, method="pieces", seed=0, **_target(options)
                )
            except ValueError:  # It has no pieces.
                return
        visits = make_sampler(problem, schedule, chain).visits / _SURELY
        _limits.check_count("SEGMENTS", visits.sum(), "a trajectory", "Use another compiler")
        check(problem, visits)


def _is_quick(problem: Problem, schedule: Schedule) -> bool:
    """By a count and not a clock, so that a seed repeats."""
    if not compiler_choice.is_tunable(problem):
        return False
    return forecast.ideal_segments(problem, schedule) * model_of(problem).space.dim < _QUICK


def _target(options: Namespace) -> dict[str, Any]:
    if options.energy_error is not None:
        return {"energy_error": options.energy_error}
    return {"infidelity": options.infidelity or DEFAULT_INFIDELITY}


def compiler(
    options: Namespace, problem: Problem, schedule: Schedule, name: str
) -> tuple[Compiler, str | None]:
    """The compiler, and how its parameters were chosen if they were not given."""
    kind = getattr(aqc, _CLASSES[name]) if name in _CLASSES else None
    switches = {
        key: getattr(options, key) for key in _SWITCHES.get(name, []) if _is_given(options, key)
    }
    if name == "ring" and "trotter" in np.ravel(options.compiler or []):
        switches.pop("order", None)  # Where both are compared, --order is Trotter's.
    if kind and _is_fixed(options, name):
        return kind(*(getattr(options, key) for key in _PARAMETERS[name]), **switches), None
    strict = switches.pop("strict", False)
    notes.flush()
    tunable = compiler_choice.is_tunable(problem)
    simulated = options.method == "simulation" or (tunable and options.method is None)
    ((goal, target),) = _target(options).items()
    asked = any(_is_given(options, key) for key in ("infidelity", "energy_error", "method"))
    estimated = (
        name == "ctmc"
        and not asked
        and (tunable or (options.command != "compile" and not _truncates(options)))
    )
    if (simulated or estimated) and not _is_quick(problem, schedule):
        runs = _TUNING_RUNS if estimated or name == "trotter" else _RANDOM_TUNING_RUNS[name]
        quicker = "--method pieces, --compiler trotter, or the compiler's own parameters"
        notes.expect(runs * forecast.ideal(problem, schedule), "tuning", quicker)
    chosen: Any
    if estimated:
        chosen = aqc.Ctmc(rounded(estimates.ctmc_constant(problem, schedule) / target))
        how = "from the first-order estimate (set it with --rate)"
    else:
        choices = {"seed": options.seed, "method": options.method, **switches, goal: target}
        chosen = aqc.tune(problem, schedule, kind, **choices)
        how = "confirmed by simulation" if simulated else "without simulating the whole"
    chosen = dataclasses.replace(chosen, strict=True) if strict else chosen
    what = f"rate λ = {chosen.rate:g}" if name == "ctmc" else chosen
    return chosen, f"chose {what} for {goal.replace('_', ' ')} {target:g}, {how}"
