"""A device as routing sees it: its qubits, the couplers between them, and its native gates.

`as_device` makes one from whatever a user may pass as `device=`. Cirq and NetworkX are imported
only when that happens, since every simulation imports this module.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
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

# Routing keeps the distance between every two qubits, which at this size takes 400 MB.
_MOST_QUBITS = 10_000
_SEED_RANGE = 2**31  # Seeds below this suit both qsim and Cirq's simulator.
# These virtual machines accept CZ, but their calibrations give it no error. Of the gates that they
# do cover, √iSWAP makes shorter circuits than SYC.
_CALIBRATED_GATESETS = {"rainbow": "sqrt_iswap", "weber": "sqrt_iswap"}
_GATE_NAMES = {"sycamore": "SYC", "sqrt_iswap": "√iSWAP", "sqrt_iswap_inv": "√iSWAP†"}
_NAMED_FORMS = "'line', 'grid:RxC' or the name of one of cirq-google's virtual machines"


@dataclass(frozen=True, repr=False)
class Device:
    """The qubits, couplers and gates that a circuit may use.

    Attributes:
        qubits: The physical qubits, sorted.
        edges: The couplers, as pairs of indices into `qubits`.
        native: None if the device takes CZ and `PhasedXZGate`. Otherwise the gateset to convert
            to: "sycamore", "sqrt_iswap", "sqrt_iswap_inv", or any other as Cirq's own object.
        one_way: The couplers that take a gate's qubits in one order only, each in that order.
    """

    qubits: tuple[cirq.Qid, ...]
    edges: tuple[tuple[int, int], ...]
    native: str | cirq.CompilationTargetGateset | None = None
    one_way: tuple[tuple[int, int], ...] = ()

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix with a 1 for each coupler."""
        rows, columns = np.array(self.edges, dtype=int).reshape(-1, 2).T
        shape = len(self.qubits), len(self.qubits)
        upper = sparse.csr_array((np.ones(len(self.edges)), (rows, columns)), shape)
        return upper + upper.T

    def __repr__(self) -> str:
        return f"<Device: {len(self.qubits)} qubits, {len(self.edges)} couplers>"


def storable_device(device: Device | None) -> Device | None:
    """Return the device for a result to hold: itself, less a gateset that has no name."""
    if device is None or isinstance(device.native, str):
        return device
    return replace(device, native=None)


def as_device(given: DeviceLike, n_qubits: int) -> Device:
    """Return the largest connected piece of a user's `device=`, checked to hold `n_qubits`."""
    device = given if isinstance(given, Device) else _convert(given, n_qubits)
    if len(device.qubits) < n_qubits:
        raise ValueError(
            f"the device is too small: it has {len(device.qubits)} qubits, and the problem "
            f"{n_qubits}"
        )
    n_pieces, piece_of = csgraph.connected_components(device.adjacency)
    if n_pieces == 1:
        return device
    largest = np.flatnonzero(piece_of == np.bincount(piece_of).argmax()).tolist()
    if len(largest) < n_qubits:
        raise ValueError(
            f"the device is in {n_pieces} pieces that no coupler joins; the largest has "
            f"{len(largest)} qubits, and the problem {n_qubits}"
        )
    return _restricted(device, largest)


def _restricted(device: Device, members: Sequence[int]) -> Device:
    """Return the connected piece of the device that has these qubits, given in ascending order."""
    index = {member: k for k, member in enumerate(members)}

    def renumbered(pairs: Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
        return tuple((index[a], index[b]) for a, b in pairs if a in index)

    qubits = tuple(device.qubits[member] for member in members)
    return Device(qubits, renumbered(device.edges), device.native, renumbered(device.one_way))


def two_qubit_gate_name(device: Device | None) -> str:
    """Return what to call a circuit's two-qubit gates, after a count of them.

    A device with no named gateset may have CZ, or a gateset that `storable_device` left out.
    """
    if device is None:
        return "CZ"
    if isinstance(device.native, str):
        return _GATE_NAMES[device.native]
    return "two-qubit gates"


def names_virtual_machine(given: object) -> bool:
    """Return whether a user's `device=` is a name that can only mean a virtual machine."""
    return isinstance(given, str) and not re.fullmatch(r"(?i)line|grid\b.*", given)


def virtual_machine(name: str, seed: int) -> cirq.Sampler:
    """Return a sampler that simulates the named Google processor here, with its measured noise.

    cirq-google runs it on qsim if qsimcirq is installed, and on Cirq's simulator if not. The two
    draw different shots from one seed.
    """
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
        if names_virtual_machine(given):
            processor = _virtual_machine_factory(given).create_device_from_processor_id(given)
            device = _from_cirq_device(processor)
            return replace(device, native=_CALIBRATED_GATESETS.get(given, device.native))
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
    if given.metadata is None:
        raise ValueError("the device has no metadata to name its couplers; give their graph")
    graph = given.metadata.nx_graph.copy()
    graph.add_nodes_from(given.metadata.qubit_set)
    device = _from_graph(graph)
    if not device.edges:
        return device
    coupler = device.one_way[0] if device.one_way else device.edges[0]
    a, b = (device.qubits[k] for k in coupler)
    return replace(device, native=_by_name(_native_gateset(given, a, b)))


def _from_graph(graph: nx.Graph) -> Device:
    import cirq

    _check_size(len(graph))
    for node in graph:
        if not (isinstance(node, cirq.Qid) and node.dimension == 2):
            raise TypeError(f"a device's nodes must be Cirq qubits, got {node!r}")
    qubits = tuple(sorted(graph))
    index = {qubit: k for k, qubit in enumerate(qubits)}
    edges = {(index[min(a, b)], index[max(a, b)]) for a, b in graph.edges() if a != b}
    one_way = {(index[a], index[b]) for a, b in graph.edges() if not graph.has_edge(b, a)}
    return Device(qubits, tuple(sorted(edges)), one_way=tuple(sorted(one_way)))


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
            converted = trial
            if gateset is not None:
                converted = cirq.optimize_for_target_gateset(trial, gateset=gateset)
            # Cirq may turn a gate round, against the direction of a one-way coupler.
            ops = [
                op.with_qubits(a, b) if len(op.qubits) == 2 else op
                for op in converted.all_operations()
            ]
            device.validate_circuit(cirq.Circuit(ops))
        except ValueError:
            continue
        return gateset
    raise ValueError(
        "the device takes neither CZ with PhasedXZ nor any gateset that its metadata lists; route "
        "to its graph, device.metadata.nx_graph, and convert the gates yourself"
    )


def _by_name(
    gateset: cirq.CompilationTargetGateset | None,
) -> str | cirq.CompilationTargetGateset | None:
    """Return the name of a gateset that we convert to ourselves, and any other as it is."""
    import cirq

    if type(gateset) is cirq.SqrtIswapTargetGateset and gateset.required_sqrt_iswap_count is None:
        return "sqrt_iswap_inv" if gateset.use_sqrt_iswap_inv else "sqrt_iswap"
    google = sys.modules.get("cirq_google")  # It is loaded, if the gateset is one of its own.
    is_sycamore = google is not None and type(gateset) is google.SycamoreTargetGateset
    if is_sycamore and getattr(gateset, "tabulation", None) is None:
        return "sycamore"
    return gateset
