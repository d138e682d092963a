"""Compilers: each turns a problem and a schedule into a trajectory.

The words that this folder uses:

- A *node* is a part H_n of the Hamiltonian whose exponential is easy to make from gates, so that
  H(t) = Σ_n W_n(t) H_n. The sum of the weights' sizes is Λ = Σ_n |W_n|.
- A *segment* (n, τ) stands for exp(−iτ H_n), and a *trajectory* is a list of segments.
- A *compiler* holds a method's settings. A *sampler* is a compiler bound to one problem and one
  schedule, and draws the trajectories.
- x = t/duration is the fraction of the anneal that has passed.
"""
