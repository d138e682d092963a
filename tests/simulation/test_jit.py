"""The improvements that rely on Numba's private parts: they hold today, and may fail safely."""

import gc
import sys

import numba
import pytest
from numba.core import caching, cpu

from ctmc_aqc import _jit, _simd
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._progress import CompilationNotice
from ctmc_aqc.simulation.backends.statevector.kernels import banded


def square(z):
    return z * z


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Nothing is cached, and nothing has been found missing."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_jit, "missing_improvements", set())
    monkeypatch.setattr(_jit, "_OUR_ARITHMETIC", {})
    monkeypatch.setattr(_jit, "_cache_type", _jit._cache_type.__wrapped__)
    monkeypatch.setattr(_jit, "_helper_compiler_type", _jit._helper_compiler_type.__wrapped__)


@pytest.mark.usefixtures("fresh")
def test_this_numba_takes_every_improvement():
    def magnitude(z):
        return abs(z)  # Numba compiles this as one of its internal functions.

    first, second = kernel(magnitude), kernel(magnitude)
    assert first(3 + 4j) == second(3 + 4j) == 5
    assert _jit._OUR_ARITHMETIC
    assert len(second.stats.cache_hits) == 1
    assert inlined(square).targetoptions["_nrt"] is False
    assert _jit.missing_improvements == set()


@pytest.mark.usefixtures("fresh")
def test_the_cache_key_follows_intrinsics_and_is_in_use(monkeypatch):
    assert _simd.__file__ in _jit._source_files(banded._add_next_order.py_func, set())
    assert kernel(square)(2) == 4
    monkeypatch.setattr(_jit, "_digest", lambda path: "edited")
    again = kernel(square)
    assert again(2) == 4
    assert not again.stats.cache_hits


@pytest.mark.usefixtures("fresh")
def test_a_helper_has_no_machine_code_of_its_own():
    helper = inlined(square)
    assert kernel(lambda x: helper(x) + 1)(3) == 10
    (compiled,) = helper.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0
    assert gc.isenabled()


@pytest.mark.usefixtures("fresh")
@pytest.mark.parametrize(
    ("delay", "terminal", "notices"), [(0, True, 1), (0, False, 0), (1e4, True, 0)]
)
def test_a_long_compilation_is_announced_once(delay, terminal, notices, monkeypatch, capsys):
    monkeypatch.setattr(_jit, "_NOTICE", CompilationNotice(delay))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    compiled = kernel(square)
    assert compiled(2) == compiled(2.0) == 4
    assert capsys.readouterr().err.count("compiling kernels") == notices


LATER_NUMBAS = {
    "moves its cache": (
        lambda patch: patch.setitem(sys.modules, "numba.core.caching", None),
        "disk cache",
    ),
    "renames the key": (lambda patch: patch.delattr(caching.Cache, "_index_key"), "disk cache"),
    "builds caches otherwise": (
        lambda patch: patch.setattr(caching.Cache, "__init__", lambda self: None),
        "disk cache",
    ),
    "calls the key otherwise": (
        lambda patch: patch.setattr(caching.Cache, "_index_key", lambda self: None),
        "disk cache",
    ),
    "moves its options": (lambda patch: patch.delattr(cpu, "CPUTargetOptions"), "option _nrt"),
    "moves its libraries": (
        lambda patch: patch.setitem(sys.modules, "numba.core.codegen", None),
        "deferred machine code",
    ),
    "renames its context": (
        lambda patch: patch.delattr(
            numba.core.registry.cpu_target.target_context, "cached_internal_func"
        ),
        "isolated arithmetic",
    ),
}


@pytest.mark.usefixtures("fresh")
@pytest.mark.parametrize("change", LATER_NUMBAS)
def test_kernels_run_on_a_later_numba_that(change, monkeypatch):
    alter, lost = LATER_NUMBAS[change]
    assert kernel(square)(2) == 4  # Numba finishes setting itself up before it is altered.
    alter(monkeypatch)
    helper = inlined(square)
    assert kernel(lambda x: helper(x) + 1)(3) == 10
    assert lost in _jit.missing_improvements
