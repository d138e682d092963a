"""The random walks that sample `Ctmc` and `Ring`: compiled inner loops, and their helpers."""
