"""Depolarising noise as random Pauli errors after the gates of a circuit.

The backends apply whole segments, not gates. So a segment with errors is run as the clean segment,
followed by a *correction*: Pauli rotations that turn it into the faulty one.
"""
