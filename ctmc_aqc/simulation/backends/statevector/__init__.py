"""Exact simulation on a vector of amplitudes.

`program.py` turns a problem's nodes into instructions, which the Numba code in `kernels/` runs.
`engine.py` drives the kernels from Python, with `threads.py` for one large state. `integrator.py`
builds the ideal evolution on the engine, and `backend.py` makes a `Backend` of all this.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit.
"""
