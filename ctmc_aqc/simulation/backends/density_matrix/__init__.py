"""Master equations, solved for the whole density matrix."""
