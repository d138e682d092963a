"""Models that treat all spins alike, and so are simulated in n + 1 dimensions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.problems.definition import Definition, given_state
from ctmc_aqc.problems.labels import labelled_state
from ctmc_aqc.problems.problem import Problem, make_problem

_MOST_SPINS = 10_000


def p_spin(n: int, p: int, *, catalyst: bool = False, initial_state: Any = None) -> Problem:
    """The p-spin ferromagnet: from −ΣX to −n(ΣZ/n)^p.

    With `catalyst`, +(ΣX)²/n is a third Hamiltonian, in the middle. `initial_state` is as in
    `Problem`.

    >>> round(aqc.spectrum(aqc.problems.p_spin(100, 3)).min_gap, 8)
    0.00134792
    """
    n = _checked_size(_checks.integer("n", n))
    p = _checks.integer("p", p)
    totals = range(n, -n - 1, -2)
    target = Collective("Z", tuple(-n * (total / n) ** p for total in totals))
    middle = [Collective("X", tuple(total**2 / n for total in totals))] if catalyst else []
    return _build([*middle, target], "spin", initial_state)


def hamming(costs: Iterable[float], *, initial_state: Any = None) -> Problem:
    """From −ΣX to the energy `costs[k]` on the strings with k ones, of len(costs) − 1 bits.

    `initial_state` is as in `Problem`.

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


def _build(others: list[Collective], kind: Literal["spin", "binary"], given: Any) -> Problem:
    n = len(others[0].values) - 1
    labels = tuple(range(n))
    driver = Collective("X", tuple(map(float, range(-n, n + 1, 2))))
    state = "+" * n if given is None else given_state(labelled_state(kind, labels, given), n)
    return make_problem(
        Definition((driver, *others), n, state, kind, labels, default_start=given is None)
    )
