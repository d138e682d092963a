"""One large state on several threads, with the same bits as on one."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.statevector.kernels import ising, segments
from ctmc_aqc.simulation.backends.statevector.program import Code

_NO_PHASES = (-1, 0.0, 0.0)


def run_shared(
    pool: Executor, parts: int, state: Array, nodes: Array, durations: Array, code: Code
) -> None:
    """As `segments.run` for code that is `only_sweeps`, in 2, 4 or 8 parts, less the constants."""
    tangents = np.zeros(64)
    share = state.size // parts

    def together(stage: Callable[..., Any], each: list[tuple[int, int]], *common: Any) -> None:
        others = [pool.submit(stage, state, *own, *common) for own in each[1:]]
        stage(state, *each[0], *common)
        for other in others:
            other.result()

    def near(phases: ising.Phases, n: int, scale: float) -> None:
        spans = [(k * share, (k + 1) * share) for k in range(parts)]
        together(ising.near_alone, spans, code.tables, phases, tangents, n, scale)

    phases = _NO_PHASES
    for node, tau in zip(nodes.tolist(), durations.tolist(), strict=True):
        for k in range(code.starts[node], code.starts[node + 1]):
            kind, offset, n, _ = code.instructions[k].tolist()
            theta = tau * float(code.values[k])
            if kind == segments.PHASES:
                if phases != _NO_PHASES:
                    near(phases, 0, 1.0)
                phases = offset, tau, abs(theta)
                continue
            scale, repeats = ising.fill_tangents_alone(
                state, code.numbers, offset, n, tau, tangents
            )
            for _ in range(repeats):
                near(phases, n, scale)
                shares = [(part, parts) for part in range(parts)]
                together(ising.far_alone, shares, tangents, n, theta / repeats)
                phases = _NO_PHASES
    if phases != _NO_PHASES:
        near(phases, 0, 1.0)
