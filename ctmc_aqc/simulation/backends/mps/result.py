"""What a run on matrix product states returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.mps.state import amplitudes, quimb_tensor
from ctmc_aqc.simulation.results import ApproximateResult

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductState


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MpsResult(ApproximateResult):
    """An `ApproximateResult` from matrix product states. The history's ground_weight is NaN.

    Attributes:
        max_bond: The largest bond allowed.
        sites: Each qubit's place in the chain.
    """

    max_bond: int
    sites: tuple[int, ...]
    _tensors: tuple[Array, ...]  # Of the ideal evolution's final state; none for trajectories.

    @property
    def mps(self) -> MatrixProductState:
        """The ideal evolution's final state, as quimb's `MatrixProductState` on `sites`."""
        tensors = list(self._final_tensors())
        # quimb's two end tensors have no outer bond.
        tensors[0] = tensors[0][0]
        tensors[-1] = tensors[-1][..., 0]
        return quimb_tensor().MatrixProductState(tensors, shape="lpr")

    @property
    def state(self) -> Array:
        """The 2ⁿ amplitudes of the ideal evolution's final state."""
        n = self.problem.n_qubits
        _limits.check_memory(48 * 2**n, f"the state of {n} qubits", "Read mps")
        return amplitudes(self._final_tensors(), self.sites)

    def _final_tensors(self) -> tuple[Array, ...]:
        if not self._tensors:
            raise AttributeError("a mean over trajectories has no one state")
        return self._tensors
