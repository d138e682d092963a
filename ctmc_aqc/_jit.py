"""The two decorators that compile functions with Numba: `kernel`, and `inlined` for its helpers.

Both fix the floating-point rules, so that a seed gives the same bits on every run. Four
improvements go through private parts of Numba:

- a disk cache that notices when a helper in another file changes, and survives a damaged entry;
- Numba's own arithmetic, such as a complex product, compiled under our rules;
- helpers that count no references to arrays;
- helpers that become machine code only inside a kernel, which shortens the first run.

A later Numba may change those parts. Kernels then run without the improvement, and its name is
added to `missing_improvements`, which a test requires to be empty.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, SimpleNamespace
from typing import Any, TypeAlias

import numba

from ctmc_aqc._garbage import without_garbage_collection
from ctmc_aqc._progress import CompilationNotice

NumbaObject: TypeAlias = Any  # A compiled function, or a part of Numba that has no annotations.

# Fused multiply-add is the only liberty taken: sums keep their order, so seeds repeat exactly.
_OPTIONS: dict[str, NumbaObject] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,  # Nothing here is called from C.
}
# A helper needs no wrapper for Python to call it by. `_nrt` switches off reference counting.
_HELPER_OPTIONS = {
    "no_cpython_wrapper": True,
    "_nrt": False,
    "forceinline": True,
}
_OUR_ARITHMETIC: dict[object, object] = {}  # See `_isolate_arithmetic`.
_NOTICE = CompilationNotice(delay=2.0)  # A shorter wait needs no explanation.

missing_improvements: set[str] = set()


def kernel(function: Callable[..., object]) -> NumbaObject:
    """Return `function` as a kernel, which is compiled on its first call and releases the GIL.

    Its machine code is cached on disk, if any folder is writable.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with _improvement("disk cache"):
        _attach_cache(compiled, function)
    with _improvement("isolated arithmetic"):
        _isolate_arithmetic(compiled)
    return compiled


def inlined(function: Callable[..., object]) -> NumbaObject:
    """Return `function` as a helper that is compiled into the kernels that call it.

    It may not create an array. That spares it counting references to the arrays it is given, which
    would cost more than the arithmetic on a small state.
    """
    options = dict(_OPTIONS)
    for name, value in _HELPER_OPTIONS.items():
        with _improvement(f"option {name}"):
            _require(numba.core.cpu.CPUTargetOptions, name)
            options[name] = value
    with _improvement("deferred machine code"):
        options["pipeline_class"] = _helper_compiler_type()
    return numba.njit(**options)(function)


def check_compiling() -> None:
    """Raise `ValueError` if Numba's compiler is off, since SIMD kernels cannot run as Python."""
    if getattr(numba.config, "DISABLE_JIT", False):
        raise ValueError(
            "the simulation kernels exist only as machine code, and NUMBA_DISABLE_JIT is set; "
            "unset it. Compiling circuits works either way."
        )


@contextmanager
def _improvement(name: str) -> Iterator[None]:
    """Run a block that relies on Numba's private parts. If it fails, record that and go on."""
    try:
        yield
    except Exception:
        missing_improvements.add(name)


def _require(owner: object, *names: str) -> None:
    """Raise `AttributeError` unless these exist. Replacing one that is gone would fail unseen."""
    for name in names:
        getattr(owner, name)


def _isolate_arithmetic(compiled: NumbaObject) -> None:
    """Give the kernel our own copies of Numba's internal functions.

    Numba compiles each of those once for a process, with the options of its first user. If that
    were another library, the last bits of a seeded result would change.

    This wraps every compilation and no load from the cache, so it also announces a long wait.
    """
    context, compile_kernel = compiled.targetctx, compiled._compiler.compile
    _require(context, "cached_internal_func")

    def compile_in_isolation(*args: object, **kwargs: object) -> object:  # Numba's lock is held.
        shared = context.cached_internal_func
        context.cached_internal_func = _OUR_ARITHMETIC
        try:
            with _NOTICE.counting(), without_garbage_collection():
                return compile_kernel(*args, **kwargs)
        finally:
            context.cached_internal_func = shared

    compiled._compiler.compile = compile_in_isolation


@functools.cache
def _helper_compiler_type() -> NumbaObject:
    """Return a Numba compiler that stops at LLVM's intermediate code.

    Numba's own turns each function into machine code, and does so again inside every caller. A
    helper is never called by itself, so only the kernel's copy is needed. It is still optimised by
    itself: that decides which product of ab + cd is fused with the sum, and so the last bits.
    """
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    _require(Compiler, "compile_extra")
    _require(JITCodeLibrary, "_finalize_final_module", "codegen")

    class HelperLibrary(JITCodeLibrary):
        # Numba would store a pointer in the machine code, for Python objects that no helper uses.
        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class HelperCompiler(Compiler):
        def compile_extra(self, function: Callable[..., object]) -> NumbaObject:
            self.state.library = HelperLibrary(self.state.targetctx.codegen(), function.__name__)
            return super().compile_extra(function)

    return HelperCompiler


def _attach_cache(compiled: NumbaObject, function: Callable[..., object]) -> None:
    """Give the kernel a disk cache. Without our key it gets none, since one could be stale."""
    cache_type = _cache_type()
    _require(compiled, "_cache")
    _require(cache_type.__base__, "_index_key", "load_overload", "save_overload", "flush")
    with suppress(RuntimeError):  # No folder is writable.
        compiled._cache = cache_type(function)


@functools.cache
def _cache_type() -> NumbaObject:
    """Return our subclass of Numba's cache. Defining it here lets the import fail harmlessly."""
    from numba.core.caching import FunctionCache

    class Cache(FunctionCache):
        """Numba's own watches only the file that defines a kernel, and trusts what it reads."""

        def _index_key(self, *args: NumbaObject, **kwargs: NumbaObject) -> NumbaObject:
            files = sorted({__file__, *_source_files(self._py_func, set())})
            return super()._index_key(*args, **kwargs), tuple(map(_digest, files))

        def load_overload(self, *args: NumbaObject, **kwargs: NumbaObject) -> NumbaObject:
            try:
                return super().load_overload(*args, **kwargs)
            except Exception:  # A damaged file can fail in pickle, in LLVM or in Numba.
                with suppress(Exception):
                    self.flush()
                return None

        def save_overload(self, *args: NumbaObject, **kwargs: NumbaObject) -> None:
            # A full disk costs only the next start.
            with _improvement("disk cache"), suppress(OSError):
                super().save_overload(*args, **kwargs)

    return Cache


def _source_files(function: Callable[..., object], seen: set[object]) -> set[str]:
    """Return the files of `function` and of all the compiled helpers that it reaches."""
    seen.add(function)
    files = {function.__code__.co_filename}
    names = _names_used(function.__code__)
    for name in names:
        value = function.__globals__.get(name)
        if inspect.ismodule(value):  # Any other name may be an attribute of this module.
            candidates = [vars(value).get(attribute) for attribute in names]
        else:
            candidates = [value]
        for candidate in candidates:
            helper = _python_function(candidate)
            if helper is not None and helper not in seen:
                files |= _source_files(helper, seen)
    return files


def _python_function(value: object) -> Callable[..., object] | None:
    """Return the function behind a compiled function or an intrinsic, and None for all else."""
    if not type(value).__module__.startswith("numba."):
        return None
    attributes = getattr(value, "__dict__", {})
    return attributes.get("py_func", attributes.get("_defn"))


@functools.cache
def _names_used(code: CodeType) -> frozenset[str]:
    """Return the global and attribute names in `code`, and in the functions nested in it."""
    nested = (_names_used(each) for each in code.co_consts if isinstance(each, CodeType))
    return frozenset(code.co_names).union(*nested)


@functools.cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
