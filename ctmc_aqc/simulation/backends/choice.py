"""From the user's arguments, or the text of `--backend`, to a backend.

A *backend* is a way of holding the state in a simulation: a state vector, or a tensor network whose
indices (*bonds*) are truncated to a largest size.
"""

from __future__ import annotations

from ctmc_aqc import _checks, _messages
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.mps.backend import MatrixProduct
from ctmc_aqc.simulation.backends.statevector.backend import StateVector


def backend_types() -> list[type[Backend]]:
    """Return every kind of backend whose module has been imported."""
    return Backend.__subclasses__()


def choose_backend(
    backend: Backend | None, *, precision: str = "double", max_bond: int | None = None
) -> Backend:
    """Return `backend`, or else the one for which `precision` or `max_bond` is shorthand."""
    state_vector = StateVector(precision)
    if backend is not None:
        _checks.instance("backend", backend, Backend, "aqc.backends.MatrixProduct(16)")
        if max_bond is not None or precision != "double":
            shorthand = _messages.option("precision" if max_bond is None else "max_bond")
            raise ValueError(f"give either {_messages.option('backend')} or {shorthand}, not both")
        return backend
    if max_bond is None:
        return state_vector
    if precision == "single":
        raise ValueError("matrix product states do not take single precision")
    return MatrixProduct(max_bond)


def parse_backend(text: str) -> Backend:
    """Return the backend that NAME or NAME:BOND stands for."""
    name, colon, bond = text.lower().partition(":")
    kinds = {kind.name: kind for kind in backend_types()}
    if name not in kinds or (colon and not (bond.isascii() and bond.isdigit())):
        raise ValueError(
            f"the backend must be {' or '.join(sorted(kinds))}, with :BOND for the largest bond "
            f"where it has one, got {text!r}"
        )
    return kinds[name].from_bond(int(bond) if colon else None)
