"""`compare` on a family of problems, and the `scaling` of its table."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.case import may_refuse
from tests.crossing.checks import Gauge
from tests.crossing.problems import draw_relatives, reference_for
from tests.crossing.schedules import as_given, draw_path

_IDEAL_ERROR = 2e-8  # The default tolerance, with the reference's own error.


def _draw_glass(case, n):
    problem = aqc.problems.spin_glass(
        case.pick("graph", {"all pairs": n, "path": nx.path_graph(n)}),
        couplings=case.pick("couplings", ["normal", "uniform", "±1"]),
        fields=case.pick("fields", [0, 0.7]),
        seed=case.seed(),
    )
    return problem, reference_for(problem, references.matrix(problem.target, problem.qubits))


def _draw_family(case):
    if case.chance("spin glasses", 0.5):
        return [_draw_glass(case, n) for n in (2, 3, 3, 4)]
    return draw_relatives(case, [2, 3, 4], 3)


def compare(case):
    """Rows match the references, and those of each problem alone, on threads or an executor."""
    family = _draw_family(case)
    problems = [problem for problem, _ in family]
    strongest = max((reference for _, reference in family), key=lambda reference: reference.norm)
    path = draw_path(case, strongest)
    schedules = {"drawn": path.schedule, "paired": (path.schedule, aqc.Trotter(1))}
    compilers = [None, case.pick("compiler", [aqc.Trotter(3), aqc.QDrift(5)])]
    backend = options.draw_backend(case, problems[0], ["double"] * 5 + ["matrix product"])
    keywords = backend.draw_keywords(case) | {"trajectories": 2, "seed": case.seed()}
    keywords["durations"] = [path.schedule.duration / 2, path.schedule.duration]
    keywords["device"] = case.pick("device", [None, None, "line"])
    if "max_bond" not in keywords and "backend" not in keywords and case.chance("noisy", 0.4):
        keywords["noise"] = options.draw_gate_noise(case)
    with ThreadPoolExecutor(2) as pool, may_refuse():
        workers = case.pick("workers", [{"threads": 1}, {"threads": 3}, {"executor": pool}])
        table = aqc.compare(problems, schedules, compilers, **keywords, **workers)

    for k, (problem, reference) in enumerate(family):
        rows = table[table.instance == k].reset_index(drop=True)
        if (rows.error != "").any():
            with pytest.raises((ValueError, TypeError)) as refusal:
                aqc.compare(problem, schedules, compilers, **keywords)
            assert str(refusal.value) in set(rows.error)
            continue
        alone = aqc.compare(problem, schedules, compilers, **keywords)
        pd.testing.assert_frame_equal(rows[alone.columns], alone, check_exact=True)
        row = rows.iloc[0]
        halved = as_given(path.schedule.with_duration(row.duration), path.breaks)
        gauge = Gauge(problem, reference)
        found = {name: aqc.Estimate(row[name], 0.0) for name in ("success", "energy")}
        expected = gauge.expected(reference.evolve(halved)[-1])
        error = _IDEAL_ERROR + (backend.error(row) if "discarded_weight" in row else 0)
        checks.check_values(found, {name: expected[name] for name in found}, gauge.spans, error)
    if table.n_qubits.nunique() > 1 and table.time_to_solution.notna().all():
        _check_scaling(case, table)


def _check_scaling(case, table):
    cost = case.pick("cost", ["duration", "two_qubit_gates"])
    found = aqc.from_json(aqc.to_json(aqc.scaling(table, cost)))
    rows = table.dropna(subset=cost)
    rows = rows.assign(total=rows.time_to_solution * (rows[cost] / rows.duration))
    if rows.total.isna().any():  # No gates and no success, which has no cost to solution.
        return
    point = ["schedule", "compiler", "n_qubits"]
    least = rows.groupby([*point, "duration"]).total.median().groupby(point).min()
    np.testing.assert_allclose(found.table.set_index(point)["median"].sort_index(), least)
