"""Running anneals: ensembles of trajectories, the ideal evolution and the master equation."""
