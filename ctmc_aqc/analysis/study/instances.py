"""Checking a *family* of problems, each of which is an *instance*, for `compare` and `train`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

from ctmc_aqc import _checks
from ctmc_aqc.problems.problem import Problem, definition_of

ProblemFamily: TypeAlias = Iterable[Problem] | Mapping[Hashable, Problem]
Instances: TypeAlias = dict[Hashable, Problem]  # By the user's key, or by position in the list.


def as_instances(argument: str, family: ProblemFamily) -> Instances:
    """Check a list or dict of problems, and return it as a dict. A list's keys are 0, 1, …

    Errors call it by the name `argument`.
    """
    instances: Instances
    if isinstance(family, Mapping):
        instances = dict(family)
    else:
        instances = dict(enumerate(_checks.listed(argument, family)))
    if not instances:
        raise ValueError(f"{argument} is empty; give some instances of the family")
    for name, problem in instances.items():
        _checks.instance(f"{argument}[{name!r}]", problem, Problem, "aqc.problems.spin_glass(8)")
    return instances


def labelled(instances: Instances, noun: str = "instance") -> dict[str, Problem]:
    """Return the instances, keyed by the words that an error message calls them."""
    return {f"{noun} {name!r}": problem for name, problem in instances.items()}


def check_hamiltonian_counts(by_label: Mapping[str, Problem]) -> None:
    """Raise `ValueError` unless these `labelled` instances all have as many Hamiltonians."""
    example_with: dict[int, str] = {}  # The first instance with each number of Hamiltonians.
    for label, problem in by_label.items():
        example_with.setdefault(len(definition_of(problem).operators), label)
    if len(example_with) > 1:
        counts = " and ".join(f"{label} has {count}" for count, label in example_with.items())
        raise ValueError(
            "the problems of a family must have the same number of Hamiltonians, since one "
            f"schedule weights them all, but {counts}"
        )
