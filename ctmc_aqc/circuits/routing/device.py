"""A device, as far as routing needs it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ctmc_aqc import _extras, _limits

if TYPE_CHECKING:
    import cirq
    import networkx as nx

# What a user may give as `device=`. A string is "line", "grid:RxC" or a virtual machine's name.
DeviceLike: TypeAlias = "Device | cirq.Device | nx.Graph | str"

_MOST_QUBITS = 10_000
_FORMS = "'line', 'grid:RxC' or the name of one of cirq-google's virtual machines"


@dataclass(frozen=True, repr=False)
class Device:
    """`edges` index `qubits`. `native` is a gateset to lower to, if the device lacks CZ's."""

    qubits: tuple[cirq.Qid, ...]
    edges: tuple[tuple[int, int], ...]
    native: Any = None

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        ends = np.array(self.edges, dtype=int).reshape(-1, 2).T
        half = sparse.csr_array((np.ones(len(self.edges)), tuple(ends)), (len(self.qubits),) * 2)
        return half + half.T

    def __repr__(self) -> str:
        return f"<Device: {len(self.qubits)} qubits, {len(self.edges)} couplers>"


def as_device(given: Any, n_qubits: int) -> Device:
    """From a `cirq.Device`, a graph or a name, checked to hold `n_qubits` in one piece."""
    device = given if isinstance(given, Device) else _converted(given, n_qubits)
    if len(device.qubits) < n_qubits:
        raise ValueError(
            f"the device is too small: it has {len(device.qubits)} qubits, and the problem "
            f"{n_qubits}"
        )
    count, piece = csgraph.connected_components(device.adjacency)
    if count > 1:
        raise ValueError(
            f"the device is in {count} pieces that no coupler joins; give the graph of one, such "
            f"as the largest, with {np.bincount(piece).max()} qubits"
        )
    return device


def is_virtual(given: Any) -> bool:
    return isinstance(given, str) and not re.fullmatch(r"(?i)line|grid\b.*", given)


def virtual_machine(name: str, seed: int) -> cirq.Sampler:
    """It runs here, with the device's measured noise."""
    engine = _machines(name).create_default_noisy_quantum_virtual_machine(name, seed=seed % 2**31)
    return engine.get_sampler(name)


def _machines(name: str) -> Any:
    purpose = f"the device {name!r}, if it is meant as a virtual machine,"
    factory = _extras.require("cirq_google.engine.virtual_engine_factory", "google", purpose)
    known = factory.list_virtual_processors()
    if name not in known:
        raise ValueError(f"the device must be {_FORMS} ({', '.join(known)}), got {name!r}")
    return factory


def _converted(given: Any, n_qubits: int) -> Device:
    import cirq
    import networkx as nx

    if is_virtual(given):
        given = _machines(given).create_device_from_processor_id(given)
    elif isinstance(given, str):
        given = _lattice(given, n_qubits)
    graph = given
    if isinstance(given, cirq.Device):
        if given.metadata is None:
            raise ValueError("the device has no metadata to name its couplers; give their graph")
        graph = nx.Graph(given.metadata.nx_graph)
        graph.add_nodes_from(given.metadata.qubit_set)
    if not isinstance(graph, nx.Graph):
        raise TypeError(
            f"device must be a cirq.Device, a NetworkX graph of qubits, {_FORMS}, got "
            f"{type(given).__name__}"
        )
    _check_size(len(graph))
    for node in graph:
        if not (isinstance(node, cirq.Qid) and node.dimension == 2):
            raise TypeError(f"a device's nodes must be Cirq qubits, got {node!r}")
    qubits = tuple(sorted(graph))
    index = {qubit: k for k, qubit in enumerate(qubits)}
    pairs = {(index[min(a, b)], index[max(a, b)]) for a, b in graph.edges() if a != b}
    edges = tuple(sorted(pairs))
    if isinstance(given, cirq.Device) and edges:
        return Device(qubits, edges, _native(given, *(qubits[k] for k in edges[0])))
    return Device(qubits, edges)


def _lattice(name: str, n_qubits: int) -> Any:
    import cirq
    import networkx as nx

    if name.lower() == "line":
        _check_size(n_qubits)
        return nx.path_graph(cirq.LineQubit.range(n_qubits))
    match = re.fullmatch(r"(?i)grid:([0-9]{1,9})[x×]([0-9]{1,9})", name)
    if not match:
        raise ValueError(f"the device must be {_FORMS}, got {name!r}")
    shape = int(match[1]), int(match[2])
    _check_size(max(math.prod(shape), *shape))
    return nx.relabel_nodes(nx.grid_2d_graph(*shape), lambda place: cirq.GridQubit(*place))


def _check_size(count: int) -> None:
    if count > _MOST_QUBITS:
        raise _limits.LimitError(f"a device may have {_MOST_QUBITS:,} qubits, got {count:,}")


def _native(device: Any, a: cirq.Qid, b: cirq.Qid) -> Any:
    import cirq

    turn = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
    probe = cirq.Circuit(cirq.CZ(a, b), turn(a))
    listed = getattr(device.metadata, "compilation_target_gatesets", ())
    for gateset in (None, *listed, cirq.SqrtIswapTargetGateset()):
        try:
            device.validate_circuit(
                cirq.optimize_for_target_gateset(probe, gateset=gateset) if gateset else probe
            )
        except ValueError:
            continue
        return gateset
    raise ValueError(
        "the device takes neither CZ with PhasedXZ nor any gateset that its metadata lists; route "
        "to its graph, device.metadata.nx_graph, and convert the gates yourself"
    )
