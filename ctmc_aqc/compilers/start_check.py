"""Reasons to doubt a run. Each check returns a list of sentences, usually empty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.linalg.eigensolvers import ground_space
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.caching import latest
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

_MOST_CHECKED_QUBITS = 12
_FEWEST_SIGHTINGS = 10


def warned(notes: list[str]) -> tuple[str, ...]:
    for note in notes:
        _messages.warn(note)
    return tuple(notes)


def far_start(problem: Problem, schedule: Schedule) -> list[str]:
    """We chose the first Hamiltonian's ground state, but the schedule begins somewhere else."""
    if not (definition_of(problem).default_start and _begins_elsewhere(problem, schedule)):
        return []
    remedy = _messages.either("problem.with_initial_state(bits)", "--initial-state")
    weights = ", ".join(f"{w:.3g}" for w in schedule.weights(0))
    return [
        f"the schedule starts with the weights ({weights}), so the default initial state is far "
        f"from the ground state of H(0); choose one with {remedy}"
    ]


@latest
def _begins_elsewhere(problem: Problem, schedule: Schedule) -> bool:
    weights = schedule.weights(np.linspace(0, schedule.duration, 8))
    first = weights[0]
    if (weights == first).all():  # No anneal, so no ground state is meant to be followed.
        return False
    if not first[1:].any():
        return bool(first[0] < 0)
    model = model_of(problem)
    pulls = first * model.speeds
    others = np.abs(pulls[1:]).sum()
    if others <= pulls[0] / 4:
        return False
    if problem.n_qubits > _MOST_CHECKED_QUBITS:
        return bool(others > pulls[0])
    return ground_space(combine(model.actions, first)).weight(model.space.initial()) <= 0.5 + 1e-9


def heated(problem: Problem, schedule: Schedule, energy: float, error: float) -> list[str]:
    """An anneal that ends above its start did harm, however faithful its circuit."""
    weights = schedule.weights(np.linspace(0, schedule.duration, 8))
    model = model_of(problem)
    rounding = 1e-7 * model.definition.target.radius * model.definition.energy_scale
    if (weights == weights[0]).all() or not energy - 3 * error > model.initial_energy + rounding:
        return []
    remedy = f"tune to {_messages.option('energy_error')}, not to an infidelity"
    return [
        f"the final energy, {energy:.10g}, is above the initial state's, "
        f"{model.initial_energy:.10g}; if the ideal anneal does better, {remedy}"
    ]


class Rarity(NamedTuple):
    """The nodes that too few trajectories visited for the spread to show their effect."""

    nodes: list[int]
    unseen_chance: float  # That a trajectory visits a node which none of the sampled ones did.
    notes: list[str]


def rarity(sampler: Sampler, sightings: Array, count: int) -> Rarity:
    """`sightings` is, for each node, how many of `count` trajectories visited it."""
    weighted = sampler.weights.mean_magnitudes != 0
    rare = weighted & (sightings < min(_FEWEST_SIGHTINGS, count / 4))
    if not (sampler.random and rare.any()):
        return Rarity([], 0.0, [])
    unseen = rare & (sightings == 0)
    # Where the visits are themselves counted from draws, none may have been seen there either.
    expected = np.where(sampler.visits > 0, sampler.visits, 1 / count)
    chance = float(min(1.0, expected[unseen].sum(), unseen.sum() / count))
    nodes = np.flatnonzero(rare).tolist()
    listed = ", ".join(map(str, nodes[:8])) + ", …" * (len(nodes) > 8)
    note = (
        f"node {listed} was seen too rarely (in at most {sightings[rare].max()} of {count:,} "
        "trajectories) for the spread to show its effect, so the error bars are rough; run more"
    )
    return Rarity(nodes, chance, [note])
