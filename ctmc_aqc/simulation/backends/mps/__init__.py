"""Anneals past the state vector, on matrix product states."""
