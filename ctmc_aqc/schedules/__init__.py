"""Schedules: the weights w_k(t) in H(t) = Σ w_k(t) H_k, for t in [0, duration]."""

from ctmc_aqc.schedules.custom import from_expression, from_function, from_weights
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.smooth import roland_cerf, smoothstep
from ctmc_aqc.schedules.table import constant, from_table, linear, piecewise_linear

__all__ = [
    "Schedule",
    "constant",
    "from_expression",
    "from_function",
    "from_table",
    "from_weights",
    "linear",
    "piecewise_linear",
    "roland_cerf",
    "smoothstep",
]
