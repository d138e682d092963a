"""The best rate λ on a noisy machine: the trade-off of the paper's Theorem 2.

The compiler's error falls as 1/λ, while the gates' errors add up as λ.
"""

import cirq

import ctmc_aqc as aqc

problem = aqc.problems.ising({"a": 1.0, "b": -0.5}, {("a", "b"): 0.5})
schedule = aqc.schedules.linear(3)
noisy = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.004), seed=0)

results = {
    rate: aqc.sample(
        problem, schedule, aqc.Ctmc(rate), sampler=noisy, circuits=25, shots=400, seed=0
    )
    for rate in (1, 3, 10, 30, 100)
}
best = max(results, key=lambda rate: results[rate].success_probability.value)

print(f"{'λ':>4}  {'segments':>8}  {'no noise':>8}  noisy success")
for rate, result in results.items():
    clean = aqc.average(problem, schedule, aqc.Ctmc(rate)).success_probability.value
    print(f"{rate:4}  {result.segments.value:8.1f}  {clean:8.3f}  {result.success_probability}")
print(f"The best rate here is λ = {best}.")
