"""Choosing a compiler's parameters so that its circuits meet a target error."""

from ctmc_aqc.analysis.tuning.compiler_choice import tune

__all__ = ["tune"]
