"""Families of compilers, for `tune` to search through.

A family is a kind of compiler with every setting fixed but one, such as second-order Trotter with
any number of steps. The free setting is named by the class attribute `tunable`, and its value is
called the compiler's *size*. A larger size gives a smaller error, and costs more gates.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.ring import Ring
from ctmc_aqc.compilers.trotter import Trotter


@dataclass(frozen=True)
class Family:
    """The compilers of one `kind` with these `settings`, by the size of its `tunable` parameter."""

    kind: type[Compiler]
    settings: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """The parameters of the compiler's constructor, by name."""
        return inspect.signature(self.kind).parameters

    @property
    def is_whole(self) -> bool:
        """Whether the size must be a whole number, as it is unless annotated as a float."""
        return self.parameters[str(self.kind.tunable)].annotation not in (float, "float")

    def at(self, size: float, **settings: object) -> Compiler:
        """Return the family's compiler of this size, with any further `settings`.

        The size is rounded up, to a whole number or to three significant digits.
        """
        value = max(1, math.ceil(size)) if self.is_whole else round_up_to_three_digits(size)
        return self.kind(**{**self.settings, **settings, str(self.kind.tunable): value})


# In the order that `tune` tries them: likely winners first, so that the rest stop early.
BUILT_IN = (
    Family(Trotter, {"order": 2}),
    Family(Trotter, {"order": 4}),
    Family(Trotter, {"order": 1}),
    Family(Ring, {"stages": 1, "order": 2}),
    Family(Ring, {"stages": 1, "order": 1}),
    Family(QDrift),
    Family(Ctmc),
)


_KINDS_WITH_SETTING = {"order": "Trotter and Ring", "shuffle": "Trotter"}


def families_of(kind: type[Compiler] | None, settings: Mapping[str, object]) -> list[Family]:
    """Return the families that `tune` chooses among.

    Args:
        kind: The class of compiler that the user asked for, or None for all built-in ones.
        settings: The settings that the user fixed, such as the order.
    """
    if kind is None:
        candidates = list(BUILT_IN)
    else:
        candidates = _default_families(kind)
        for name in settings:
            if name not in candidates[0].parameters:
                raise ValueError(
                    f"{name} does not apply to {kind.__name__}, only to {_KINDS_WITH_SETTING[name]}"
                )
    families: list[Family] = []
    for family in candidates:
        # With no kind, the settings are Trotter's, although a ring has an order too.
        if kind is not None or family.kind is Trotter:
            family = Family(family.kind, {**family.settings, **settings})
        if family not in families:
            families.append(family)
    return families


def _default_families(kind: type[Compiler]) -> list[Family]:
    """Both orders of a ring are tried. Any other kind has one family."""
    built_in = [family for family in BUILT_IN if family.kind is kind]
    if not built_in:
        return [_users_family(kind)]
    return built_in if kind is Ring else built_in[:1]


def _users_family(kind: object) -> Family:
    """The family of a user's class of compiler, after checking that it can be tuned."""
    if not (isinstance(kind, type) and issubclass(kind, Compiler)):
        raise TypeError(
            f"kind must be the class of a compiler, such as aqc.Ring, or None, got {kind}"
        )
    family = Family(kind)
    if kind.tunable not in family.parameters:
        raise TypeError(
            f"kind must be the class of a compiler whose attribute tunable names an argument of "
            f"its constructor, but {kind.__name__}.tunable is {kind.tunable!r}"
        )
    try:
        inspect.signature(kind).bind(**{str(kind.tunable): 1})
    except TypeError as error:
        raise TypeError(
            f"tune gives {kind.__name__} only {kind.tunable}, so its other arguments need "
            f"defaults: {error}"
        ) from None
    return family


def round_up_to_three_digits(value: float) -> float:
    """Return `value` rounded up to three significant digits, or 0 if it is not positive."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    units = math.ceil(value / unit - 1e-9)  # A value that already has three digits stays as it is.
    return float(f"{units * unit:.4g}")  # Printing removes the product's rounding error.
