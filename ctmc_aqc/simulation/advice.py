"""What to tell a person before a long simulation, if another setting would be much quicker.

A *sampler* is a compiler that is set up for one problem and schedule, and draws its circuits, or
*trajectories*. Work is counted in their *segments*, each the exponential of one part of H(t).
The *ideal* evolution solves the Schrödinger equation, to give the state that fidelity refers to.
"""

from __future__ import annotations

from ctmc_aqc import _messages, _progress
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE, choose_steps

_SLOW_SECONDS = 10.0  # A shorter wait is over before the call could be changed.
_MUCH_QUICKER = 3  # Forecasts may be off by a factor of two, so a smaller gain is not mentioned.


def advise_if_slow(backend: Backend, workload: Workload, sampler: Sampler, ideal: bool) -> None:
    """Print the advice for one ensemble. `ideal` is whether it includes the ideal evolution.

    The command line makes its own announcements, and nothing is worked out if nobody is watching.
    """
    if _messages.in_command_line() or not _progress.is_watched():
        return
    segments = float(sampler.visits.sum()) * workload.trajectories / workload.threads
    circuit_seconds = backend.forecast(workload, segments, 0.0)
    ideal_seconds = 0.0
    if ideal and sampler.follows_schedule:
        steps = choose_steps(workload.problem, sampler.weights)
        ideal_segments = steps.count_segments(steps.first_counts(DEFAULT_TOLERANCE))
        ideal_seconds = backend.forecast(workload, 0.0, ideal_segments)
    if ideal_seconds > max(_SLOW_SECONDS, _MUCH_QUICKER * circuit_seconds):
        _progress.advise(
            "most of this wait is for the ideal evolution; ideal=False skips it, and the fidelity"
        )
    if circuit_seconds > _SLOW_SECONDS and sampler.random and not workload.noisy:
        _progress.advise(
            f"this runs {workload.trajectories:,} random circuits; quicker: fewer trajectories, or "
            "aqc.Trotter, which runs one, and usually a shorter one"
        )
