"""Running anneals: ensembles of trajectories, the ideal evolution and the master equation."""

import lazy_loader

# The package offers these as namespaces of its own, and finds them as attributes here.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["backends", "noise"])
