"""The kinds of Hermitian operator that make up a problem, their algebra and their conversion."""
