"""Adiabatic quantum computing in Cirq, compiled by continuous-time Markov chains.

Names load on first use, because importing Cirq takes seconds and `ctmc-aqc --help` should not.
"""

import importlib.util

import lazy_loader

from ctmc_aqc import _garbage, _released_paths

__version__ = "0.3.0"

_released_paths.install()

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)

if importlib.util.find_spec("dimod") is None:
    __all__.remove("CtmcSampler")  # So that `import *` and completion work without the extra.


def __getattr__(name: str) -> object:
    with _garbage.without_garbage_collection():
        return _load(name)


def __dir__() -> list[str]:
    return __all__
