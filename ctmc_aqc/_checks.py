"""Argument checks. Each error names the argument, the rule and the value received.

A check takes the argument's `name`, for the message, and its unchecked `value`. It raises
`TypeError` for the wrong kind of value and `ValueError` for one out of range.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any, SupportsFloat, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

_Item = TypeVar("_Item")

# JSON readers that hold every number as a double keep 53 bits, and this leaves room to add to it.
_SEED_BITS = 48
# These classes are known here only by name, as they are defined in higher layers.
_ANNEAL_PARTS = ("Problem", "Schedule", "Compiler")


def real(name: str, value: object) -> float:
    """Return `value` as a finite float. Text and complex numbers are refused."""
    if isinstance(value, float) and math.isfinite(value):  # The usual case, and a quick one.
        return float(value)
    if isinstance(value, str | bytes) or np.iscomplexobj(cast("ArrayLike", value)):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        number = float(cast("SupportsFloat", value))
    except OverflowError:
        raise ValueError(f"{name} must be finite, got a number beyond 1e308") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number, got {value!r}") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float greater than 0."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be finite and greater than 0, got {number}")
    return number


def non_negative(name: str, value: object) -> float:
    """Return `value` as a finite float of at least 0."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be finite and at least 0, got {number}")
    return number


def fraction(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {number}")
    return number


def tolerance(value: object, least: float) -> float:
    """Return a solver's tolerance, which must lie between `least` and 1."""
    number = fraction("tolerance", value)
    if number < least:
        raise ValueError(f"tolerance must be at least {least:g}, got {number}")
    return number


def probability(name: str, value: object) -> float:
    """Return `value` as a float from 0 to 1, both included."""
    number = real(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be a probability, in [0, 1], got {number}")
    return number


def integer(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`. Booleans and floats are refused."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def instance(name: str, value: object, kind: type, example: str) -> None:
    """Raise `TypeError` unless `value` is a `kind`. The message offers `example`, which is code.

    It also helps with two usual slips: an anneal's arguments out of order, and a whole result
    passed in place of one of its parts.
    """
    if isinstance(value, kind):
        return
    message = f"{name} must be a {kind.__name__}, such as {example}, got "
    if isinstance(value, type):
        raise TypeError(f"{message}the class {value.__name__}")
    ancestors = [ancestor.__name__ for ancestor in type(value).__mro__]
    if kind.__name__ in _ANNEAL_PARTS and (roles := set(ancestors) & set(_ANNEAL_PARTS)):
        raise TypeError(f"{message}a {roles.pop()}; the order is problem, schedule, compiler")
    message += ancestors[0]
    held = [part for part in ("Trajectory", *_ANNEAL_PARTS) if part.lower() in dir(value)]
    if kind.__name__ in held:
        message += f"; pass what it holds: {', '.join(f'.{part.lower()}' for part in held)}"
    raise TypeError(message)


def listed(name: str, values: Iterable[_Item]) -> list[_Item]:
    """Return `values` as a list. Sets have no order, and dicts and DataFrames would give keys."""
    if isinstance(values, Mapping | Set) or hasattr(values, "columns"):
        raise TypeError(f"{name} must be a list, in order, got a {type(values).__name__}")
    return list(values)


def resolve_seed(seed: int | None) -> int:
    """Return the given seed, or for None a fresh one that is short enough to type."""
    if seed is None:
        return int(np.random.default_rng().integers(2**_SEED_BITS))
    return integer("seed", seed, 0)


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> Array:
    """Return a read-only copy of `values`, as an array."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
