"""`CtmcSampler`: our simulated anneals behind the sampler interface of D-Wave's dimod.

In dimod's words, a *read* is one anneal that ends in one measurement. Here each read draws a new
*trajectory*, simulates its state vector, and draws one bit string from the final state. A
trajectory is one circuit, as a list of *segments* exp(−iτH), each under one part H of the
Hamiltonian for a time τ.

Our own `Sampler` is not dimod's: it draws a compiler's trajectories, and its `visits` are the
expected numbers of segments under each part.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ctmc_aqc import _checks, _extras, _messages, problems, schedules
from ctmc_aqc._checks import Array
from ctmc_aqc._limits import LimitError
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.estimates import ctmc_infidelity_times_rate
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.problems.full_space import model_without_spin_flip, uses_spin_flip_symmetry
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.backend import seconds_per_segment
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory, engine_for

if TYPE_CHECKING:
    import dimod
else:
    dimod = _extras.require("dimod", "dimod", "CtmcSampler")

# The default anneal is long enough to be useful for coefficients near 1, and quick to simulate.
_DEFAULT_DURATION = 10
# This error of compiling is well below the statistical error of a few hundred reads.
_DEFAULT_INFIDELITY = 0.01
# We advise normalising if a read takes over a million segments, and it would help: segments grow
# as the square of the coefficients, so from 4 on it saves an order of magnitude.
_LARGE_COEFFICIENT = 4.0
_MANY_SEGMENTS = 1e6
# The angle by which the largest coefficient turns during the anneal. Segments grow as its square,
# and pass their limit far below this.
_HOPELESS_ANGLE = 2e4
# Work counts the amplitudes updated, at about a nanosecond each. This much takes several seconds,
# and drawing a segment is as slow as a hundred updates. Only the orders of magnitude matter.
_LONG_WORK = 5e9
_WORK_OF_DRAWING = 100
_WORTHWHILE_SAVING = 10  # The ratio of segments from which `Trotter` is worth a warning.
# Trotter steps that rotate no qubit by more than this are about as accurate as the default.
_RADIANS_PER_TROTTER_STEP = 0.5
_LEAST_TROTTER_STEPS = 20
_STATES_IN_MEMORY = 2  # The final state, and the probabilities made from it.
_ANNEAL_SCHEDULE_NOTE = (
    "anneal_schedule is ignored, since time here has no unit such as µs; give its points as "
    "schedule=aqc.schedules.piecewise_linear(points), with times in units of 1/energy"
)


class CtmcSampler(dimod.Sampler):
    """A `dimod.Sampler`: each read simulates a fresh random circuit and measures it once.

    >>> aqc.CtmcSampler().sample_ising({"a": 1, "b": -1}, {}, seed=0).first.energy.item()
    -2.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`."""
        names = ("num_reads", "seed", "schedule", "compiler", "normalize", "initial_state")
        return {name: [] for name in names}

    @property
    def properties(self) -> dict[str, object]:
        """An empty dict, since there is no hardware to describe."""
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 10,
        seed: int | None = None,
        schedule: Schedule | None = None,
        compiler: Compiler | None = None,
        normalize: bool = False,
        initial_state: Mapping[Hashable, int] | Iterable[tuple[Hashable, int]] | None = None,
        **unknown: object,
    ) -> dimod.SampleSet:
        """Anneal `bqm`, and measure the final state.

        Args:
            bqm: A binary quadratic model.
            num_reads: How many circuits and samples.
            seed: For both the circuits and their measurements.
            schedule: By default linear, of duration 10.
            compiler: By default `Ctmc`, at the rate estimated to give infidelity 0.01. If that
                will take long, a warning first names a quicker `Trotter`.
            normalize: Apply `Problem.normalized`, as large coefficients need. It is applied
                unasked where the default compiler would be refused for size, and `info` says so.
            initial_state: Each variable's value at the start, as a dict or as pairs. It is meant
                for a reverse anneal, whose `schedule` begins at s = 1.
            unknown: Ignored with a warning, as dimod's samplers do.

        Returns:
            A `dimod.SampleSet` with one sample for each read, whose `info` repeats the run.
        """
        if unknown.pop("anneal_schedule", None) is not None:
            warnings.warn(
                _ANNEAL_SCHEDULE_NOTE, dimod.exceptions.SamplerUnknownArgWarning, stacklevel=2
            )
        self.remove_unknown_kwargs(**unknown)
        num_reads = _checks.integer("num_reads", num_reads)
        seed = _checks.resolve_seed(seed)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((num_reads, 0)), []), bqm)
        if schedule is None:
            schedule = schedules.linear(_DEFAULT_DURATION)
        start = None if initial_state is None else dict(initial_state)
        problem = problems.from_bqm(bqm, initial_state=start)
        check_state_memory(problem, _STATES_IN_MEMORY, "sampling")
        is_default_compiler = compiler is None
        if compiler is None and not normalize:
            compiler = _affordable_default_compiler(problem, schedule)
            normalize = compiler is None
        if normalize:
            problem = problem.normalized()
        if compiler is None:
            compiler = _default_compiler(problem, schedule)
        sampler = _checked_sampler(problem, schedule, compiler)
        if is_default_compiler:
            _warn_of_long_wait(problem, schedule, sampler, num_reads)
        reads = _draw_reads(problem, sampler, num_reads, seed)
        info: dict[str, object] = {
            "seed": seed,
            "schedule": repr(schedule),
            "compiler": repr(compiler),
            "normalize": normalize,
        }
        if start is not None:
            info["initial_state"] = start
        return dimod.SampleSet.from_samples_bqm((reads, problem.labels), bqm, info=info)


def _default_compiler(problem: Problem, schedule: Schedule) -> Compiler:
    """Return `Ctmc` at the rate that gives the default infidelity, which falls as 1/rate."""
    return Ctmc(ctmc_infidelity_times_rate(problem, schedule) / _DEFAULT_INFIDELITY)


def _affordable_default_compiler(problem: Problem, schedule: Schedule) -> Compiler | None:
    """Return the default compiler, or None if its trajectories would be past the size limit."""
    target_integral = abs(schedule.integrals(schedule.duration)[-1])
    if definition_of(problem).target.largest_coefficient * target_integral > _HOPELESS_ANGLE:
        return None  # Even the estimate of the rate would take long.
    compiler = _default_compiler(problem, schedule)
    try:
        make_sampler(problem, schedule, compiler).check_size()
    except LimitError:
        return None
    return compiler


def _checked_sampler(problem: Problem, schedule: Schedule, compiler: Compiler) -> Sampler:
    """Return what draws the trajectories, after the checks, which advise in `sample`'s keywords."""
    sampler = make_sampler(problem, schedule, compiler)
    try:
        sampler.check_size()
    except LimitError as error:
        raise LimitError(str(error).replace("problem.normalized()", "normalize=True")) from None
    for note in start_check.check_initial_state(problem, schedule):
        _messages.warn(note.replace("problem.with_initial_state(bits)", "initial_state="))
    largest = definition_of(problem).target.largest_coefficient
    if largest > _LARGE_COEFFICIENT and sampler.visits.sum() > _MANY_SEGMENTS:
        _messages.warn(
            f"coefficients up to {largest:g} need {sampler.visits.sum():,.0f} segments for "
            "each read; normalize=True is much quicker"
        )
    return sampler


def _warn_of_long_wait(
    problem: Problem, schedule: Schedule, sampler: Sampler, num_reads: int
) -> None:
    """Warn if the default compiler will take long, and `Trotter` would be much quicker.

    The wait is judged by counting the work, so that the same call always gives the same warning.
    """
    segments = sampler.visits.sum()
    work = engine_for(problem, uses_spin_flip_symmetry(problem)).work
    if num_reads * segments * (work + _WORK_OF_DRAWING) < _LONG_WORK:
        return
    # About the angle through which the whole anneal rotates one qubit.
    rotation = model_of(problem).local_norms @ np.abs(schedule.integrals(schedule.duration))
    trotter = Trotter(max(_LEAST_TROTTER_STEPS, math.ceil(rotation / _RADIANS_PER_TROTTER_STEP)))
    trotter_segments = make_sampler(problem, schedule, trotter).visits.sum()
    if num_reads * segments < _WORTHWHILE_SAVING * trotter_segments:
        return
    seconds = num_reads * segments * seconds_per_segment(problem, uses_spin_flip_symmetry(problem))
    _messages.warn(
        f"the default compiler will take roughly {seconds:,.0f} s, for {num_reads:,} random "
        f"circuits of {segments:,.0f} segments. compiler=aqc.Trotter({trotter.steps}) is much "
        f"quicker: all its reads share one circuit of {trotter_segments:,.0f} segments"
    )


def _draw_reads(problem: Problem, sampler: Sampler, num_reads: int, seed: int) -> Array:
    """Return the variables' values as [read, variable], each read by inverse transform sampling."""
    engine = engine_for(problem, uses_spin_flip_symmetry(problem))
    space = model_without_spin_flip(problem).space
    reads = []
    with progress_bar(num_reads, "sampling") as bar:
        for read, uniform in enumerate(np.random.default_rng(seed).random(num_reads)):
            if read == 0 or sampler.random:  # A fixed circuit need be simulated only once.
                state = engine.final(*sampler.trajectory(seed, read), bar.update)
                cumulative = (np.abs(state) ** 2).cumsum()
            index = int(np.searchsorted(cumulative[:-1], uniform * cumulative[-1], side="right"))
            _, outcomes = space.members(index)
            reads.append(list(problem.decode(next(outcomes)).values()))
    return np.array(reads, dtype=np.int8)
