"""Mathematical text in x, with its exact derivative.

The text is parsed to a syntax tree and interpreted here, node by node. It never reaches `eval`,
as it would through SymPy's parser, and all arithmetic is in floats, so `9**9**9` cannot hang. The
derivative comes from forward-mode automatic differentiation: every sub-expression is evaluated as a
dual number, which is a value together with its slope.
"""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting

_Elementwise = Callable[[Array], Array]

_LONGEST = 4000  # Characters. Ample for a formula, and it bounds the time to parse and evaluate.
# Landmarks, the zeros and turning points of sub-expressions, are sought between this many even
# points. Sub-expressions are smoother than the whole, so a moderate grid is enough.
_LANDMARK_GRID = 4097
# Past this many, landmarks are oscillation or rounding noise, which the fit sees by itself. About
# half this number are then kept.
_MOST_LANDMARKS = 5000
_CONSTANTS = {"pi": math.pi, "e": math.e, "E": math.e}
# Each function that an expression may call, with its derivative.
_FUNCTIONS: dict[str, tuple[_Elementwise, _Elementwise]] = {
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


class Dual(NamedTuple):
    """A function's values at some points x, and its derivatives there."""

    value: Array
    slope: Array


def just_after(x: Array) -> Array:
    """Return points a few floats to the right of `x`, but not past 1, for one-sided slopes."""
    return np.minimum(x + 4e-16, 1)


def to_text(expression: object) -> str:
    """Return text as it is, or the text of a number or SymPy expression with all its digits."""
    if isinstance(expression, str):
        return expression.strip()
    if isinstance(expression, int | float | np.number):
        return repr(float(expression))
    import sympy

    if not isinstance(expression, sympy.Expr):
        raise TypeError(f"expression must be text or a SymPy expression, got {expression!r}")

    class Printer(sympy.StrPrinter):
        def _print_Float(self, number: sympy.Float) -> str:
            return repr(float(number))

    return str(Printer().doprint(expression))


class Formula:
    """A function of x, parsed from `text`. Anything but mathematics raises a `ValueError`.

    The private methods take a list `trace`, to which they add the value and the slope of every
    sub-expression, for `landmarks` to read.
    """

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
        """Return the values and slopes at `x`. A slope is NaN where the chain rule fails."""
        with np.errstate(all="ignore"):
            return self._value(self._tree, x, [])

    def landmarks(self) -> Array:
        """Return the zeros and turning points of every sub-expression.

        Narrow features sit there: the peak of exp(−(1000(x − a))²) is at the zero of x − a.
        """

        def is_positive(x: Array) -> Array:
            trace: list[Array] = []
            with np.errstate(all="ignore"):
                self._value(self._tree, x, trace)
            return np.array(trace) > 0

        grid = np.linspace(0, 1, _LANDMARK_GRID)
        positive = is_positive(grid)
        row, cell = np.nonzero(positive[:, 1:] != positive[:, :-1])
        if row.size > _MOST_LANDMARKS:
            stride = row.size // (_MOST_LANDMARKS // 2)
            row, cell = row[::stride], cell[::stride]
        return fitting.bisect(
            lambda x: is_positive(x)[row, np.arange(x.size)] == positive[row, cell + 1],
            grid[cell],
            grid[cell + 1],
        )

    def _value(self, node: ast.expr, x: Array, trace: list[Array]) -> Dual:
        result = self._interpret(node, x, trace)
        trace.extend(result)
        return result

    def _interpret(self, node: ast.expr, x: Array, trace: list[Array]) -> Dual:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return Dual(np.full_like(x, float(number)), np.zeros_like(x))
            case ast.Name(id="x"):
                return Dual(x, np.ones_like(x))
            case ast.Name(id=name) if name in _CONSTANTS:
                return Dual(np.full_like(x, _CONSTANTS[name]), np.zeros_like(x))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                u, du = self._value(node.operand, x, trace)
                return Dual(-u, -du) if isinstance(node.op, ast.USub) else Dual(u, du)
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
                left, right = self._value(node.left, x, trace), self._value(node.right, x, trace)
                return _arithmetic(node.op, left, right)
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as args, keywords=[]):
                name = name.lower().replace("arc", "a")  # SymPy's and NumPy's spellings both work.
                if name in _FUNCTIONS and len(args) == 1:
                    u, du = self._value(args[0], x, trace)
                    function, derivative = _FUNCTIONS[name]
                    return Dual(function(u), np.where(du == 0, 0.0, derivative(u) * du))
                if name in ("min", "max"):
                    values = [self._value(arg, x, trace) for arg in args]
                    return reduce(lambda a, b: _min_or_max(name, a, b, trace), values)
                if name == "piecewise":
                    return self._piecewise(args, x, trace)
        raise self._refusal(node)

    def _piecewise(self, args: list[ast.expr], x: Array, trace: list[Array]) -> Dual:
        """Evaluate SymPy's Piecewise((value, condition), …), where the first true one counts."""
        value, slope = np.full_like(x, np.nan), np.full_like(x, np.nan)
        for arg in reversed(args):
            if not (isinstance(arg, ast.Tuple) and len(arg.elts) == 2):
                raise self._refusal(arg)
            branch, condition = arg.elts
            u, du = self._value(branch, x, trace)
            holds = self._condition(condition, x, trace)
            # Where the branch changes, the derivative is that of the branch just after.
            holds_after = self._condition(condition, just_after(x), [])
            value, slope = np.where(holds, u, value), np.where(holds_after, du, slope)
        return Dual(value, slope)

    def _condition(self, node: ast.expr, x: Array, trace: list[Array]) -> Array:
        match node:
            case ast.Constant(value=True):
                return np.ones(x.shape, dtype=bool)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                a, b = self._condition(node.left, x, trace), self._condition(node.right, x, trace)
                return a & b if isinstance(node.op, ast.BitAnd) else a | b
            case ast.Compare(ops=[op], comparators=[other]) if type(op) in _COMPARISONS:
                left, right = self._value(node.left, x, trace), self._value(other, x, trace)
                difference = left.value - right.value
                trace.append(difference)
                return _COMPARISONS[type(op)](difference, 0)
        raise self._refusal(node)

    def _refusal(self, node: ast.expr) -> ValueError:
        return ValueError(
            f"{ast.unparse(node)!r} is not allowed in the expression {self.text!r}. Use the "
            "variable x = t/duration, numbers, pi, e, + - * / **, and the functions "
            f"{', '.join(_FUNCTIONS)}, min, max and Piecewise"
        )


def _arithmetic(op: ast.operator, left: Dual, right: Dual) -> Dual:
    """Apply one of + − * / ** to two dual numbers."""
    u, du = left
    v, dv = right
    match op:
        case ast.Add():
            return Dual(u + v, du + dv)
        case ast.Sub():
            return Dual(u - v, du - dv)
        case ast.Mult():
            return Dual(u * v, du * v + u * dv)
        case ast.Div():
            return Dual(u / v, (du - u / v * dv) / v)
    # A constant base or exponent adds nothing to the slope, even where its factor is not finite.
    power = u**v
    by_base = np.where(du == 0, 0.0, v * u ** (v - 1) * du)
    by_exponent = np.where(dv == 0, 0.0, power * np.log(u) * dv)
    return Dual(power, by_base + by_exponent)


def _min_or_max(name: str, a: Dual, b: Dual, trace: list[Array]) -> Dual:
    """The lesser or the greater of two dual numbers. Where they tie, the slope is NaN."""
    pick = np.minimum if name == "min" else np.maximum
    trace.append(a.value - b.value)
    value = pick(a.value, b.value)
    slope = np.where(value == a.value, a.slope, b.slope)
    return Dual(value, np.where(a.value == b.value, np.nan, slope))
