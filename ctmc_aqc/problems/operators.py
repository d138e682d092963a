"""The path under which pickles from version 0.1 name these classes."""

from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector

__all__ = ["Paulis", "Projector"]
