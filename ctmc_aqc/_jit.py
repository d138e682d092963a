"""The one way kernels are compiled."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Fused multiply-add is the only liberty taken: sums keep their order, so seeds repeat exactly.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OUR_ARITHMETIC: dict[Any, Any] = {}


class _Cache(FunctionCache):
    """Numba's own watches only the file that defines a kernel, and trusts what it reads."""

    def _index_key(self, *arguments: Any) -> Any:
        files = sorted({__file__, *_source_files(self._py_func, set())})
        return super()._index_key(*arguments), tuple(map(_digest, files))

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # A damaged file can fail in pickle, in LLVM or in Numba.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next start.
            super().save_overload(*arguments)


def _source_files(function: Any, seen: set[Any]) -> set[str]:
    """The files of `function` and of the compiled helpers that it reaches."""
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in _names(function.__code__):
        value = function.__globals__.get(name)
        members = vars(value) if inspect.ismodule(value) else {name: value}
        for used in (members.get(other) for other in _names(function.__code__)):
            helper = (
                vars(used).get("py_func") or vars(used).get("_defn") if _is_numbas(used) else None
            )
            if helper is not None and helper not in seen:
                files |= _source_files(helper, seen)
    return files


def _is_numbas(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "__dict__")


@functools.cache
def _names(code: CodeType) -> frozenset[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


@functools.cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def check_compiling() -> None:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise ValueError(
            "the simulation kernels exist only as machine code, and NUMBA_DISABLE_JIT is set; "
            "unset it. Compiling circuits works either way."
        )


def _isolated(context: Any, compile: Callable[..., Any]) -> Callable[..., Any]:
    """Numba compiles its own arithmetic, such as a complex product, once for a process, with the
    options of its first user. If that were another library, a seed's last bits would change.
    """

    def compile_apart(*arguments: Any) -> Any:  # Numba's lock is held.
        shared = getattr(context, "cached_internal_func", None)
        context.cached_internal_func = _OUR_ARITHMETIC
        try:
            return compile(*arguments)
        finally:
            context.cached_internal_func = shared

    return compile_apart


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, release the GIL, and cache on disk where any folder is writable."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    with suppress(AttributeError):
        compiled._compiler.compile = _isolated(compiled.targetctx, compiled._compiler.compile)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into the kernels that call it. It may make no array.

    That spares it counting references to those it is given, which would cost more than a small
    state's arithmetic.
    """
    inner: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(**_OPTIONS, **inner, forceinline=True)(function)
