"""Doing better than the plain anneal: searches by gradient, and counterdiabatic terms."""
