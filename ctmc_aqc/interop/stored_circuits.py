"""Store a circuit inside our JSON documents, as Cirq's own JSON.

Cirq's reader builds any type that it knows, and some of those evaluate text. So a stored circuit
is read with a resolver that allows only the types of a circuit's parts.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import cirq

_CIRCUIT_PARTS = (
    cirq.AbstractCircuit,
    cirq.Moment,
    cirq.Operation,
    cirq.Gate,
    cirq.Qid,
    cirq.MeasurementKey,
    cirq.KeyCondition,
    cirq.ParamResolver,
    cirq.Duration,
    cirq.ProductOfSums,
    cirq.SumOfProducts,
    cirq.CliffordTableau,
    cirq.VirtualTag,
    cirq.RoutingSwapTag,
)
# Cirq builds these records with functions, not classes. SymPy would evaluate any text among their
# arguments, so the arguments are checked first.
_ATOMS = {"complex", "sympy.Symbol", "sympy.Float", "sympy.Integer", "sympy.Rational", "sympy.pi"}
_EXPRESSIONS = {"sympy.Add", "sympy.Mul", "sympy.Pow"}


def to_text(circuit: cirq.AbstractCircuit) -> str:
    """Return the circuit as JSON. One that `from_text` could not read back is refused."""
    try:
        text = cirq.to_json(circuit, indent=None)
        from_text(text)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"the circuit cannot be stored ({error}); write it in Cirq's own gates"
        ) from None
    return text


def from_text(text: str) -> cirq.AbstractCircuit:
    """Return the circuit that `to_text` wrote."""
    circuit = cirq.read_json(json_text=text, resolvers=[cast("cirq.JsonResolver", _resolve)])
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"expected a circuit, got {type(circuit).__name__}")
    return circuit


def _resolve(cirq_type: str) -> Callable[..., object] | None:
    """Return what builds a record of this type, or None if the type is not allowed."""
    factory = cirq.DEFAULT_RESOLVERS[0](cirq_type)
    if factory is None:
        return None

    def build_expression(args: list[object]) -> object:
        if not all(isinstance(arg, int | float) or hasattr(arg, "free_symbols") for arg in args):
            raise TypeError(f"an expression must be of numbers and symbols, got {args!r:.60}")
        return factory(args)

    def build_atom(**fields: object) -> object:
        values = (value for key, value in fields.items() if key != "name")
        if not all(isinstance(value, int | float) for value in values):
            raise TypeError(f"{cirq_type} must be of numbers, got {fields!r:.60}")
        return factory(**fields)

    if cirq_type in _EXPRESSIONS:
        return build_expression
    if cirq_type in _ATOMS:
        return build_atom
    if isinstance(factory, type) and issubclass(factory, _CIRCUIT_PARTS):
        return factory
    return None
