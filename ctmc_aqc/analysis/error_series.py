"""Finding the one setting that varies between some results, and how their error depends on it.

A figure of a result, such as its energy, is its limit plus a series in a small parameter h:

    Setting                  h             Powers of h
    Ctmc's rate λ            1/λ           1, 2, 3, …
    QDrift's steps           1/steps       1, 2, 3, …
    Ring's frequency ν       1/ν           1, 2, 3, …
    Trotter's steps          1/steps       1, 2, 3, … at order 1; the even ones from a higher order
    The fold                 the fold      1, 2, 3, …
    The noise's strength     the strength  1, 2, 3, …

A symmetric product formula has only even powers. Shuffling makes the mean step symmetric at order
1 too, but the variance between steps adds every power from 2·order + 1 on. A ring starts with the
first power whatever its order, since that comes from the variance of the times that it waits.
The *fold* is how many times each two-qubit gate is run, which multiplies its noise.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.ring import Ring
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.simulation.noise import Dephasing, Depolarizing, Ohmic
from ctmc_aqc.simulation.results import Result, SampleResult

AnyResult: TypeAlias = Result | SampleResult

# What a result may record of how it was made, beside its compiler and its noise. Its seed and its
# numbers of samples are not among these, since they change only its error bars.
_SETTINGS = (
    *("problem", "schedule", "backend", "device", "gateset", "fold"),
    *("mitigate_readout", "post_select", "operators"),
)
# The fields of each kind of noise that may vary, since the error is a series in them.
_STRENGTHS = {
    Depolarizing: ("two_qubit", "one_qubit", "readout"),
    Dephasing: ("rate",),
    Ohmic: ("coupling",),
}
_PROPORTION_TOLERANCE = 1e-9  # Relative. It allows for rounding in the user's own products.
_WHAT_MAY_VARY = "a compiler's rate, steps or frequency, the fold, or the noise's strength"


class Series(NamedTuple):
    """The setting that varies.

    Attributes:
        name: "rate", "steps", "frequency", "fold" or "noise".
        values: Its value in each result.
        h: The small parameter in each result.
        powers: The lowest powers of h in the error, one fewer than the results.
        compiler: One of the compilers, if they are what varies.
    """

    name: str
    values: tuple[float, ...]
    h: tuple[float, ...]
    powers: tuple[int, ...]
    compiler: Compiler | None = None


def find_series(results: Sequence[AnyResult]) -> Series:
    """Return what varies between two or more results, or raise `ValueError` with the reason."""
    settings = [_settings(result) for result in results]
    first, *others = settings
    names = dict.fromkeys(name for setting in settings for name in setting)
    varying = [name for name in names if any(s.get(name) != first.get(name) for s in others)]
    if not varying:
        raise ValueError(f"nothing varies between these results; vary {_WHAT_MAY_VARY}")
    if len(varying) > 1 or varying[0] not in ("compiler", "fold", "noise"):
        raise ValueError(
            f"the results differ in their {' and '.join(varying)}, and may differ only in one of "
            f"{_WHAT_MAY_VARY}"
        )
    every_power = tuple(range(1, len(results)))
    if varying == ["compiler"]:
        _check_noiseless(first["noise"])
        series = _compiler_series([setting["compiler"] for setting in settings])
    elif varying == ["fold"]:
        folds = tuple(result.fold for result in results if isinstance(result, SampleResult))
        series = Series("fold", folds, folds, every_power)
    else:
        strengths = _noise_strengths([setting["noise"] for setting in settings])
        series = Series("noise", strengths, strengths, every_power)
    if len(set(series.values)) < len(results):
        raise ValueError(
            f"each result must have its own {series.name}, got {list(series.values)}; in place of "
            "a repeat, give one run more samples"
        )
    return series


def _settings(result: AnyResult) -> dict[str, object]:
    """Return all that decides what a result's figures are estimates of, in comparable form."""
    kind = type(result).__name__
    settings: dict[str, object] = {"kind of result": kind, "observables": set(result.observables)}
    settings |= {name: getattr(result, name, None) for name in _SETTINGS}
    settings["noise"] = getattr(result, "noise", None) or getattr(result, "bath", None)
    if isinstance(result, SampleResult):
        settings["ground_energy"] = result.ground_energy
        settings["energy"] = result.energy is not None
        if result.device is not None:
            settings["gateset"] = "cz"  # A device lowers its circuits whatever was passed.
    compiler = getattr(result, "compiler", None)
    if compiler is not None and type(compiler).__eq__ is object.__eq__:
        # A user's own compiler may have no equality, and two alike would then seem to differ.
        functions = [value for value in vars(compiler).values() if callable(value)]
        settings["compiler"] = type(compiler), repr(compiler), functions
    else:
        settings["compiler"] = compiler
    return settings


def _check_noiseless(noise: object) -> None:
    if isinstance(noise, Depolarizing) and (noise.two_qubit or noise.one_qubit):
        raise ValueError(
            f"under {noise}, a finer compiler has more errors, so these results do not tend to "
            "the ideal anneal; vary the noise's strength instead"
        )


def _compiler_series(compilers: Sequence[object]) -> Series:
    first = compilers[0]
    if not isinstance(first, Ctmc | QDrift | Ring | Trotter):
        raise ValueError(
            "the results differ in their compiler, and the series of the error is known only for "
            "Ctmc, QDrift, Ring and Trotter"
        )
    name = first.tunable
    for other in compilers:
        if type(other) is not type(first) or other != _with(first, name, getattr(other, name)):
            raise ValueError(
                f"the compilers may differ only in their {name}, since only that leads to the "
                f"ideal anneal, got {first} and {other}"
            )
    values = tuple(getattr(compiler, name) for compiler in compilers)
    if min(values) == 0:
        raise ValueError(f"the error is a series in 1/{name}, so each {name} must be above 0")
    powers = (power for power in itertools.count(1) if _has_power(first, power))
    lowest = tuple(itertools.islice(powers, len(values) - 1))
    return Series(name, values, tuple(1 / value for value in values), lowest, first)


def _with(compiler: Ctmc | QDrift | Ring | Trotter, name: str, value: float) -> Compiler:
    return dataclasses.replace(compiler, **{name: value})  # type: ignore[arg-type]


def _has_power(compiler: Compiler, power: int) -> bool:
    """Return whether this power of h is in the compiler's error, as the module's table says."""
    if not isinstance(compiler, Trotter):
        return True
    if compiler.shuffle and power > 2 * compiler.order:
        return True
    if compiler.order == 1 and not compiler.shuffle:
        return True
    return power >= compiler.order and power % 2 == 0


def _noise_strengths(models: Sequence[object]) -> tuple[float, ...]:
    """Return each noise model's strength: the first of its rates that varies.

    Any others that vary must be in proportion to it. Those that do not vary stay in the limit.
    """
    given = [Depolarizing(0) if model is None else model for model in models]
    kind = type(given[0])
    if any(type(model) is not kind for model in given):
        raise ValueError(f"the results must have one kind of noise, got {given}")
    table = {name: [vars(model)[name] for model in given] for name in vars(given[0])}
    varying = {name: values for name, values in table.items() if len(set(values)) > 1}
    if not varying:
        raise ValueError(f"nothing varies between these results; vary {_WHAT_MAY_VARY}")
    strengths, *others = varying.values()
    shape = np.divide(strengths, max(strengths))
    in_proportion = all(
        np.allclose(np.divide(values, max(values)), shape, rtol=_PROPORTION_TOLERANCE, atol=0)
        for values in others
    )
    if not (in_proportion and set(varying) <= set(_STRENGTHS[kind])):
        raise ValueError(
            f"the noise may differ only by one factor on those of its rates that vary, got {given}"
        )
    return tuple(strengths)
