"""Whether a schedule has an annealer's units.

The package sets ħ = 1, so times are in the inverse of the problem's unit of energy. An annealer's
table gives its energy scales A and B in GHz, and its times in ns. Its weights πA and πB, and so the
levels of H(t), are then angular frequencies in rad/ns.
"""

from __future__ import annotations

from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.table import Table


def is_in_gigahertz(schedule: object) -> bool:
    """Return whether this is a schedule of an annealer's πA and πB, with time in ns."""
    if isinstance(schedule, Retimed):
        return is_in_gigahertz(schedule.path)
    return isinstance(schedule, Table) and schedule.in_gigahertz
