"""Printing results, and writing them to files. A file is written whole or not at all."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import ctmc_aqc as aqc
from ctmc_aqc import _files
from ctmc_aqc.simulation.results import ApproximateResult, Result, SimulationResult

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ctmc_aqc.optimization.training.result import TrainedSchedule

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_DOTS_PER_INCH = 150  # Sharp on a screen or a slide. For print there are .pdf and .svg.


def check_paths(options: Namespace, suffixes: Sequence[str]) -> None:
    """Refuse a bad --output or --plot before the work, so that a mistyped path loses none of it.

    `suffixes` are those that this command allows for --output.
    """
    for option, path, allowed in (
        ("--output", options.output, suffixes),
        ("--plot", options.plot, _PICTURE_SUFFIXES),
    ):
        if path is None:
            continue
        if Path(path).suffix.lower() not in allowed:
            raise ValueError(f"{option} must end in {' or '.join(allowed)}, got {path!r}")
        _files.check_writable(path)
        if Path(path).resolve() in _input_paths(options):
            raise ValueError(f"{option} would overwrite the input file {path}")


def _input_paths(options: Namespace) -> list[Path]:
    """Return the paths that the command may read. An option may be absent, one text or a list."""
    texts: list[str | None] = []
    for option in ("problem", "protocol", "schedule"):
        value = vars(options).get(option)
        texts += value if isinstance(value, list) else [value]
    return [Path(text).resolve() for text in texts if text]


def result_record(result: SimulationResult | ApproximateResult) -> dict[str, object]:
    """Return what --json prints of a result. It has the same keys on every backend."""
    if isinstance(result, ApproximateResult):
        ground_energy, discarded_weight = result.ground_energy, result.discarded_weight
    else:
        ground_energy, discarded_weight = result.problem.ground_energy, 0.0
    return {
        "success_probability": result.success_probability._asdict(),
        "energy": result.energy._asdict(),
        "fidelity": result.fidelity._asdict(),
        "segments": result.segments._asdict(),
        "ideal_success_probability": result.ideal_success_probability,
        "ground_energy": ground_energy,
        "seed": result.seed,
        "qubits": result.problem.n_qubits,
        "noise": None if result.noise is None else vars(result.noise),
        "discarded_weight": discarded_weight,
        "approximation_error": result.approximation_error,
        "best_solutions": [solution._asdict() for solution in result.best_solutions()],
        "notes": list(result.notes),
    }


def print_json(value: object) -> None:
    """Print nested dicts and lists as strict JSON."""
    print(json.dumps(_for_strict_json(value), indent=2))


def _for_strict_json(value: object) -> object:
    """Return a copy with text for its keys, and None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {str(key): _for_strict_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_result(result: Result | TrainedSchedule, path: str) -> None:
    """Store the whole result as JSON, which `from_json` reads."""
    with _files.replacing(path) as scratch:
        scratch.write_text(aqc.to_json(result), encoding="utf-8")


def write_csv(table: pd.DataFrame, path: str) -> None:
    """Write the table as CSV."""
    from ctmc_aqc.interop import spreadsheet

    spreadsheet.write_csv(table, path)


def write_plot(path: str | None, draw: Callable[[], Axes]) -> None:
    """Save the picture that `draw` makes. With no path, Matplotlib is not even imported."""
    if path:
        import matplotlib.figure

        matplotlib.use("agg")  # It needs no display.
        with _files.replacing(path) as scratch:
            figure = draw().figure
            assert isinstance(figure, matplotlib.figure.Figure)
            figure.savefig(scratch, dpi=_DOTS_PER_INCH)
