"""Random Pauli errors after the gates of a circuit."""
