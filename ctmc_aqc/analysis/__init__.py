"""Bounds, costs, tuning, spectra, schedule design, comparisons and plots."""

import lazy_loader

# The package offers these two as namespaces of its own, and finds them as attributes here.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["bounds", "plot"])
