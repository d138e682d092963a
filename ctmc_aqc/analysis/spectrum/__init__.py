"""The lowest levels and the gap along an anneal, and the schedule that follows the gap."""

from ctmc_aqc.analysis.spectrum.levels import Spectrum, spectrum

__all__ = ["Spectrum", "spectrum"]
