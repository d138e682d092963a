"""The rooms keep to themselves. The order of imports is import-linter's to check."""

import ast
import gc
import subprocess
import sys
import weakref
from collections import defaultdict

import pytest

import ctmc_aqc as aqc
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from tests.helpers import LINEAR, ROOT, four_spins

OFFERED = {"_asdict", "_replace", "_max_workers", "_py_func", "_compiler"}  # By other libraries.


def is_private(name):
    return isinstance(name, str) and name[:1] == "_" and name[-2:] != "__" and name not in OFFERED


def trespasses(sources):
    """From {folder: [text]}: each private name that is read in a folder that does not define it."""
    defined, read = defaultdict(set), []
    for folder, texts in sources.items():
        for node in (node for text in texts for node in ast.walk(ast.parse(text))):
            match node:
                case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                    defined[folder].add(name)
                case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
                    defined[folder].add(name)
                case ast.Attribute(attr=name):
                    read.append((folder, name))
                case ast.Call(func=ast.Name("getattr"), args=[_, ast.Constant(name), *_]):
                    read.append((folder, name))
                # The package's own private modules, such as _checks, serve every folder.
                case ast.ImportFrom(module=module, names=names) if module != "ctmc_aqc":
                    read += [(folder, alias.name) for alias in names]
    return {
        (folder, name) for folder, name in read if is_private(name) and name not in defined[folder]
    }


def test_no_module_reads_another_folders_private_members():
    sources = defaultdict(list)
    for path in (ROOT / "ctmc_aqc").rglob("*.py"):
        sources[path.relative_to(ROOT).parent.parts[:2][-1]].append(
            path.read_text(encoding="utf-8")
        )
    assert trespasses(sources) == set()
    sources["cli"] += ["problem._definition", "from ctmc_aqc.a.b import _c", "getattr(a, '_d')"]
    assert trespasses(sources) == {("cli", "_definition"), ("cli", "_c"), ("cli", "_d")}


def test_what_is_derived_is_computed_once_and_goes_with_its_problem():
    problem = four_spins()
    for compiler in (aqc.Ctmc(5), aqc.Ring(1, 4)):
        aqc.simulate(problem, LINEAR, compiler, trajectories=2)
        aqc.estimate_infidelity(problem, LINEAR, compiler)
        aqc.to_circuit(aqc.sample_trajectory(problem, LINEAR, compiler))
    aqc.local_adiabatic(problem, 1)
    aqc.bounds.error_bound(problem, LINEAR, 100)
    assert engine_for(problem) is engine_for(problem)
    assert list(vars(problem)) == ["_definition"]
    watched = [weakref.ref(value) for value in (problem, engine_for(problem), model_of(problem))]
    del problem
    gc.collect()
    assert [reference() for reference in watched] == [None] * 3


def test_names_load_on_first_use():
    code = "import sys, ctmc_aqc as a; assert 'numpy' not in sys.modules; a.bounds.norms; a.Ring"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_reading_a_problem_loads_no_solvers():
    """SciPy's would add 20 MiB, so the modules on this path say only `import scipy`."""
    code = (
        "import sys, ctmc_aqc as aqc\n"
        "aqc.problems.sat([[1, -2]]), aqc.read_problem\n"
        "assert not {'scipy.linalg', 'scipy.sparse', 'scipy.special'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("enabled", [True, False])
def test_loading_a_name_leaves_the_garbage_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        assert not hasattr(aqc, "no_such_name")
        assert callable(aqc.scaling)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
