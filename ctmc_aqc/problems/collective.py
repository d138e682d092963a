"""Builders for models that treat all spins alike, and so are simulated in n + 1 dimensions.

`Collective(axis, values)` is the operator that equals `values[k]` where k of the n spins are −1
along that axis.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.problems.definition import Definition, checked_initial_state
from ctmc_aqc.problems.inputs import InitialStateLike
from ctmc_aqc.problems.labels import labelled_state
from ctmc_aqc.problems.problem import Problem, make_problem

# Binomial coefficients are worked out in exact integers, whose cost grows quickly past this.
_MOST_SPINS = 10_000


def p_spin(
    n: int, p: int, *, catalyst: bool = False, initial_state: InitialStateLike | None = None
) -> Problem:
    """Anneal the p-spin ferromagnet, from −ΣX to −n(ΣZ/n)^p.

    Args:
        n: The number of spins.
        p: The power of the magnetisation.
        catalyst: Whether to put a third Hamiltonian, +(ΣX)²/n, in the middle.
        initial_state: As in `Problem`. By default |+…+⟩.

    Returns:
        The problem, whose outcomes decode to spins ±1.

    >>> round(aqc.spectrum(aqc.problems.p_spin(100, 3)).min_gap, 8)
    0.00134792
    """
    n = _checked_size(_checks.integer("n", n))
    p = _checks.integer("p", p)
    totals = range(n, -n - 1, -2)  # The total spin, with 0, 1, … n spins at −1.
    target = Collective("Z", tuple(-n * (total / n) ** p for total in totals))
    middle = [Collective("X", tuple(total**2 / n for total in totals))] if catalyst else []
    return _build([*middle, target], "spin", initial_state)


def hamming(costs: Iterable[float], *, initial_state: InitialStateLike | None = None) -> Problem:
    """Anneal from −ΣX to a cost that depends only on the Hamming weight.

    Args:
        costs: `costs[k]` is the energy of the strings with k ones. There are len(costs) − 1 bits.
        initial_state: As in `Problem`. By default |+…+⟩.

    Returns:
        The problem, whose outcomes decode to bits.

    >>> spike = [k + 10 * (k == 5) for k in range(21)]
    >>> aqc.problems.hamming(spike).energy("11111" + "0" * 15)
    15.0
    """
    values = tuple(_checks.real("a cost", cost) for cost in _checks.listed("costs", costs))
    if len(values) < 2:
        raise ValueError(f"costs must have at least two entries, got {len(values)}")
    _checked_size(len(values) - 1)
    return _build([Collective("Z", values)], "binary", initial_state)


def _checked_size(n: int) -> int:
    if n > _MOST_SPINS:
        raise _limits.LimitError(f"a collective model may have {_MOST_SPINS:,} spins, got {n:,}")
    return n


def _build(
    others: list[Collective], kind: Literal["spin", "binary"], given: InitialStateLike | None
) -> Problem:
    """Make the problem that goes from −ΣX through `others`, from the `given` initial state."""
    n = len(others[0].values) - 1
    labels = tuple(range(n))
    driver = Collective("X", tuple(map(float, range(-n, n + 1, 2))))
    state = (
        "+" * n if given is None else checked_initial_state(labelled_state(kind, labels, given), n)
    )
    return make_problem(
        Definition((driver, *others), n, state, kind, labels, default_start=given is None)
    )
