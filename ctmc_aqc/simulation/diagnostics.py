"""Reasons to doubt a run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule

_FEWEST_SIGHTINGS = 10


def check_energy_increase(
    problem: Problem, schedule: Schedule, energy: float, error: float
) -> list[str]:
    """An anneal that ends above its start did harm, however faithful its circuit."""
    weights = schedule.weights(np.linspace(0, schedule.duration, 8))
    model = model_of(problem)
    rounding = 1e-7 * model.definition.target.norm_bound * model.definition.energy_scale
    if (weights == weights[0]).all() or not energy - 3 * error > model.initial_energy + rounding:
        return []
    remedy = f"tune to {_messages.option('energy_error')}, not to an infidelity"
    return [
        f"the final energy, {energy:.10g}, is above the initial state's, "
        f"{model.initial_energy:.10g}; if the ideal anneal does better, {remedy}"
    ]


class RareNodes(NamedTuple):
    """The nodes that too few trajectories visited for the spread to show their effect."""

    nodes: list[int]
    unseen_chance: float  # That a trajectory visits a node which none of the sampled ones did.
    notes: list[str]


def find_rare_nodes(sampler: Sampler, visit_counts: Array, count: int) -> RareNodes:
    """`visit_counts` is, for each node, how many of `count` trajectories visited it."""
    weighted = sampler.weights.mean_magnitudes != 0
    rare = weighted & (visit_counts < min(_FEWEST_SIGHTINGS, count / 4))
    if not (sampler.random and rare.any()):
        return RareNodes([], 0.0, [])
    unseen = rare & (visit_counts == 0)
    # Where the visits are themselves counted from draws, none may have been seen there either.
    expected = np.where(sampler.visits > 0, sampler.visits, 1 / count)
    chance = float(min(1.0, expected[unseen].sum(), unseen.sum() / count))
    nodes = np.flatnonzero(rare).tolist()
    listed = ", ".join(map(str, nodes[:8])) + ", …" * (len(nodes) > 8)
    note = (
        f"node {listed} was seen too rarely (in at most {visit_counts[rare].max()} of {count:,} "
        "trajectories) for the spread to show its effect, so the error bars are rough; run more"
    )
    return RareNodes(nodes, chance, [note])
