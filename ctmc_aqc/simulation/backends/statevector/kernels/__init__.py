"""The Numba kernels that apply segments to a state vector."""
