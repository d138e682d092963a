"""The best rate λ under gate noise, beside what the paper's Theorem 2 asks for.

The compiler's error falls as 1/λ, while the gates' errors add up as λ.
"""

import numpy as np

import ctmc_aqc as aqc

problem = aqc.problems.ising({"a": 1.0, "b": -0.5}, {("a", "b"): 0.5})
schedule = aqc.schedules.linear(3)
noise = aqc.noise.Depolarizing(0.0001)

chains = {rate: aqc.Ctmc(rate) for rate in (10, 30, 100, 300, 1000, 3000)}
table = aqc.compare(problem, [schedule], chains, noise=noise, seed=0)
best = table.loc[table.fidelity.idxmax()]
print(table[["compiler", "two_qubit_gates", "depth", "success", "fidelity", "fidelity_stderr"]])
print(f"Simulated: λ = {best.compiler} is best, with infidelity {1 - best.fidelity:.2f}.")

# Theorem 2 allows each segment an error ε₁ in trace norm. Ours has two CZ in every other segment,
# and an error moves the state by at most 2.
each = 2 * noise.two_qubit
for error in np.arange(0.01, 1, 0.01):
    plan = aqc.bounds.theorem_2(problem, schedule, error)
    if plan.segment_error >= each:
        print(f"Theorem 2: λ = {plan.rate:.0f} proves infidelity {error:.2f}, for any state.")
        break
else:
    print("Theorem 2 proves nothing at this noise.")
