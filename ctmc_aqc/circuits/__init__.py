"""Turning a trajectory's segments into Cirq circuits, and writing those to files.

A segment is exp(−iτH) for the Hamiltonian H of one node and a duration τ. Each node's gates are
worked out once, without Cirq and with τ left open (`terms`, `gates`). They are routed if there is a
device (`routing`), and become Cirq Moments when τ is known (`template`, `builder`, `routed`).
"""
