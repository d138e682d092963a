"""Computing something once for a problem, without the problem holding it."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")
More = ParamSpec("More")


def cache_per_problem(
    function: Callable[Concatenate[Owner, More], Value], keep: int | None = None
) -> Callable[Concatenate[Owner, More], Value]:
    """Remember `function(problem, *more)` for as long as that problem object lives.

    The other arguments must be positional and hashable. The value must not refer to the problem,
    which would then never be freed. Two threads may both compute it, so it must not vary.
    """
    tables: dict[int, dict[Any, Value]] = {}

    @functools.wraps(function)
    def remembered(problem: Owner, /, *more: More.args, **named: More.kwargs) -> Value:
        assert not named
        if id(problem) not in tables:
            weakref.finalize(problem, tables.pop, id(problem), None)
        table = tables.setdefault(id(problem), {})
        try:
            return table[more]
        except KeyError:
            pass
        if keep is not None:  # First, since an old value and the new one may not both fit.
            for old in list(table)[::-1][keep - 1 :]:
                table.pop(old, None)
        value = table[more] = function(problem, *more, **named)
        return value

    return remembered


def cache_latest(
    function: Callable[Concatenate[Owner, More], Value],
) -> Callable[Concatenate[Owner, More], Value]:
    """As `cache_per_problem`, but only for the latest arguments."""
    return cache_per_problem(function, keep=1)
