"""The state of a run: a network, and the latest segment, which is not yet applied to it.

Holding that segment back has two uses. The next one joins it if it is on the same node. And a
diagonal operator is measured without a last diagonal segment, which cannot change its mean. An
annealer's schedule ends in a long one, and truncating it would only add an error.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH).
"""

from __future__ import annotations

from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.simulation.backends.belief_propagation.expansion import Expansion, Mean
from ctmc_aqc.simulation.backends.belief_propagation.gates import NodeGates
from ctmc_aqc.simulation.backends.belief_propagation.network import Network


class NetworkState:
    """A state that segments are applied to. Measuring it works on copies, and changes nothing."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._held_node: NodeGates | None = None
        self._held_duration = 0.0
        self._gauged: dict[bool, Network] = {}  # By whether the held segment is applied.
        self._means: dict[Expansion, Mean] = {}

    def apply_segment(self, node: NodeGates, duration: float) -> None:
        """Evolve under a node for this duration."""
        if node is not self._held_node:
            self.network_for_gates()
        self._held_node = node
        self._held_duration += duration
        self._forget_measurements()

    def network_for_gates(self) -> Network:
        """Return the network with every segment applied, for the caller to apply other gates to."""
        if self._held_node is not None:
            self._held_node.apply(self._network, self._held_duration)
        self._held_node = None
        self._held_duration = 0.0
        self._forget_measurements()
        return self._network

    def _forget_measurements(self) -> None:
        self._gauged.clear()
        self._means.clear()

    def network_for_measuring(self, operator: Paulis) -> Network:
        """Return a network, in its gauge, on which the operator has its present mean."""
        held = self._held_node
        is_needed = held is not None and not (held.is_diagonal and operator.is_diagonal)
        if is_needed not in self._gauged:
            network = self._network.copy()
            if held is not None and is_needed:
                held.apply(network, self._held_duration)
            network.regauge()
            self._gauged[is_needed] = network
        return self._gauged[is_needed]

    def mean(self, expansion: Expansion) -> Mean:
        """Return the mean of the expansion's operator. It is kept until the state changes."""
        if expansion not in self._means:
            self._means[expansion] = expansion.mean(self.network_for_measuring(expansion.operator))
        return self._means[expansion]
