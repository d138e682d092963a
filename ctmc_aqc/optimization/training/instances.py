"""Checking a family of problems, and splitting it into training and held-out instances.

A score is honest only on instances that the training never saw. So equal problems stay on one side
of the split. The split is also stratified: each size is held out in proportion to its number.
"""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.study.instances import (
    Instances,
    ProblemFamily,
    as_instances,
    check_hamiltonian_counts,
    labelled,
)
from ctmc_aqc.problems.problem import Problem, definition_of, model_of

# A Hamiltonian may be this many times stronger or weaker than is typical of the family. Chance and
# a range of sizes give a factor of two or three, so one of ten means that the units differ.
_MOST_NORM_RATIO = 10
# In bytes for each amplitude. Every instance keeps its tables of energies and a state or two,
# and a gradient holds five complex states of one instance at a time.
_BYTES_KEPT = 56
_BYTES_FOR_GRADIENT = 5 * 16


class Split(NamedTuple):
    """The instances to train on, and those to score on."""

    training: Instances
    held_out: Instances


def split_family(
    problems: ProblemFamily, hold_out: float | ProblemFamily, rng: np.random.Generator
) -> Split:
    """Check these arguments of `train`, and return the split that they ask for."""
    family = _named_instances("problems", problems)
    if isinstance(hold_out, Iterable | Problem) and not isinstance(hold_out, str):
        split = Split(family, _named_instances("hold_out", hold_out))
        _check_unseen(split)
        given = labelled(family) | labelled(split.held_out, "held-out instance")
    else:
        split = _split_at_random(family, _checks.fraction("hold_out", hold_out), rng)
        given = labelled(family)
    _check_same_hamiltonians(given)
    _check_like_norms(given)
    _check_memory(list(given.values()))
    return split


def target_index(problem: Problem) -> int:
    """Return which Hamiltonian an anneal ends on: the target if that is one, or else the last."""
    definition = definition_of(problem)
    later = range(len(definition.operators) - 1, 0, -1)
    return next((k for k in later if definition.operators[k] == definition.target), later[0])


def typical_norms(problems: Sequence[Problem]) -> Array:
    """Return each Hamiltonian's median local norm, over the instances in which it is not zero.

    A local norm is about the radians that a qubit turns in unit time. It is taken as 1 for a
    Hamiltonian that is zero in every instance.
    """
    norms = np.array([model_of(problem).local_norms for problem in problems])
    nonzero = [column[column > 0].tolist() for column in norms.T]
    return np.array([statistics.median_low(column) if column else 1.0 for column in nonzero])


def _named_instances(argument: str, problems: object) -> Instances:
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise TypeError(
            f"{argument} must be a list or dict of problems, got a {type(problems).__name__}; "
            "for one problem, use optimize_schedule or optimize_circuit"
        )
    return as_instances(argument, problems)


def _split_at_random(family: Instances, share: float, rng: np.random.Generator) -> Split:
    distinct = list(dict.fromkeys(family.values()))
    if len(distinct) < 2:
        raise ValueError(
            "training needs at least two different problems, so that one can be held out, got "
            "one; for a single problem, use "
            + _messages.either("optimize_schedule or optimize_circuit", "ctmc-aqc optimize")
        )
    shuffled = [distinct[k] for k in rng.permutation(len(distinct))]
    by_size = sorted(shuffled, key=lambda problem: problem.n_qubits)
    count = min(max(1, round(share * len(distinct))), len(distinct) - 1)
    evenly_spaced = (2 * np.arange(count) + 1) * len(distinct) // (2 * count)
    unseen = {by_size[k] for k in evenly_spaced}
    return Split(
        training={name: problem for name, problem in family.items() if problem not in unseen},
        held_out={name: problem for name, problem in family.items() if problem in unseen},
    )


def _check_unseen(split: Split) -> None:
    seen = set(split.training.values())
    for name, problem in split.held_out.items():
        if problem in seen:
            raise ValueError(
                f"held-out instance {name!r} is also among the problems to train on, so its score "
                "would flatter the schedule; leave it out of one of them"
            )


def _check_same_hamiltonians(instances: Mapping[str, Problem]) -> None:
    """One schedule must fit them all: as many Hamiltonians, with the target in the same place."""
    (first_label, first), *others = instances.items()
    if len(definition_of(first).operators) < 2:
        raise ValueError(f"an anneal needs at least two Hamiltonians, but {first_label} has one")
    check_hamiltonian_counts(instances)
    for label, problem in others:
        if target_index(problem) != target_index(first):
            raise ValueError(
                f"the target must be in the same place in every instance, but it is Hamiltonian "
                f"{target_index(first)} of {first_label} and {target_index(problem)} of {label}"
            )


def _check_like_norms(instances: Mapping[str, Problem]) -> None:
    typical = typical_norms(list(instances.values()))
    for label, problem in instances.items():
        for k, ratio in enumerate(model_of(problem).local_norms / typical):
            if ratio > _MOST_NORM_RATIO or 0 < ratio < 1 / _MOST_NORM_RATIO:
                raise ValueError(
                    f"one schedule needs coefficients of like size, but Hamiltonian {k} of {label} "
                    f"is {ratio:.3g} times as strong as is typical of the family; "
                    f"{_messages.normalize()}"
                )


def _check_memory(problems: Sequence[Problem]) -> None:
    largest = max(problem.n_qubits for problem in problems)
    remedy = "Use smaller instances, since the schedule applies to any size"
    try:
        dimensions = [model_of(problem).space.dim for problem in problems]
    except _limits.LimitError as error:  # Not even one state fits.
        raise _limits.LimitError(
            f"training simulates every instance, and {largest} qubits are too many. {remedy}."
        ) from error
    _limits.check_memory(
        _BYTES_KEPT * sum(dimensions) + _BYTES_FOR_GRADIENT * max(dimensions),
        f"training on {len(problems)} instances of up to {largest} qubits",
        remedy,
    )
