"""Argument checks. Each error names the argument, the rule and the value received."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def real(name: str, value: Any) -> float:
    """`value` as a finite float."""
    if isinstance(value, str | bytes) or np.iscomplexobj(value):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} must be finite, got a number beyond 1e308") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number, got {value!r}") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be finite and greater than 0, got {number}")
    return number


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be finite and at least 0, got {number}")
    return number


def fraction(name: str, value: Any) -> float:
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


def probability(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be a probability, in [0, 1], got {number}")
    return number


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def instance(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        got = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise TypeError(f"{name} must be a {kind.__name__}, such as {example}, got {got}")


def listed(name: str, values: Any) -> list[Any]:
    """`values` in their order. Iterating a dict or a DataFrame would give its keys instead."""
    if isinstance(values, Mapping | Set) or hasattr(values, "columns"):
        raise TypeError(f"{name} must be a list, in order, got a {type(values).__name__}")
    return list(values)


def resolve_seed(seed: int | None) -> int:
    """The given seed, or a fresh one short enough to type and to survive any JSON reader."""
    if seed is None:
        return int(np.random.default_rng().integers(2**48))
    return integer("seed", seed, 0)


def frozen(values: Any, dtype: Any = float) -> Array:
    """A read-only copy."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
