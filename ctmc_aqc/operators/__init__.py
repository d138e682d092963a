"""Kinds of term: Pauli sums and projectors, their commuting groups, and conversion."""
