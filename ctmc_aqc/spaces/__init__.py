"""The bases that a problem is simulated in, one file for each kind.

`space` is their common interface, `choice` picks one for a problem, and `initial_states` holds the
forms of state that they start from.
"""
