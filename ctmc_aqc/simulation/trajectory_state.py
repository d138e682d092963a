"""`final_state`: the state vector that one trajectory's circuit prepares.

A *trajectory* is a list of *segments* exp(−iτH), where each *node* H is a part of the Hamiltonians.
The state-vector *engine* applies them in the problem's own space, which symmetry may make smaller
than 2ⁿ, and the result is then written out over all bit strings.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for

_BYTES_PER_AMPLITUDE = 16  # A complex number in double precision.
_LARGEST_ANGLE = 1e12  # In radians. A float of this size is known only to about 1e-4.


def final_state(trajectory: Trajectory) -> Array:
    """Return the 2ⁿ amplitudes that `to_circuit(trajectory)` prepares, global phase included.

    >>> trajectory = aqc.Trajectory(aqc.problems.grover(2, 3), [1, 0], [np.pi, np.pi])
    >>> np.abs(aqc.final_state(trajectory)).round(12).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    _checks.instance("trajectory", trajectory, Trajectory, "aqc.sample_trajectory(...)")
    problem = trajectory.problem
    what = f"the state of {problem.n_qubits} qubits"
    n_bytes = _BYTES_PER_AMPLITUDE * 2**problem.n_qubits
    _limits.check_memory(n_bytes, what, "Use simulate, which may need less")
    norms = model_of(problem).node_norm_bounds
    angle = np.abs(trajectory.durations * norms[trajectory.nodes]).max(initial=0)
    if angle > _LARGEST_ANGLE:
        raise ValueError(
            f"a segment turns by up to {angle:.3g} radians, and past {_LARGEST_ANGLE:g} rounding "
            f"decides its phase; shorten the duration, or {_messages.normalize()}"
        )
    with progress_bar(1, "simulating") as bar:
        engine = engine_for(problem).on_threads(_limits.available_threads())
        state = engine.final(trajectory.nodes, trajectory.durations, bar.update)
    return model_of(problem).space.amplitudes(state)
