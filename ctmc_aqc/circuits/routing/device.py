"""A device as routing sees it: its qubits, the couplers between them, and its native gates.

`as_device` makes one from whatever a user may pass as `device=`. Cirq and NetworkX are imported
only when that happens, since every simulation imports this module.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ctmc_aqc import _extras, _limits

if TYPE_CHECKING:
    import cirq
    import networkx as nx

# What a user may give as `device=`. A string is "line", "grid:RxC" or a virtual machine's name.
DeviceLike: TypeAlias = "Device | cirq.Device | nx.Graph | str"

# Routing keeps the distance between every two sites, which at this size takes 400 MB.
_MOST_QUBITS = 10_000
_SEED_RANGE = 2**31  # Seeds below this suit both qsim and Cirq's simulator.
_NAMED_FORMS = "'line', 'grid:RxC' or the name of one of cirq-google's virtual machines"


@dataclass(frozen=True, repr=False)
class Device:
    """The qubits, couplers and gates that a circuit may use.

    Attributes:
        qubits: The physical qubits, sorted.
        edges: The couplers, as pairs of indices into `qubits`.
        native: The gateset to convert to, or None if the device takes CZ and `PhasedXZGate`.
    """

    qubits: tuple[cirq.Qid, ...]
    edges: tuple[tuple[int, int], ...]
    native: cirq.CompilationTargetGateset | None = None

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix with a 1 for each coupler."""
        rows, columns = np.array(self.edges, dtype=int).reshape(-1, 2).T
        shape = len(self.qubits), len(self.qubits)
        upper = sparse.csr_array((np.ones(len(self.edges)), (rows, columns)), shape)
        return upper + upper.T

    def __repr__(self) -> str:
        return f"<Device: {len(self.qubits)} qubits, {len(self.edges)} couplers>"


def as_device(given: DeviceLike, n_qubits: int) -> Device:
    """Return a user's `device=` as a `Device`, checked to hold `n_qubits` in one piece."""
    device = given if isinstance(given, Device) else _convert(given, n_qubits)
    if len(device.qubits) < n_qubits:
        raise ValueError(
            f"the device is too small: it has {len(device.qubits)} qubits, and the problem "
            f"{n_qubits}"
        )
    n_pieces, piece_of = csgraph.connected_components(device.adjacency)
    if n_pieces > 1:
        raise ValueError(
            f"the device is in {n_pieces} pieces that no coupler joins; give the graph of one, "
            f"such as the largest, with {np.bincount(piece_of).max()} qubits"
        )
    return device


def is_virtual(given: object) -> bool:
    """Return whether a user's `device=` is a name that can only mean a virtual machine."""
    return isinstance(given, str) and not re.fullmatch(r"(?i)line|grid\b.*", given)


def virtual_machine(name: str, seed: int) -> cirq.Sampler:
    """Return a sampler that simulates the named Google processor here, with its measured noise."""
    factory = _virtual_machine_factory(name)
    engine = factory.create_default_noisy_quantum_virtual_machine(name, seed=seed % _SEED_RANGE)
    return engine.get_sampler(name)


def _virtual_machine_factory(name: str) -> ModuleType:
    """Import cirq-google's module of virtual machines, and check that it has this one."""
    purpose = f"the device {name!r}, if it is meant as a virtual machine,"
    factory = _extras.require("cirq_google.engine.virtual_engine_factory", "google", purpose)
    known = factory.list_virtual_processors()
    if name not in known:
        raise ValueError(f"the device must be {_NAMED_FORMS} ({', '.join(known)}), got {name!r}")
    return factory


def _convert(given: object, n_qubits: int) -> Device:
    import cirq
    import networkx as nx

    if isinstance(given, str):
        if is_virtual(given):
            factory = _virtual_machine_factory(given)
            return _from_cirq_device(factory.create_device_from_processor_id(given))
        return _from_graph(_lattice(given, n_qubits))
    if isinstance(given, cirq.Device):
        return _from_cirq_device(given)
    if isinstance(given, nx.Graph):
        return _from_graph(given)
    raise TypeError(
        f"device must be a cirq.Device, a NetworkX graph of qubits, {_NAMED_FORMS}, got "
        f"{type(given).__name__}"
    )


def _from_cirq_device(given: cirq.Device) -> Device:
    import networkx as nx

    if given.metadata is None:
        raise ValueError("the device has no metadata to name its couplers; give their graph")
    graph = nx.Graph(given.metadata.nx_graph)
    graph.add_nodes_from(given.metadata.qubit_set)
    device = _from_graph(graph)
    if not device.edges:
        return device
    a, b = (device.qubits[k] for k in device.edges[0])
    return Device(device.qubits, device.edges, _native_gateset(given, a, b))


def _from_graph(graph: nx.Graph) -> Device:
    import cirq

    _check_size(len(graph))
    for node in graph:
        if not (isinstance(node, cirq.Qid) and node.dimension == 2):
            raise TypeError(f"a device's nodes must be Cirq qubits, got {node!r}")
    qubits = tuple(sorted(graph))
    index = {qubit: k for k, qubit in enumerate(qubits)}
    edges = {(index[min(a, b)], index[max(a, b)]) for a, b in graph.edges() if a != b}
    return Device(qubits, tuple(sorted(edges)))


def _lattice(name: str, n_qubits: int) -> nx.Graph:
    """Return the graph of "grid:RxC", or of a "line" just long enough for `n_qubits`."""
    import cirq
    import networkx as nx

    if name.lower() == "line":
        _check_size(n_qubits)
        return nx.path_graph(cirq.LineQubit.range(n_qubits))
    match = re.fullmatch(r"(?i)grid:([0-9]{1,9})[x×]([0-9]{1,9})", name)
    if not match:
        raise ValueError(f"the device must be {_NAMED_FORMS}, got {name!r}")
    shape = int(match[1]), int(match[2])
    _check_size(max(math.prod(shape), *shape))  # One side may be 0, and the other huge.
    return nx.relabel_nodes(nx.grid_2d_graph(*shape), lambda place: cirq.GridQubit(*place))


def _check_size(n_qubits: int) -> None:
    if n_qubits > _MOST_QUBITS:
        raise _limits.LimitError(f"a device may have {_MOST_QUBITS:,} qubits, got {n_qubits:,}")


def _native_gateset(
    device: cirq.Device, a: cirq.Qid, b: cirq.Qid
) -> cirq.CompilationTargetGateset | None:
    """Find a gateset that the device accepts, by trying a small circuit on the coupler (a, b).

    Returns:
        None if CZ and `PhasedXZGate` will do. Otherwise the first that works among the gatesets
        that the device lists, and then √iSWAP.
    """
    import cirq

    generic_gate = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
    trial = cirq.Circuit(cirq.CZ(a, b), generic_gate(a))
    listed = getattr(device.metadata, "compilation_target_gatesets", ())
    for gateset in (None, *listed, cirq.SqrtIswapTargetGateset()):
        try:
            if gateset is None:
                device.validate_circuit(trial)
            else:
                device.validate_circuit(cirq.optimize_for_target_gateset(trial, gateset=gateset))
        except ValueError:
            continue
        return gateset
    raise ValueError(
        "the device takes neither CZ with PhasedXZ nor any gateset that its metadata lists; route "
        "to its graph, device.metadata.nx_graph, and convert the gates yourself"
    )
