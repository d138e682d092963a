"""Where a problem is simulated: one file for each kind of basis; actions; levels."""
