"""Import paths that a release offered, for names that now live elsewhere.

Users' programs import public names from these paths, and their pickles name classes by them. Each
old path is served as a small module that holds those names, taken from their present homes.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# {old module: {name: present module}}, all below `ctmc_aqc`. An empty entry is an old package.
MOVED: dict[str, dict[str, str]] = {
    "analysis.design": {
        "local_adiabatic": "analysis.spectrum.local_schedule",
        "optimize_schedule": "optimization.schedule_optimization",
        "shortest_duration": "analysis.duration",
    },
    "analysis.knots": {"optimize_schedule": "optimization.schedule_optimization"},
    "analysis.local": {"local_adiabatic": "analysis.spectrum.local_schedule"},
    "devices": {},
    "devices.device": {"Device": "circuits.routing.device"},
    "problems.operators": {"Paulis": "operators.paulis", "Projector": "operators.projector"},
    "simulation.engine": {"final_state": "simulation.trajectory_state"},
    "simulation.mps": {},
    "simulation.mps.result": {"MpsResult": "simulation.backends.mps.result"},
    "spaces.prepared": {"Prepared": "problems.initial_circuit"},
}
_PREFIX = "ctmc_aqc."


class _MovedModules:
    """A finder and loader, in the sense of `importlib`, for the modules in `MOVED`."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_PREFIX):
            return None
        names = MOVED.get(fullname.removeprefix(_PREFIX))
        if names is None:
            return None
        return ModuleSpec(fullname, self, is_package=not names)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for Python's ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for name, home in MOVED[module.__name__.removeprefix(_PREFIX)].items():
            setattr(module, name, getattr(importlib.import_module(_PREFIX + home), name))


def install() -> None:
    """Make the old paths importable.

    The finder goes first, because a folder that an older install left behind would otherwise be
    imported as an empty package.
    """
    sys.meta_path.insert(0, _MovedModules())
