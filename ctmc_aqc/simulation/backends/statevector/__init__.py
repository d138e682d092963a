"""Exact simulation on a vector of amplitudes."""
