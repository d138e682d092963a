"""Our anneals as a `dimod.Sampler`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc_aqc import _checks, _extras, problems, schedules
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.estimates import ctmc_constant
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.engine import engine_for

if TYPE_CHECKING:
    import dimod
else:
    dimod = _extras.require("dimod", "dimod", "CtmcSampler")

_DEFAULT_INFIDELITY = 0.01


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
            normalize: Apply `Problem.normalized`, as large coefficients need.
            unknown: Ignored with a warning, as dimod's samplers do.
        """
        self.remove_unknown_kwargs(**unknown)
        num_reads = _checks.integer("num_reads", num_reads)
        seed = _checks.resolve_seed(seed)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((num_reads, 0)), []), bqm)
        problem = problems.from_bqm(bqm).normalized() if normalize else problems.from_bqm(bqm)
        schedule = schedules.linear(10) if schedule is None else schedule
        if compiler is None:
            compiler = Ctmc(ctmc_constant(problem, schedule) / _DEFAULT_INFIDELITY)
        sampler = make_sampler(problem, schedule, compiler)
        engine = engine_for(problem)
        sampler.check_size()
        reads = []
        with progress_bar(num_reads, "sampling") as bar:
            for k, u in enumerate(np.random.default_rng(seed).random(num_reads)):
                if k == 0 or sampler.random:
                    state = engine.final(*sampler.trajectory(seed, k), bar.update)
                    sums = (np.abs(state) ** 2).cumsum()
                outcome = int(np.searchsorted(sums[:-1], u * sums[-1], side="right"))
                reads.append(
                    list(problem.decode(next(model_of(problem).space.members(outcome)[1])).values())
                )
        info = {"seed": seed, "schedule": repr(schedule), "compiler": repr(compiler)}
        samples = np.array(reads, dtype=np.int8), problem.labels
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info)
