"""Plots of schedules, trajectories, spectra, results and tables, with Matplotlib.

Each function draws on `ax`, or on new axes, and returns them. Lines differ in dash and marker as
well as in colour, so they read in black and white.
"""

from ctmc_aqc.analysis.plot.anneals import schedule, spectrum, trajectory
from ctmc_aqc.analysis.plot.results import evolution, outcomes
from ctmc_aqc.analysis.plot.tables import comparison, scaling

__all__ = ["comparison", "evolution", "outcomes", "scaling", "schedule", "spectrum", "trajectory"]
