"""Simple update and the loop cluster expansion by quimb, for Ising anneals from |+…+⟩."""

import numpy as np
import quimb.tensor as qtn

ZZ = np.diag([1.0, -1.0, -1.0, 1.0])


class QuimbNetwork:
    """A network after a trajectory whose node 0 is −ΣX, and node 1 the `couplings` in order."""

    def __init__(self, couplings, trajectory, max_bond):
        plus = np.array([1, 1 + 0j]) / np.sqrt(2)
        self.state = qtn.TN_from_edges_and_fill_fn(plus.reshape, list(couplings), D=1, phys_dim=2)
        self.gauges = {}
        self.state.gauge_all_simple_(gauges=self.gauges)
        for node, tau in trajectory:
            if node == 0:
                turn = np.cos(tau) * np.eye(2) + 1j * np.sin(tau) * np.eye(2)[::-1]
                gates = {(site,): turn for site in self.state.sites}
            else:
                gates = {
                    e: np.diag(np.exp(-1j * tau * J * ZZ.diagonal())) for e, J in couplings.items()
                }
            for where, gate in gates.items():
                self.state.gate_simple_(gate, where, self.gauges, max_bond=max_bond, renorm=True)
        self.state.gauge_all_simple_(max_iterations=50, tol=1e-6, gauges=self.gauges)

    def means(self, terms, max_loop):
        """Return the mean of each of {pair: matrix}, as a product over its clusters."""
        means = self.state.compute_local_expectation_gloop_expand(
            terms, gloops=max_loop, gauges=self.gauges, return_all=True
        )
        return np.real([means[pair] for pair in terms])
