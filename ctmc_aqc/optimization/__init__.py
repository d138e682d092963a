"""Ways to do better than the plain anneal, whose schedule is s = t/T.

`circuit` searches for the cheapest circuit that meets a `goal`. It grows `candidates` by `qaoa` and
`adapt` for as long as `growth` pays, shrinks them by `pruning`, and keeps the best by `ranking`.
`schedule_optimization` searches for the best schedule of a given duration. `counterdiabatic` adds
terms that cancel an anneal's excitations, which `gauge_potential` works out. `training` finds one
schedule for a whole family of problems.
"""
