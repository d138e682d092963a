"""Compilers with one parameter left to turn, and the list of those that come with the package."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.ring import Ring
from ctmc_aqc.compilers.trotter import Trotter


@dataclass(frozen=True)
class Family:
    """The compilers of one `kind` with these `settings`, by the size of its `tunable` parameter."""

    kind: type[Compiler]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.kind).parameters

    @property
    def is_whole(self) -> bool:
        return self.parameters[str(self.kind.tunable)].annotation not in (float, "float")

    def at(self, size: float, **settings: Any) -> Compiler:
        """`size` is rounded up, to a whole number or to three digits."""
        value = max(1, math.ceil(size)) if self.is_whole else rounded(size)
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


_OWNERS = {"order": "Trotter and Ring", "shuffle": "Trotter"}


def families_of(kind: type[Compiler] | None, settings: Mapping[str, Any]) -> list[Family]:
    """Those that `tune` chooses among."""
    if kind is None:
        found = list(BUILT_IN)
    else:
        known = [family for family in BUILT_IN if family.kind is kind]
        found = (known if kind is Ring else known[:1]) or [_users_family(kind)]
        for name in settings.keys() - found[0].parameters.keys():
            raise ValueError(f"{name} does not apply to {kind.__name__}, only to {_OWNERS[name]}")
    families: list[Family] = []
    for family in found:
        # With no kind, the settings are Trotter's, although a ring has an order too.
        taken = settings if kind or family.kind is Trotter else {}
        family = Family(family.kind, {**family.settings, **taken})
        if family not in families:
            families.append(family)
    return families


def _users_family(kind: Any) -> Family:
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


def rounded(value: float) -> float:
    """Up, to three digits."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.4g}")
