"""Printing results, and writing them to files."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc import _files

_PICTURES = (".png", ".pdf", ".svg")
_SAVED_SOLUTIONS = 100


def figures(result: Any) -> dict[str, Any]:
    """What `--json` prints of any result."""
    estimates = ("success_probability", "energy", "fidelity", "segments")
    bonded = hasattr(result, "discarded_weight")
    return {name: getattr(result, name)._asdict() for name in estimates} | {
        "ideal_success_probability": result.ideal_success_probability,
        "ground_energy": (result if bonded else result.problem).ground_energy,
        "seed": result.seed,
        "qubits": result.problem.n_qubits,
        "noise": result.noise and vars(result.noise),
        "discarded_weight": result.discarded_weight if bonded else 0.0,
        "approximation_error": result.approximation_error,
        "best_solutions": [solution._asdict() for solution in result.best_solutions()],
        "notes": list(result.notes),
    }


def store(result: Any, path: str) -> None:
    with _files.replacing(path) as scratch:
        scratch.write_text(aqc.to_json(result), encoding="utf-8")


def comparison_text(table: Any) -> str:
    shown = table[["schedule", "compiler"]].assign(T=table["duration"].map("{:g}".format))
    for name in ("success", "fidelity"):
        pairs = zip(
            table[name].map("{:.7g}".format).astype(float), table[f"{name}_stderr"], strict=True
        )
        shown[name] = [str(aqc.Estimate(*pair)) for pair in pairs]
    shown.insert(4, "ideal", table["ideal_success"].map("{:.4f}".format))
    for name, column in (("segments",) * 2, ("CZ gates", "two_qubit_gates"), ("depth",) * 2):
        if column in table:
            shown[name] = ["-" if math.isnan(n) else f"{n:,.0f}" for n in table[column]]
    return shown.to_string(index=False)


def solution_table(result: Any) -> Any:
    import pandas as pd

    solutions = result.best_solutions(_SAVED_SOLUTIONS)
    values = [
        s.assignment if isinstance(s.assignment, dict) else {"item": s.assignment}
        for s in solutions
    ]
    rows = [
        [s.bits, s.energy, s.probability, *v.values()]
        for s, v in zip(solutions, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["bits", "energy", "probability", *map(str, values[0])])


def check_outputs(options: Namespace, suffixes: tuple[str, ...]) -> None:
    """Before the work, so that a mistyped path loses none of it."""
    for option, path, allowed in (
        ("--output", options.output, suffixes),
        ("--plot", options.plot, _PICTURES),
    ):
        if path is not None:
            if Path(path).suffix.lower() not in allowed:
                raise ValueError(f"{option} must end in {' or '.join(allowed)}, got {path!r}")
            _files.check_writable(path)
            read = [
                options.problem,
                getattr(options, "protocol", None),
                *np.ravel(getattr(options, "schedule", None) or []),
            ]
            if any(name and Path(name).resolve() == Path(path).resolve() for name in read):
                raise ValueError(f"{option} would overwrite the input file {path}")


def write_csv(table: Any, path: str) -> None:
    from ctmc_aqc.interop import spreadsheet

    spreadsheet.write_csv(table, path)


def draw(options: Namespace, picture: Callable[[], Any]) -> None:
    if options.plot:
        import matplotlib

        matplotlib.use("agg")
        with _files.replacing(options.plot) as scratch:
            picture().figure.savefig(scratch, dpi=150)


def print_json(value: Any) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(value), indent=2))
