"""Depolarising noise as random Pauli errors after the gates of a circuit.

A *segment* is the circuit for exp(−iτH), where H is one part of the Hamiltonians.

The backends apply whole segments, not gates. On a state vector, a segment with errors is run as the
clean segment, followed by a *correction*: Pauli rotations that turn it into the faulty one. A
tensor network would have to truncate those too, so it runs the faulty segment in place of the clean
one, as `changed_angles` explains.
"""
