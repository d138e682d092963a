"""Schedules made for a problem."""

from ctmc_aqc.analysis.duration import shortest_duration
from ctmc_aqc.analysis.knots import optimize_schedule
from ctmc_aqc.analysis.local import local_adiabatic

__all__ = ["local_adiabatic", "optimize_schedule", "shortest_duration"]
