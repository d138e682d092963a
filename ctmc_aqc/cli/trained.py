"""What `train` wrote, as the value of --schedule.

`train` fits one schedule to a family of problems. A *smooth* one is like any other schedule. A
*digital* one holds the angles of a few layers of a circuit, as in QAOA, so it keeps its own
duration and brings its own compiler.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import ctmc_aqc as aqc
from ctmc_aqc import _messages
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table

if TYPE_CHECKING:
    from ctmc_aqc.optimization.training.result import TrainedSchedule

# A problem's Hamiltonian may be this many times stronger or weaker than those trained on, before it
# is warned of. The strongest of a thousand random spins is under twice the strongest of ten.
_MOST_NORM_RATIO = 3


def read_trained(text: str) -> TrainedSchedule | None:
    """Return the trained schedule in the file that --schedule names, or None for any other text."""
    if not text.lower().endswith(".json"):
        return None
    content = Path(text).read_bytes()
    if not content.lstrip().startswith(b"{"):  # A table may have any name.
        return None
    # Imported only now, since most commands need no training and start quicker without it.
    from ctmc_aqc.optimization.training.result import TrainedSchedule

    try:
        value = aqc.from_json(content.decode())
    except ValueError as error:
        raise ValueError(f"{text} is not what ctmc-aqc train writes: {error}") from None
    if not isinstance(value, TrainedSchedule):
        raise ValueError(f"{text} holds a {type(value).__name__}, not what ctmc-aqc train writes")
    return value


def own_compiler(schedule: object) -> Trotter | None:
    """Return the compiler that a digital schedule brings, or None for any other schedule."""
    if isinstance(schedule, Table) and schedule.layers is not None:
        return Trotter(schedule.layers)
    return None


def schedule_for(
    trained: TrainedSchedule, text: str, problem: Problem, duration: float | None
) -> Schedule:
    """Return the schedule from the file `text`. Only a smooth one is stretched to `duration`."""
    _warn_if_unlike(trained, text, problem)
    if duration is None or trained.layers is not None:
        return trained.schedule
    return trained.schedule.with_duration(duration)


def _warn_if_unlike(trained: TrainedSchedule, text: str, problem: Problem) -> None:
    """Warn if the problem's coefficients are unlike those that the file `text` was trained on."""
    # A Hamiltonian's local norm is about the angle by which it rotates a qubit in unit time.
    # A wrong number of Hamiltonians is refused later, as it is for any schedule.
    pairs = zip(model_of(problem).local_norms, trained.local_norms, strict=False)
    for k, (own, typical) in enumerate(pairs):
        ratio = own / typical
        if ratio > _MOST_NORM_RATIO or 0 < ratio < 1 / _MOST_NORM_RATIO:
            _messages.warn(
                f"Hamiltonian {k} is {ratio:.3g} times as strong as those that {text} was "
                "trained on; use --normalize for both commands or for neither"
            )
