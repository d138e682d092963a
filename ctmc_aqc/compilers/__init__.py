"""Compilers: each turns a problem and a schedule into a trajectory."""
