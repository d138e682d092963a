"""Read a sparse matrix as Python prints a dict: `{(0, 0): -1.0, (0, 1): 2.0}`.

This is how D-Wave's Ocean holds a QUBO. The text is parsed to a syntax tree, from which only
numbers, text and tuples are taken. Nothing is evaluated. The result is a `Listing`: the entries
(a, b, value), and the variables' labels.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.listings import Entry, Listing
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH

_DEFAULTDICT = r"defaultdict\(<class '\w+'>,"
_START = re.compile(rf"(?m)^[ \t]*(\w+\s*=\s*)?({_DEFAULTDICT}\s*)?\{{\s*\(")
_DIAGONAL_KEY = re.compile(r"\(\s*([^,:\s][^,:]{0,200}),\s*\1\s*\)\s*:")
# A node of the tree may take as few as two characters. With its token, and its copy inside
# Python's parser, it takes about a kilobyte.
_BYTES_PER_CHARACTER = 600
_LARGEST_FLOAT = 1e308  # Python's integers have no bound, and a larger one would overflow.


def is_python_dict(source: Source) -> bool:
    """Return whether a dict whose first key is a tuple begins near the top of the file."""
    return bool(_START.search(source.text[:HEAD_LENGTH]))


def has_diagonal(source: Source) -> bool:
    """Return whether some key is (a, a), which Ocean allows in a QUBO but not in couplings."""
    return bool(_DIAGONAL_KEY.search(source.text))


def read_python_dict(source: Source) -> Listing:
    """Return the dict's entries, and its labels in the order in which they first appear."""
    dictionary = _parse(source)
    entries: dict[Hashable, Entry] = {}
    for key_node, value_node in zip(dictionary.keys, dictionary.values, strict=True):
        line = value_node.lineno
        key = None if key_node is None else _literal(source, key_node)
        value = _literal(source, value_node)
        if not isinstance(key, tuple) or len(key) != 2:
            raise source.error(line, f"a key must be a pair of labels, got {shorten(key)}")
        if key in entries:  # Python would keep the last, and a list of entries their sum.
            raise source.error(line, f"the key {shorten(key)} appears twice")
        if not isinstance(value, int | float) or abs(value) > _LARGEST_FLOAT:
            raise source.error(line, f"the value of {shorten(key)} must be a finite number")
        a, b = key
        entries[key] = Entry(line, a, b, float(value))
    labels = dict.fromkeys(label for entry in entries.values() for label in (entry.a, entry.b))
    source.check_labels(labels)
    return Listing(list(entries.values()), list(labels))


def _parse(source: Source) -> ast.Dict:
    source.memory.reserve(len(source.text) * _BYTES_PER_CHARACTER, "parsing the dict")
    text = re.sub(_DEFAULTDICT, "(", "\n".join(source.lines), count=1)
    try:
        tree = ast.parse(re.sub(r"(?m)^[ \t]+", "", text))
    except SyntaxError as error:
        raise source.error(error.lineno, f"this is not a valid Python dict: {error.msg}") from None
    except (RecursionError, MemoryError):  # Python's parser raises either when its stack is full.
        raise source.error(None, "the dict is nested too deeply") from None
    match tree.body:
        case [ast.Expr(ast.Dict() as dictionary) | ast.Assign(value=ast.Dict() as dictionary)]:
            return dictionary
    raise source.error(None, "the file must hold one dict {(a, b): value}, and nothing else")


def _literal(source: Source, node: ast.expr) -> Hashable:
    match node:
        case ast.Constant(int() | float() | str() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return -number
        case ast.UnaryOp(ast.UAdd(), ast.Constant(int() | float() as number)):
            return number
        case ast.Tuple(items):
            return tuple(_literal(source, item) for item in items)
        # NumPy prints its scalars as np.float64(0.5).
        case ast.Call(ast.Attribute(ast.Name("np"), kind), [argument], []) if re.fullmatch(
            r"(u?int|float)[0-9]+|str_", kind
        ):
            return _literal(source, argument)
    cause = "only numbers, text and tuples can be read, since nothing is evaluated"
    raise source.error(node.lineno, cause)
