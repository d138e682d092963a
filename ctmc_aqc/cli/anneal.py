"""The one anneal that `run` and `compile` work on, with defaults that finish.

A *compiler* turns an anneal into circuits. Each circuit is a list of *segments* exp(−iτH), where H
is a *node*: a part of the Hamiltonian whose exponential is exact in gates. A circuit's size is its
number of segments, and `visits` are the expected numbers on each node.

If no compiler is named, three are tried in turn until one is within the size limits: `Ctmc`, which
jumps between the nodes as a Markov *chain*, the cheapest compiler, and the cheapest on the problem
with normalised coefficients. *Tuning* finds a compiler's parameters for a given accuracy, by
simulating the whole problem or small *pieces* of it. That can be slow, so rough lower bounds on the
size come first, to skip what is hopeless.
"""

from __future__ import annotations

import dataclasses
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.tuning.compiler_choice import is_tunable
from ctmc_aqc.cli import inputs, notes, trained
from ctmc_aqc.cli.compilers import (
    CompilerFactory,
    check_compiler_options,
    given_compiler_options,
    implied_compilers,
    is_quick_to_simulate,
)
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.interface import Backend

# Tuning by pieces only estimates the chain's size. The chain is given up on that evidence only if
# it is this many times past a limit.
_ESTIMATE_MARGIN = 4
# A sweep is one pass over the nodes. No compiler can follow an anneal if each sweep rotates a qubit
# by this much, which is more than a whole turn.
_MOST_RADIANS_PER_SWEEP = 8

# Takes a problem and the expected visits to each node. Raises `LimitError` if they are too many.
SizeCheck = Callable[[Problem, Array], None]


class Anneal(NamedTuple):
    """The first three arguments of `simulate`, `cost` and `sample_trajectory`."""

    problem: Problem
    schedule: Schedule
    compiler: Compiler


def choose_anneal(
    options: Namespace,
    problem: Problem,
    seed: int,
    *,
    backend: Backend | None = None,
    check_size: SizeCheck = lambda problem, visits: None,
) -> Anneal:
    """Return the anneal that the options describe, and say what was chosen for the user.

    Args:
        options: The command's options.
        problem: The user's problem. The anneal's may be a normalised copy.
        seed: For tuning, and for an optimised schedule.
        backend: What will simulate the circuits. None if they are only written.
        check_size: The command's own limit, beside that on a trajectory's segments.
    """
    name = options.compiler or next(iter(implied_compilers(options)), None)
    if name is None and options.strict:
        name = "ctmc"
    check_compiler_options(options, [name or "ctmc"])
    schedule = _make_schedule(options, problem, seed)
    own_compiler = trained.own_compiler(schedule)
    if own_compiler is not None:
        _check_nothing_is_overridden(options)
        check_size(problem, make_sampler(problem, schedule, own_compiler).visits)
        return Anneal(problem, schedule, own_compiler)
    if name is None and backend is not None and not backend.exact:
        name = "cheapest"  # The chain's many segments would take days on a tensor network.
    factory = CompilerFactory(options, seed, options.method, backend)
    if name is None:
        return _first_that_fits(factory, problem, schedule, check_size)
    return _checked_anneal(factory, name, problem, schedule, check_size)


def _make_schedule(options: Namespace, problem: Problem, seed: int) -> Schedule:
    text = options.schedule or "linear"
    (schedule,) = inputs.make_schedules(options, problem, [text], options.duration, seed)
    return schedule


def _check_nothing_is_overridden(options: Namespace) -> None:
    """Refuse options that would spoil a digital schedule, which is a trained circuit's angles."""
    flags = given_compiler_options(options)
    if options.duration is not None:
        flags.append("--duration")
    if flags:
        raise ValueError(
            f"{options.schedule} is a digital schedule, which brings its own compiler and "
            f"duration; leave out {' and '.join(flags)}, or train a smooth one with --duration"
        )


def _first_that_fits(
    factory: CompilerFactory, problem: Problem, schedule: Schedule, check_size: SizeCheck
) -> Anneal:
    """Return the anneal under the first of the three defaults that is within the size limits."""
    try:
        _check_any_compiler_may_fit(problem, schedule, check_size)
        _check_chain_may_fit(factory, problem, schedule, check_size)
        return _checked_anneal(factory, "ctmc", problem, schedule, check_size)
    except _limits.LimitError:
        if factory.method is None and not is_quick_to_simulate(problem, schedule):
            factory = dataclasses.replace(factory, method="pieces")
    reason = "the default chain would be past the size limit, so taking the cheapest compiler"
    try:
        _check_any_compiler_may_fit(problem, schedule, check_size)
        return _checked_anneal(factory, "cheapest", problem, schedule, check_size, reason)
    except _limits.LimitError:
        if problem.normalized() is problem:
            raise
    problem = problem.normalized()
    schedule = _make_schedule(factory.options, problem, factory.seed)
    reason += ", and normalising the coefficients, as --normalize does"
    return _checked_anneal(factory, "cheapest", problem, schedule, check_size, reason)


def _checked_anneal(
    factory: CompilerFactory,
    name: str,
    problem: Problem,
    schedule: Schedule,
    check_size: SizeCheck,
    reason: str | None = None,
) -> Anneal:
    """Make the named compiler. Only if it fits, print the `reason`, its choice and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        compiler, choice = factory.make(name, problem, schedule)
    sampler = make_sampler(problem, schedule, compiler)
    sampler.check_size()
    check_size(problem, sampler.visits)
    for note in (reason, choice):
        if note is not None:
            notes.say(note)
    for warning in caught:
        notes.say(f"warning: {warning.message}")
    return Anneal(problem, schedule, compiler)


def _check_any_compiler_may_fit(
    problem: Problem, schedule: Schedule, check_size: SizeCheck
) -> None:
    """Raise `LimitError` if even the coarsest sweeps over the nodes would be too many."""
    weights = node_weights(problem, schedule)
    time_on_nodes = weights.mean_magnitudes * schedule.duration
    sweeps = float(time_on_nodes @ model_of(problem).node_local_norms) / _MOST_RADIANS_PER_SWEEP
    _limits.check_count("SEGMENTS", sweeps, "a trajectory", "Normalise the coefficients")
    check_size(problem, np.full(weights.n_nodes, sweeps))


def _check_chain_may_fit(
    factory: CompilerFactory, problem: Problem, schedule: Schedule, check_size: SizeCheck
) -> None:
    """Raise `LimitError` if tuning by pieces shows that the chain is far too long.

    This is done only where finding its rate in full would be slow, and maybe for nothing.
    """
    if factory.method is not None or not is_tunable(problem):
        return
    if is_quick_to_simulate(problem, schedule):
        return
    with warnings.catch_warnings(action="ignore"):
        try:
            chain = dataclasses.replace(factory, seed=0, method="pieces").tune(
                aqc.Ctmc, problem, schedule
            )
        except ValueError:  # The problem cannot be cut into pieces.
            return
    visits = make_sampler(problem, schedule, chain).visits / _ESTIMATE_MARGIN
    _limits.check_count("SEGMENTS", visits.sum(), "a trajectory", "Use another compiler")
    check_size(problem, visits)
