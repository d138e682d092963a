"""Segments to Cirq Moments, and circuits to files."""
