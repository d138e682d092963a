"""Circuits inside our documents: Cirq's JSON, read with only the types of their parts."""

from __future__ import annotations

from typing import Any

import cirq

_PARTS = (
    *(cirq.AbstractCircuit, cirq.Moment, cirq.Operation, cirq.Gate, cirq.Qid),
    *(cirq.MeasurementKey, cirq.KeyCondition, cirq.ParamResolver, cirq.Duration),
    *(cirq.ProductOfSums, cirq.SumOfProducts, cirq.CliffordTableau),
    *(cirq.VirtualTag, cirq.RoutingSwapTag),
)
# What Cirq's own records name without a class. SymPy would evaluate text among its `args`.
_PLAIN = {"complex", "sympy.Symbol", "sympy.Float", "sympy.Integer", "sympy.Rational", "sympy.pi"}
_EXPRESSIONS = {"sympy.Add", "sympy.Mul", "sympy.Pow"}


def to_text(circuit: cirq.AbstractCircuit) -> str:
    try:
        text = cirq.to_json(circuit, indent=None)
        from_text(text)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"the circuit cannot be stored ({error}); write it in Cirq's own gates"
        ) from None
    return text


def from_text(text: str) -> cirq.AbstractCircuit:
    resolvers: list[Any] = [_resolve]
    circuit = cirq.read_json(json_text=text, resolvers=resolvers)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"expected a circuit, got {type(circuit).__name__}")
    return circuit


def _resolve(cirq_type: str) -> Any:
    factory: Any = cirq.DEFAULT_RESOLVERS[0](cirq_type)

    def of_values(args: list[Any]) -> Any:
        if not all(isinstance(arg, int | float) or hasattr(arg, "free_symbols") for arg in args):
            raise TypeError(f"an expression must be of numbers and symbols, got {args!r:.60}")
        return factory(args)

    def of_numbers(**fields: Any) -> Any:
        if not all(isinstance(v, int | float) or k == "name" for k, v in fields.items()):
            raise TypeError(f"{cirq_type} must be of numbers, got {fields!r:.60}")
        return factory(**fields)

    if cirq_type in _EXPRESSIONS:
        return of_values
    if cirq_type in _PLAIN:
        return of_numbers
    return factory if isinstance(factory, type) and issubclass(factory, _PARTS) else None
