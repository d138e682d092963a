"""Importing optional dependencies, with an error that says how to install them."""

from __future__ import annotations

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import and return `module`.

    Raises:
        ImportError: If it is missing. The message says that `purpose` needs it, and that this
            project's `extra` installs it.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}. In a clone of ctmc-aqc, run: pip install '.[{extra}]'"
        ) from error
