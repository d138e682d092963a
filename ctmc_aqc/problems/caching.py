"""Caches for values that are computed from a problem.

A `Problem` is an immutable value, and holds nothing derived. These decorators keep a function's
results beside it, by the object's identity, and drop them when it is garbage-collected.
"""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Concatenate, ParamSpec, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")


def cache_per_problem(
    function: Callable[Concatenate[Owner, Arguments], Value], keep: int | None = None
) -> Callable[Concatenate[Owner, Arguments], Value]:
    """Cache `function(problem, *arguments)` for as long as that problem object lives.

    The other arguments must be hashable. The value must not refer to the problem,
    which would then never be freed. Two threads may both compute it, so it must not vary. With
    `keep`, only that many of the newest values are kept for each problem.
    """
    tables: dict[int, dict[Hashable, Value]] = {}

    @functools.wraps(function)
    def cached(
        problem: Owner, /, *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Value:
        key = (arguments, *sorted(keywords.items()))
        if id(problem) not in tables:
            weakref.finalize(problem, tables.pop, id(problem), None)
        table = tables.setdefault(id(problem), {})
        try:
            return table[key]
        except KeyError:
            pass
        if keep is not None:  # Evict first, since an old value and the new one may not both fit.
            newest_first = list(table)[::-1]
            for old in newest_first[keep - 1 :]:
                table.pop(old, None)
        value = table[key] = function(problem, *arguments, **keywords)
        return value

    return cached


def cache_latest(
    function: Callable[Concatenate[Owner, Arguments], Value],
) -> Callable[Concatenate[Owner, Arguments], Value]:
    """Cache as `cache_per_problem` does, but only the value for the latest arguments."""
    return cache_per_problem(function, keep=1)
