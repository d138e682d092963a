"""Bounds, costs, tuning, spectra, schedule design, comparisons and plots."""
