"""The transverse-field Ising chain as free fermions, exact at any size.

With Majorana operators, X_k is −i a_2k a_(2k+1) and Z_k Z_(k+1) is −i a_(2k+1) a_(2k+2). A state is
the matrix of the means of −i a_j a_k, which every segment rotates.
"""

import numpy as np

import ctmc_aqc as aqc


class Chain:
    """−ΣX to Σ J_k Z_k Z_(k+1), from |+…+⟩. With `closed`, the last coupling makes a ring."""

    def __init__(self, couplings, closed=False):
        self.n = n = len(couplings) + (not closed)
        self.problem = aqc.problems.ising(
            [], {(k, (k + 1) % n): J for k, J in enumerate(couplings)}
        )
        signed = np.array(couplings, dtype=float)
        signed[-1] *= -1 if closed else 1  # The fermions of an even state are antiperiodic.
        first = 2 * np.arange(n), 2 * np.arange(len(signed)) + 1
        self._nodes = [
            (first[0], first[0] + 1, -np.ones(n)),
            (first[1], (first[1] + 1) % (2 * n), signed),
        ]

    def final(self, trajectory):
        rotation = np.eye(2 * self.n)
        for node, tau in trajectory:
            j, k, strengths = self._nodes[node]
            cosine, sine = (f(2 * tau * strengths)[:, None] for f in (np.cos, np.sin))
            a, b = rotation[j], rotation[k]
            rotation[j], rotation[k] = cosine * a - sine * b, cosine * b + sine * a
        half = rotation[:, ::2] @ rotation[:, 1::2].T
        return half - half.T

    def ideal(self, schedule, steps_per_time=8):
        fine = aqc.Trotter(int(steps_per_time * schedule.duration), order=4)
        return self.final(aqc.sample_trajectory(self.problem, schedule, fine))

    def energy(self, state):
        j, k, strengths = self._nodes[1]
        return strengths @ state[j, k]

    @staticmethod
    def fidelity(first, second):
        return np.exp(np.linalg.slogdet((first + second) / 2)[1] / 2)
