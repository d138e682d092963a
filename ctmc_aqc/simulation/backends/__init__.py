"""The ways of holding a quantum state while it is simulated."""
