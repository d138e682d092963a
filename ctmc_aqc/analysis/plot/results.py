"""Plots of one run's result: its history, and its outcomes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.plot.style import axes_to_draw_on, escape, finish, line_style
from ctmc_aqc.analysis.plot.wording import in_words, schedule_title, time_label
from ctmc_aqc.problems.problem import definition_of, model_of
from ctmc_aqc.schedules.units import is_in_gigahertz
from ctmc_aqc.simulation.results import ApproximateResult, Result, SampleResult, Solution
from ctmc_aqc.simulation.results.solutions import MOST_SEARCHED_QUBITS, is_reachable

_MOST_LABELLED_BITS = 24  # A longer label would leave the bars little room.
_HISTORY_LABELS = {
    "ground_weight": "weight on the instantaneous ground space",
    "energy": "energy ⟨H(t)⟩",
    "s": "anneal fraction s",
}


def evolution(result: Result, column: str = "ground_weight", *, ax: Axes | None = None) -> Axes:
    """Plot one column of `result.history` against time, in a band of one standard error.

    Args:
        result: The result of a run with `times`.
        column: The column's name.
        ax: The axes to draw on, by default new ones. Use the same ones again to compare runs.

    Returns:
        The axes.
    """
    history = result.history
    if column not in history:
        raise ValueError(f"column must be one of {list(history.columns)}, got {column!r}")
    ax = axes_to_draw_on(ax)
    style = line_style(len(ax.lines))
    values = history[column]
    ax.plot(history["time"], values, label=_run_name(result), **style)
    if (errors := history.get(f"{column}_stderr")) is not None:
        ax.fill_between(
            history["time"], values - errors, values + errors, color=style["color"], alpha=0.25
        )
    y_label = _HISTORY_LABELS.get(column, escape(column))
    x_label = time_label("time", is_in_gigahertz(result.schedule))
    return finish(ax, x_label, y_label, schedule_title(result.schedule))


def _run_name(result: Result) -> str:
    compiler = getattr(result, "compiler", None)
    return "ideal evolution" if compiler is None else escape(in_words(repr(compiler)))


def outcomes(result: Result | SampleResult, count: int = 12, *, ax: Axes | None = None) -> Axes:
    """Plot the likeliest outcomes as bars. Ground states are dark.

    Args:
        result: What `simulate`, `average`, `evolve` or `sample` returned.
        count: How many outcomes to draw.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    solutions = result.most_likely(count)
    if not solutions:
        raise ValueError(
            "the result has no outcomes to plot, as its backend gives none; read its energy, or "
            "run it on another backend"
        )
    ax = axes_to_draw_on(ax)
    success = result.success_probability
    if success is None or np.isnan(success.value):
        title = "Likeliest outcomes"
        ground = np.zeros(len(solutions), dtype=bool)
    else:
        title = f"Likeliest outcomes; success probability {success.value:.4g}"
        ground = _ground_state_mask(result, solutions)
    heights = np.array([solution.probability for solution in solutions])
    for chosen, colour, name in ((ground, "0.2", "ground state"), (~ground, "0.85", "other")):
        if chosen.any():
            label = name if ground.any() else None
            places = np.flatnonzero(chosen)
            ax.bar(places, heights[chosen], color=colour, edgecolor="black", label=label)
    labels = [_shorten(solution.bits) for solution in solutions]
    ax.set_xticks(range(len(solutions)), labels, rotation=90, family="monospace")
    return finish(ax, "outcome (first qubit on the left)", "probability", title)


def _ground_state_mask(result: Result | SampleResult, solutions: list[Solution]) -> Array:
    """Which of these outcomes are known to be ground states, within the problem's sector."""
    problem = result.problem
    unknown = np.zeros(len(solutions), dtype=bool)
    if not definition_of(problem).target.is_diagonal:
        return unknown
    if isinstance(result, SampleResult | ApproximateResult):
        # The problem may be far too large to find its ground energy, or to list its sector.
        least = result.ground_energy
        sector_is_known = problem.n_qubits <= MOST_SEARCHED_QUBITS
    else:
        least = problem.ground_energy
        sector_is_known = True
    if least is None:
        return unknown
    mask = model_of(problem).is_ground_energy(np.array([s.energy for s in solutions]), least)
    if sector_is_known:
        mask &= np.array([is_reachable(problem, s.bits) for s in solutions])
    return mask


def _shorten(bits: str) -> str:
    return bits if len(bits) <= _MOST_LABELLED_BITS else f"{bits[:_MOST_LABELLED_BITS]}…"
