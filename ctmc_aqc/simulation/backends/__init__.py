"""Backends: the ways of holding a state while it is simulated. Give one as `backend=`."""

from ctmc_aqc.simulation.backends.belief_propagation.backend import BeliefPropagation
from ctmc_aqc.simulation.backends.mps.backend import MatrixProduct
from ctmc_aqc.simulation.backends.statevector.backend import StateVector

__all__ = ["BeliefPropagation", "MatrixProduct", "StateVector"]
