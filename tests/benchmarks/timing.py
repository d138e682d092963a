"""What the benchmarks share. Import it first: it keeps every library to one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "QULACS_NUM_THREADS"):
    os.environ[variable] = "1"

import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))


def ring(n):
    """Fields, and couplings at distance 1 and 3, uniform in [−1, 1]."""
    rng = np.random.default_rng(n)
    pairs = [(k, (k + d) % n) for d in (1, 3) for k in range(n)]
    return rng.uniform(-1, 1, n).tolist(), {pair: rng.uniform(-1, 1) for pair in pairs}


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works, rounds=5):
    """The best of alternating runs, so that a slow spell of the machine hits both sides."""
    return np.min([[best_time(work, 1) for work in works] for _ in range(rounds)], axis=0)


def pretty(seconds):
    unit, name = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / unit:.3g} {name}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def report(work, ours, peer, theirs):
    row(work, pretty(ours), f"{peer}: {pretty(theirs)}", f"{theirs / ours:.3g}×")


def report_coverage(outcomes):
    """How well stated errors cover the true ones, from {name: `tests.calibration.Outcome`s}."""
    header("Runs", "Not exact", "Covered by twice", "Within ten times", "Median stated over true")
    for name, found in outcomes.items():
        # A run that comes out exact would be covered by any figure, so it is not counted.
        inexact = [outcome for outcome in found if not outcome.is_exact]
        row(
            f"{name}: {len(found)}",
            len(inexact),
            f"{np.mean([outcome.is_covered for outcome in inexact]):.0%}",
            f"{np.mean([outcome.is_tight for outcome in inexact]):.0%}",
            f"{np.median([outcome.stated_error / outcome.true_error for outcome in inexact]):.1f}",
        )


def run_parts(*parts):
    """Those named on the command line, or all."""
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
