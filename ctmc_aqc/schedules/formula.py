"""Mathematical text in x, with its exact derivative.

The text is parsed to a syntax tree and interpreted here, node by node. It never reaches `eval`,
as it would through SymPy's parser, and all arithmetic is in floats, so `9**9**9` cannot hang.
"""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting

Dual = tuple[Array, Array]  # A value and its derivative.

_LONGEST = 4000
_CONSTANTS = {"pi": math.pi, "e": math.e, "E": math.e}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda u: -np.sin(u)),
    "tan": (np.tan, lambda u: np.cos(u) ** -2),
    "asin": (np.arcsin, lambda u: (1 - u * u) ** -0.5),
    "acos": (np.arccos, lambda u: -((1 - u * u) ** -0.5)),
    "atan": (np.arctan, lambda u: 1 / (1 + u * u)),
    "sinh": (np.sinh, np.cosh),
    "cosh": (np.cosh, np.sinh),
    "tanh": (np.tanh, lambda u: np.cosh(u) ** -2),
    "asinh": (np.arcsinh, lambda u: (u * u + 1) ** -0.5),
    "acosh": (np.arccosh, lambda u: (u * u - 1) ** -0.5),
    "atanh": (np.arctanh, lambda u: 1 / (1 - u * u)),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda u: 1 / u),
    "sqrt": (np.sqrt, lambda u: 0.5 / np.sqrt(u)),
    "erf": (special.erf, lambda u: 2 / math.sqrt(math.pi) * np.exp(-u * u)),
    "erfc": (special.erfc, lambda u: -2 / math.sqrt(math.pi) * np.exp(-u * u)),
    "abs": (np.abs, lambda u: np.where(u == 0, np.nan, np.sign(u))),
    "sign": (np.sign, np.zeros_like),
    "floor": (np.floor, np.zeros_like),
    "heaviside": (lambda u: np.heaviside(u, 0.5), np.zeros_like),
}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def to_text(expression: Any) -> str:
    """Text as it is, or the text of a number or SymPy expression with all its digits."""
    if isinstance(expression, str):
        return expression.strip()
    if isinstance(expression, int | float | np.number):
        return repr(float(expression))
    import sympy

    if not isinstance(expression, sympy.Expr):
        raise TypeError(f"expression must be text or a SymPy expression, got {expression!r}")

    class Printer(sympy.StrPrinter):
        def _print_Float(self, number: Any) -> str:
            return repr(float(number))

    return str(Printer().doprint(expression))


class Formula:
    """A function of x. Its derivative is NaN where the chain rule does not settle it."""

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > _LONGEST:
            raise ValueError(f"an expression may have {_LONGEST} characters, got {len(text)}")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(text.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            raise ValueError(f"{text!r} is not a mathematical expression in x") from None
        try:
            self(np.array([0.5]))
        except (OverflowError, RecursionError):
            raise ValueError(f"expression {text!r} is too large or too deeply nested") from None

    def __call__(self, x: Array) -> Dual:
        with np.errstate(all="ignore"):
            return self._value(self._tree, x, [])

    def landmarks(self) -> Array:
        """Zeros and turning points of every sub-expression: where narrow features sit."""

        def signs(x: Array) -> Array:
            parts: list[Array] = []
            with np.errstate(all="ignore"):
                self._value(self._tree, x, parts)
            return np.array(parts) > 0

        grid = np.linspace(0, 1, 4097)
        positive = signs(grid)
        part, cell = np.nonzero(positive[:, 1:] != positive[:, :-1])
        if part.size > 5000:  # Oscillation or rounding noise, which the fit sees by itself.
            part, cell = part[:: part.size // 2500], cell[:: part.size // 2500]
        return fitting.bisect(
            lambda x: signs(x)[part, np.arange(x.size)] == positive[part, cell + 1],
            grid[cell],
            grid[cell + 1],
        )

    def _value(self, node: ast.expr, x: Array, parts: list[Array]) -> Dual:
        result = self._interpret(node, x, parts)
        parts.extend(result)
        return result

    def _interpret(self, node: ast.expr, x: Array, parts: list[Array]) -> Dual:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.full_like(x, float(number)), np.zeros_like(x)
            case ast.Name(id="x"):
                return x, np.ones_like(x)
            case ast.Name(id=name) if name in _CONSTANTS:
                return np.full_like(x, _CONSTANTS[name]), np.zeros_like(x)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                u, du = self._value(node.operand, x, parts)
                return (-u, -du) if isinstance(node.op, ast.USub) else (u, du)
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
                left, right = self._value(node.left, x, parts), self._value(node.right, x, parts)
                return _arithmetic(node.op, *left, *right)
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as args, keywords=[]):
                name = name.lower().replace("arc", "a")
                if name in _FUNCTIONS and len(args) == 1:
                    u, du = self._value(args[0], x, parts)
                    function, derivative = _FUNCTIONS[name]
                    return function(u), np.where(du == 0, 0.0, derivative(u) * du)
                if name in ("min", "max"):
                    values = [self._value(arg, x, parts) for arg in args]
                    return reduce(lambda a, b: _extreme(name, a, b, parts), values)
                if name == "piecewise":
                    return self._piecewise(args, x, parts)
        raise self._refusal(node)

    def _piecewise(self, args: list[ast.expr], x: Array, parts: list[Array]) -> Dual:
        value, slope = np.full_like(x, np.nan), np.full_like(x, np.nan)
        for arg in reversed(args):
            if not (isinstance(arg, ast.Tuple) and len(arg.elts) == 2):
                raise self._refusal(arg)
            u, du = self._value(arg.elts[0], x, parts)
            holds = self._condition(arg.elts[1], x, parts)
            # Where the branch changes, the derivative is that of the branch just after.
            holds_after = self._condition(arg.elts[1], np.minimum(x + 4e-16, 1), [])
            value, slope = np.where(holds, u, value), np.where(holds_after, du, slope)
        return value, slope

    def _condition(self, node: ast.expr, x: Array, parts: list[Array]) -> Array:
        match node:
            case ast.Constant(value=True):
                return np.ones(x.shape, dtype=bool)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                a, b = self._condition(node.left, x, parts), self._condition(node.right, x, parts)
                return a & b if isinstance(node.op, ast.BitAnd) else a | b
            case ast.Compare(ops=[op], comparators=[other]) if type(op) in _COMPARISONS:
                difference = self._value(node.left, x, parts)[0] - self._value(other, x, parts)[0]
                parts.append(difference)
                return _COMPARISONS[type(op)](difference, 0)
        raise self._refusal(node)

    def _refusal(self, node: ast.expr) -> ValueError:
        return ValueError(
            f"{ast.unparse(node)!r} is not allowed in the expression {self.text!r}. Use the "
            "variable x = t/duration, numbers, pi, e, + - * / **, and the functions "
            f"{', '.join(_FUNCTIONS)}, min, max and Piecewise"
        )


def _arithmetic(op: ast.operator, u: Array, du: Array, v: Array, dv: Array) -> Dual:
    match op:
        case ast.Add():
            return u + v, du + dv
        case ast.Sub():
            return u - v, du - dv
        case ast.Mult():
            return u * v, du * v + u * dv
        case ast.Div():
            return u / v, (du - u / v * dv) / v
    power = u**v
    by_base = np.where(du == 0, 0.0, v * u ** (v - 1) * du)
    return power, by_base + np.where(dv == 0, 0.0, power * np.log(u) * dv)


def _extreme(name: str, a: Dual, b: Dual, parts: list[Array]) -> Dual:
    pick = np.minimum if name == "min" else np.maximum
    parts.append(a[0] - b[0])
    value = pick(a[0], b[0])
    return value, np.where(a[0] == b[0], np.nan, np.where(value == a[0], a[1], b[1]))
