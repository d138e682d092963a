"""Running anneals: ensembles of trajectories, the ideal evolution and the master equation."""

import lazy_loader

# The package offers this as a namespace of its own, and finds it as an attribute here.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["noise"])
