"""Our anneals as a `dimod.Sampler`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc_aqc import _checks, _extras, _messages, problems, schedules
from ctmc_aqc._limits import LimitError
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.estimates import ctmc_constant
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.problems.full_space import model_without_spin_flip, uses_spin_flip_symmetry
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import check_states, engine_for

if TYPE_CHECKING:
    import dimod
else:
    dimod = _extras.require("dimod", "dimod", "CtmcSampler")

_DEFAULT_INFIDELITY = 0.01
_LARGE = 4.0
_SLOW_SEGMENTS = 1e6
_HOPELESS_ANGLE = 2e4  # Segments grow as its square, and pass the limit far below this.


class CtmcSampler(dimod.Sampler):
    """A `dimod.Sampler`: each read simulates a fresh random circuit and measures it once.

    >>> aqc.CtmcSampler().sample_ising({"a": 1, "b": -1}, {}, seed=0).first.energy.item()
    -2.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`."""
        return {name: [] for name in ("num_reads", "seed", "schedule", "compiler", "normalize")}

    @property
    def properties(self) -> dict[str, Any]:
        """None: there is no hardware to describe."""
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int = 10,
        seed: int | None = None,
        schedule: Schedule | None = None,
        compiler: Compiler | None = None,
        normalize: bool = False,
        **unknown: Any,
    ) -> Any:
        """Anneal `bqm`, and return a `dimod.SampleSet` whose `info` repeats the run.

        Args:
            bqm: A binary quadratic model.
            num_reads: How many circuits and samples.
            seed: For both the circuits and their measurements.
            schedule: By default linear, of duration 10.
            compiler: By default `Ctmc`, at the rate estimated to give infidelity 0.01.
            normalize: Apply `Problem.normalized`, as large coefficients need. It is applied
                unasked where the default compiler would be refused for size, and `info` says so.
            unknown: Ignored with a warning, as dimod's samplers do.
        """
        self.remove_unknown_kwargs(**unknown)
        num_reads = _checks.integer("num_reads", num_reads)
        seed = _checks.resolve_seed(seed)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((num_reads, 0)), []), bqm)
        schedule = schedules.linear(10) if schedule is None else schedule
        problem = problems.from_bqm(bqm)
        check_states(problem, 2, "sampling")
        if compiler is None and not normalize:
            compiler = _affordable_default(problem, schedule)
            normalize = compiler is None
        problem = problem.normalized() if normalize else problem
        compiler = _default(problem, schedule) if compiler is None else compiler
        sampler = make_sampler(problem, schedule, compiler)
        try:
            sampler.check_size()
        except LimitError as error:
            raise LimitError(str(error).replace("problem.normalized()", "normalize=True")) from None
        _messages.warn_all(start_check.check_initial_state(problem, schedule))
        largest = definition_of(problem).target.largest_coefficient
        if largest > _LARGE and sampler.visits.sum() > _SLOW_SEGMENTS:
            _messages.warn(
                f"coefficients up to {largest:g} need {sampler.visits.sum():,.0f} segments for "
                "each read; normalize=True is much quicker"
            )
        engine = engine_for(problem, uses_spin_flip_symmetry(problem))
        reads = []
        with progress_bar(num_reads, "sampling") as bar:
            for k, u in enumerate(np.random.default_rng(seed).random(num_reads)):
                if k == 0 or sampler.random:
                    state = engine.final(*sampler.trajectory(seed, k), bar.update)
                    sums = (np.abs(state) ** 2).cumsum()
                outcome = int(np.searchsorted(sums[:-1], u * sums[-1], side="right"))
                reads.append(
                    list(
                        problem.decode(
                            next(model_without_spin_flip(problem).space.members(outcome)[1])
                        ).values()
                    )
                )
        info = {
            "seed": seed,
            "schedule": repr(schedule),
            "compiler": repr(compiler),
            "normalize": normalize,
        }
        samples = np.array(reads, dtype=np.int8), problem.labels
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info)


def _default(problem: Problem, schedule: Schedule) -> Compiler:
    return Ctmc(ctmc_constant(problem, schedule) / _DEFAULT_INFIDELITY)


def _affordable_default(problem: Problem, schedule: Schedule) -> Compiler | None:
    area = abs(schedule.integrals(schedule.duration)[-1])
    if definition_of(problem).target.largest_coefficient * area > _HOPELESS_ANGLE:
        return None  # Even the estimate would take long.
    compiler = _default(problem, schedule)
    try:
        make_sampler(problem, schedule, compiler).check_size()
    except LimitError:
        return None
    return compiler
