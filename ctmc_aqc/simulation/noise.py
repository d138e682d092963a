"""Noise: on the gates of a circuit for `simulate`, or from a bath for `evolve_open`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable

__all__ = ["Dephasing", "Depolarizing", "Ohmic"]


def _check_fields(
    value: Depolarizing | Dephasing | Ohmic, check: Callable[[str, object], float]
) -> None:
    """Pass each field of a frozen noise model through `check`, and keep the float it returns."""
    for field in dataclasses.fields(value):
        object.__setattr__(value, field.name, check(field.name, getattr(value, field.name)))


@dataclass(frozen=True)
class Depolarizing(Storable):
    """Pauli errors on the circuit as it is lowered to CZ, or routed in a device's own gates.

    Args:
        two_qubit: p in `cirq.depolarize(p, n_qubits=2)`, after each two-qubit gate.
        one_qubit: p in `cirq.depolarize(p)`, after each one-qubit gate.
        readout: The chance that each qubit is flipped at the end.

    >>> aqc.noise.Depolarizing(0.001)
    Depolarizing(two_qubit=0.001, one_qubit=0.0, readout=0.0)
    """

    two_qubit: float
    one_qubit: float = 0.0
    readout: float = 0.0

    def __post_init__(self) -> None:
        _check_fields(self, _checks.probability)


@dataclass(frozen=True)
class Dephasing(Storable):
    """Pure dephasing: the Lindblad jump operator √rate · Z on each qubit.

    Args:
        rate: In inverse units of time. A lone qubit's coherence decays as exp(−2 · rate · t).
    """

    rate: float

    def __post_init__(self) -> None:
        _check_fields(self, _checks.non_negative)


@dataclass(frozen=True)
class Ohmic(Storable):
    """An Ohmic bath on each qubit's Z, by the adiabatic master equation (Albash et al. 2012).

    It is in Davies form, with no Lamb shift, so holds for weak coupling and a slow anneal.

    Args:
        coupling: η, the dimensionless strength of the coupling to the bath.
        cutoff: ω_c, the frequency above which the rates fall off, in the Hamiltonian's units.
        temperature: θ, in the same. With an annealer's table they are rad/ns, and 1 mK is 0.13092.
    """

    coupling: float
    cutoff: float
    temperature: float

    def __post_init__(self) -> None:
        _checks.positive("cutoff", self.cutoff)
        _check_fields(self, _checks.non_negative)

    def rates(self, frequencies: ArrayLike) -> Array:
        """Return the rate γ(ω) of a transition that gives the bath the energy ω, for each ω.

        γ(ω) = 2πηω exp(−|ω|/ω_c) / (1 − exp(−ω/θ)).

        >>> (aqc.noise.Ohmic(0.5, 10, 2).rates([0]) / np.pi).tolist()
        [2.0]
        """
        omega = np.asarray(frequencies, dtype=float)
        with np.errstate(all="ignore"):
            thermal = np.where(
                omega == 0, self.temperature, -omega / np.expm1(-omega / self.temperature)
            )
        return 2 * np.pi * self.coupling * thermal * np.exp(-np.abs(omega) / self.cutoff)


def check_gate_noise(noise: object) -> None:
    """Raise `TypeError` unless `noise` is None or a `Depolarizing`."""
    if isinstance(noise, Dephasing | Ohmic):
        raise TypeError(f"{noise} is a bath, which acts in time and not on gates; use evolve_open")
    if noise is not None:
        _checks.instance("noise", noise, Depolarizing, "aqc.noise.Depolarizing(0.001)")
