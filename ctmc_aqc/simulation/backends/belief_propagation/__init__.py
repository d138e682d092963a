"""Tensor networks on the graph of a problem's couplings, measured by belief propagation."""
