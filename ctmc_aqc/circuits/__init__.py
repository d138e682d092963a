"""Turning a trajectory's segments into Cirq circuits, and writing those to files.

A *trajectory* is a list of *segments* exp(−iτH), each with a duration τ. H is a *node*: a part of
the Hamiltonians whose exponential is an exact circuit. Each node's gates are worked out once,
without Cirq and with τ left open (`terms`, `gates`). They are routed if there is a device
(`routing`), and become Cirq Moments when τ is known (`template`, `builder`, `routed`).
"""
