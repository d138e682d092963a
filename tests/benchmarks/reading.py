"""Reading large files and grouping a molecule's strings, against the last release.

    python tests/benchmarks/reading.py [matrix] [clauses] [coo] [molecule]

Needs the git history. Each figure comes from one run in a fresh process, on one thread. Times are
CPU seconds after the imports, and memory is the peak of the whole process, imports included.
The two versions must find the same terms and nodes, to the last bit.
"""

from timing import header, pretty, row, run_parts  # isort: skip

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np
from release import ROOT, output_of, released_package

MEASURE = """
import hashlib, json, re, time, warnings
warnings.simplefilter("ignore")
from ctmc_aqc import read_problem
from ctmc_aqc.problems.problem import model_of
figures = dict()
def timed(name, work):
    start = time.process_time()
    value = work()
    figures[name] = time.process_time() - start
    return value
problem = timed("reading", lambda: read_problem({path!r}, format={format!r}))
with open("/proc/self/status") as status:
    figures["MiB"] = int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1]) / 1024
terms = model_of(problem).definition.target.terms
found = [terms, model_of(problem).definition.target.constant]
if {is_molecule}:
    from ctmc_aqc import Ctmc, sample_trajectory, schedules
    def sample(problem):
        return sample_trajectory(problem, schedules.linear(1), Ctmc(100), 0)
    # The first call of a kernel compiles it, which is no part of the work.
    sample(read_problem({h4!r}, initial_state="11110000"))
    nodes = timed("grouping", lambda: model_of(problem).nodes)
    timed("sampling", lambda: sample(problem))
    found += [[(node.terms, node.constant) for node in nodes.terms], nodes.mixing.tolist()]
figures["strings"] = len(terms)
figures["digest"] = hashlib.sha256(repr(found).encode()).hexdigest()
print(json.dumps(figures))
"""


def matrix_text(size=1000):
    """A dense QUBO as CSV, with entries of six decimals."""
    entries = np.random.default_rng(0).normal(size=(size, size))
    return "".join(",".join(f"{value:.6f}" for value in line) + "\n" for line in entries.tolist())


def clauses_text(n_clauses=10**5):
    """Random 3-SAT at the threshold, 4.26 clauses to a variable."""
    rng = np.random.default_rng(0)
    n_variables = round(n_clauses / 4.26)
    shape = (n_clauses, 3)
    literals = rng.integers(1, n_variables + 1, shape) * rng.choice([-1, 1], shape)
    lines = (f"{a} {b} {c} 0\n" for a, b, c in literals.tolist())
    return f"p cnf {n_variables} {n_clauses}\n" + "".join(lines)


def coo_text(n_entries=1_090_000, n_variables=10_000):
    """A sparse QUBO as dimod writes it. These entries take 20 MiB."""
    rng = np.random.default_rng(0)
    pairs = np.sort(rng.integers(n_variables, size=(n_entries, 2)), axis=1)
    entries = sorted(zip(pairs.tolist(), rng.normal(size=n_entries).tolist(), strict=True))
    return "# vartype=BINARY\n" + "".join(f"{a} {b} {value:f}\n" for (a, b), value in entries)


def fcidump_text(n_orbitals):
    """A closed-shell molecule with no symmetry, so that every integral is there."""
    rng = np.random.default_rng(n_orbitals)
    pairs = list(itertools.combinations_with_replacement(range(1, n_orbitals + 1), 2))
    lines = [f"&FCI NORB={n_orbitals},NELEC={n_orbitals // 2 * 2},MS2=0,\n&END"]
    for (p, q), (r, s) in itertools.combinations_with_replacement(pairs, 2):
        lines.append(f"{rng.normal(scale=0.02):.16e} {p} {q} {r} {s}")
    for p, q in pairs:
        lines.append(f"{p if p == q else rng.normal(scale=0.02):.16e} {p} {q} 0 0")
    return "\n".join([*lines, "1.0 0 0 0 0\n"])


def measure(text, format):
    """The figures of this checkout and of the release, for a file with this text."""
    with tempfile.TemporaryDirectory() as folder, released_package() as old:
        path = Path(folder, "problem.txt")
        path.write_text(text)
        h4 = str(ROOT / "examples/data/h4.txt")
        is_molecule = format == "fcidump"
        code = MEASURE.format(path=str(path), format=format, is_molecule=is_molecule, h4=h4)
        now, then = (json.loads(output_of(package, code)) for package in (ROOT, old))
    assert now["digest"] == then["digest"], "the two versions disagree"
    return now, then


def compare_times(work, now, then):
    row(work, pretty(now), pretty(then), f"{then / now:.1f}×")


def compare_reading(name, text, format):
    now, then = measure(text, format)
    compare_times(f"Reading {name}", now["reading"], then["reading"])
    ratio = f"{then['MiB'] / now['MiB']:.2f}×"
    row(f"Peak memory, {name}", f"{now['MiB']:.0f} MiB", f"{then['MiB']:.0f} MiB", ratio)


def matrix():
    compare_reading("a 1000² matrix", matrix_text(), "qubo")


def clauses():
    compare_reading("10⁵ clauses", clauses_text(), None)


def coo():
    compare_reading("20 MiB of COO", coo_text(), None)


def molecule():
    for n_orbitals in (9, 16):  # The second has ten times the strings.
        now, then = measure(fcidump_text(n_orbitals), "fcidump")
        name = f"{n_orbitals} orbitals"
        compare_times(
            f"Grouping {now['strings']:,} strings, {name}", now["grouping"], then["grouping"]
        )
        totals = [run["reading"] + run["grouping"] + run["sampling"] for run in (now, then)]
        compare_times(f"From the file to a first trajectory, {name}", *totals)


if __name__ == "__main__":
    header("Work", "Now", "Version 0.2.0", "Ratio")
    run_parts(matrix, clauses, coo, molecule)
