"""The README's picture: a schedule, one trajectory of its chain, and how well such circuits do."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ctmc_aqc as aqc

problem = aqc.problems.ising([0.3, -0.2, 0.5, 0.1], {(0, 1): 1, (1, 2): -0.7, (2, 3): 0.6})
schedule = aqc.schedules.linear(10)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.1), layout="constrained")

aqc.plot.schedule(schedule, ax=left)
left.set_title("The schedule weights two Hamiltonians")

aqc.plot.trajectory(aqc.sample_trajectory(problem, schedule, aqc.Ctmc(10), seed=0), ax=middle)
middle.set_title("A chain hops between them (rate 10)")

rates = np.geomspace(3, 3000, 7)
runs = [aqc.simulate(problem, schedule, aqc.Ctmc(rate), seed=0) for rate in rates]
successes, errors = np.transpose([run.success_probability for run in runs])
right.errorbar(rates, successes, errors, fmt="o-", label="mean of 200 circuits")
right.axhline(runs[0].ideal_success_probability, color="black", linestyle=":", label="ideal anneal")
right.set(xscale="log", xlabel="rate λ", ylabel="probability of the ground state", ylim=(0, 0.5))
right.set_title("Faster hops follow the anneal better")
right.legend()

figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "overview.png", dpi=110)
