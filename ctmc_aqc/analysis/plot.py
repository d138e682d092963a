"""Plots of schedules, trajectories, spectra and results, with Matplotlib.

Each function draws on `ax`, or on new axes, and returns them. Lines differ in dash and marker as
well as in colour, so they read in black and white.
"""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.compilers.rates import check_rates
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.simulation.results import ApproximateResult, Result, SampleResult, Solution
from ctmc_aqc.simulation.results.solutions import MOST_SEARCHED_QUBITS, is_reachable

__all__ = ["comparison", "evolution", "outcomes", "schedule", "spectrum", "trajectory"]

_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_MARKERS = "osD^vPX"
_HATCHES = ["", "///", "...", "xxx", "\\\\\\"]
# Past these counts a figure of the default size is too crowded to read.
_MOST_LEGEND_ENTRIES = 8
_MOST_NAMED_WEIGHTS = 4
_MOST_CURVED_LANES = 12
_MOST_LANE_LABELS = 20
_MOST_LABELLED_BITS = 24
_MOST_BARS = 20_000  # More segments are slow to draw, and far narrower than a pixel.
_CURVE_POINTS = 801  # About one for each pixel.
_BAR_WIDTH = 0.8  # The share of its slot that a lane, or a group of bars, fills.
_LOG_AXIS_RATIO = 15  # Values that span well over a decade get a logarithmic axis.


def schedule(schedule: Schedule, rate: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the weights w(t). Only the four largest are named.

    Args:
        schedule: The schedule to draw.
        rate: A chain's rate λ. With it, the jump rates a/λ = w + ẇ/λ are drawn too, and the windows
            where `Ctmc` mends a negative one are shaded.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax)
    t = _times(schedule)
    curves = schedule.weights(t).T
    largest_first = np.argsort(-np.abs(curves).max(axis=1), kind="stable")
    named = np.sort(largest_first[:_MOST_NAMED_WEIGHTS])
    for line, k in enumerate(named):
        ax.plot(t, curves[k], linewidth=2.2, label=f"$w_{{{k}}}$", **_style(line))
    for line, values in enumerate(np.delete(curves, named, axis=0)):
        label = f"{len(curves) - named.size} more" if line == 0 else None
        ax.plot(t, values, linewidth=0.6, color="0.6", label=label, zorder=1)
    if rate is None:
        return _finish(ax, "time t", "weight", repr(schedule))
    _draw_rates(ax, schedule, rate, named)
    return _finish(ax, "time t", "weight, and rate over λ", f"{schedule!r}, λ = {rate:g}")


def _draw_rates(ax: Axes, schedule: Schedule, rate: float, named: Array) -> None:
    """Draw a/λ for the `named` weights, and shade the windows."""
    report = check_rates(schedule, rate)
    if rate > 0:
        weights = NodeWeights(schedule)
        t = _times(schedule)
        x = t / schedule.duration
        rates = weights.occupation(x) + weights.drift(x) / (rate * schedule.duration)
        for line, k in enumerate(named):
            style = _style(line, marked=True)
            style.update(linewidth=0.9, markevery=0.1)
            ax.plot(t, rates[:, k], label=rf"$a_{{{k}}}/\lambda$", **style)
    for k, (start, end, _) in enumerate(report.windows):
        label = "mended window" if k == 0 else ""
        ax.axvspan(start, end, facecolor="0.93", edgecolor="0.55", hatch="//", label=label)
    ax.axhline(0, color="0.3", linewidth=0.6)


def trajectory(trajectory: Trajectory, *, ax: Axes | None = None) -> Axes:
    """Plot a trajectory as a timeline, with a lane for each node and a bar for each segment.

    With up to 12 nodes, each lane also shows the node's occupation: its share of the weights.

    Args:
        trajectory: The trajectory, of which the first 20,000 segments are drawn.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax)
    n_lanes = len(model_of(trajectory.problem).nodes.terms)
    shown = min(len(trajectory), _MOST_BARS)
    nodes, durations = trajectory.nodes[:shown], trajectory.durations[:shown]
    # With signed weights, a negative τ still moves time on. Otherwise it is a step back in time.
    signed = trajectory.schedule is None or Shape(trajectory.schedule).signed
    edges = np.append(0, (np.abs(durations) if signed else durations).cumsum())
    if trajectory.schedule is not None:
        weights = NodeWeights(trajectory.schedule, trajectory.problem)
        t = _times(trajectory.schedule)
        edges = np.interp(edges, weights.clock(t / weights.duration), t)
        if n_lanes <= _MOST_CURVED_LANES:
            _draw_occupations(ax, weights, t)
    bars = np.column_stack([edges[:-1], np.diff(edges)])
    negative = (durations < 0) & signed
    # In many lanes the bars are slight, so they are dark, and an outline gives them a least width.
    grey, outline = ("0.7", 0.0) if n_lanes <= _MOST_CURVED_LANES else ("0.2", 0.6)
    for chosen, colour, name in ((~negative, grey, "applied"), (negative, "C3", "negative τ")):
        for k, node in enumerate(np.unique(nodes[chosen])):
            spans = bars[chosen & (nodes == node)].tolist()
            lane = (node - _BAR_WIDTH / 2, _BAR_WIDTH)
            label = name if k == 0 else None
            ax.broken_barh(spans, lane, color=colour, linewidth=outline, label=label)
    ax.set_yticks(range(0, n_lanes, n_lanes // _MOST_LANE_LABELS + 1))
    ax.set_ylim(-0.5, n_lanes - 0.5 + 0.16 * n_lanes)  # With room for the legend.
    title = f"{len(trajectory):,} segments"
    if shown < len(trajectory):
        title += f" (the first {shown:,} shown)"
    return _finish(ax, "time t", "node", title, legend_on_top=True)


def _draw_occupations(ax: Axes, weights: NodeWeights, t: Array) -> None:
    x = t / weights.duration
    shares = weights.magnitudes(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    for node, share in enumerate(shares.T):
        label = "occupation, 0 to 1 in each lane" if node == 0 else None
        ax.plot(t, node - _BAR_WIDTH / 2 + _BAR_WIDTH * share, color="black", label=label)


def spectrum(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """Plot the levels above the ground level. A star marks the minimum gap.

    Args:
        spectrum: What `aqc.spectrum` returned. Its levels that are out of reach are crossed.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax)
    excitations = spectrum.levels - spectrum.levels[:, :1]
    n_levels = excitations.shape[1]
    for k in range(1, n_levels):
        label = f"$E_{{{k}}} - E_0$" if n_levels <= _MOST_LEGEND_ENTRIES else None
        ax.plot(spectrum.s, excitations[:, k], label=label, **_style(k - 1))
    if spectrum.reachable is not None and not spectrum.reachable.all():
        point, level = np.nonzero(~spectrum.reachable)
        hidden = excitations[point, level]
        ax.plot(spectrum.s[point], hidden, "x", color="0.55", markersize=4, label="out of reach")
    what = "crossing" if spectrum.crossing else f"minimum gap {spectrum.min_gap:.4g}"
    label = f"{what} at s = {spectrum.min_gap_s:.4g}"
    ax.plot(spectrum.min_gap_s, spectrum.min_gap, "k*", markersize=11, label=label, clip_on=False)
    ax.set_ylim(bottom=0)
    x_label = "s" if spectrum.duration is None else "s = t / duration"
    return _finish(ax, x_label, "energy above the ground level", "Spectrum")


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
    ax = _axes(ax)
    style = _style(len(ax.lines))
    values = history[column]
    ax.plot(history["time"], values, label=str(getattr(result, "compiler", "ideal")), **style)
    if (errors := history.get(f"{column}_stderr")) is not None:
        ax.fill_between(
            history["time"], values - errors, values + errors, color=style["color"], alpha=0.25
        )
    name = "weight on the instantaneous ground space" if column == "ground_weight" else column
    return _finish(ax, "time t", _escape(name), repr(result.schedule))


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
    ax = _axes(ax)
    success = result.success_probability
    if success is None or np.isnan(success.value):
        title = "Outcomes"
        ground = np.zeros(len(solutions), dtype=bool)
    else:
        title = f"Success {success.value:.4f}"
        ground = _ground_state_mask(result, solutions)
    heights = np.array([solution.probability for solution in solutions])
    for chosen, colour, name in ((ground, "0.2", "ground state"), (~ground, "0.85", "other")):
        if chosen.any():
            label = name if ground.any() else None
            places = np.flatnonzero(chosen)
            ax.bar(places, heights[chosen], color=colour, edgecolor="black", label=label)
    labels = [_shorten(solution.bits) for solution in solutions]
    ax.set_xticks(range(len(solutions)), labels, rotation=90, family="monospace")
    return _finish(ax, "outcome (first qubit on the left)", "probability", title)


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
    mask = model_of(problem).reaches(np.array([s.energy for s in solutions]), least)
    if sector_is_known:
        mask &= np.array([is_reachable(problem, s.bits) for s in solutions])
    return mask


def _shorten(bits: str) -> str:
    return bits if len(bits) <= _MOST_LABELLED_BITS else f"{bits[:_MOST_LABELLED_BITS]}…"


def comparison(
    table: pd.DataFrame, y: str = "success", x: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a table from `compare`: lines of `y` against `x`, or with one duration and no `x`, bars.

    Under noise, a star marks the best row, with its duration and depth.

    Args:
        table: What `compare` returned, or some of its rows.
        y: The column to draw.
        x: The column to draw it against, by default the duration. "two_qubit_gates" shows what
            each success costs.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    for column in (y, x or y):
        if column not in table:
            raise ValueError(f"a column must be one of {list(table.columns)}, got {column!r}")
    ax = _axes(ax)
    several_compilers = table["compiler"].nunique() > 1
    title = "" if several_compilers else _escape(f"Compiler: {table['compiler'].iloc[0]}")
    y_label = y.replace("_", " ")
    if x is None and not table.duplicated(["schedule", "compiler"]).any():
        _draw_bars(ax, table, y, several_compilers)
        return _finish(ax, "schedule", y_label, title, legend_on_top=True)
    x = x or "duration"
    _draw_lines(ax, table, x, y, several_compilers)
    if "noise" in table and table["noise"].any() and y in ("success", "fidelity", "energy"):
        noisy = table[table["noise"] != ""]
        best = noisy.iloc[noisy[y].argmin() if y == "energy" else noisy[y].argmax()]
        label = f"best: duration {best['duration']:.3g}, depth {best['depth']:,.0f}"
        ax.plot(best[x], best[y], "k*", markersize=13, label=label, zorder=3)
        title = str(best["noise"])
    if table[x].min() > 0 and table[x].max() > _LOG_AXIS_RATIO * table[x].min():
        ax.set_xscale("log")
    return _finish(ax, x.replace("_", " "), y_label, title)


def _draw_bars(ax: Axes, table: pd.DataFrame, y: str, name_compilers: bool) -> None:
    """Draw a group of bars for each schedule, with each compiler's CZ count above its bar."""
    names = list(table["schedule"].unique())
    groups = table.groupby("compiler", sort=False)
    width = _BAR_WIDTH / groups.ngroups
    for k, (compiler, rows) in enumerate(groups):
        bars = ax.bar(
            [names.index(name) - _BAR_WIDTH / 2 + (k + 0.5) * width for name in rows["schedule"]],
            rows[y],
            width,
            yerr=_standard_errors(rows, y),
            label=_escape(compiler) if name_compilers else None,
            alpha=0.6,
            hatch=_HATCHES[k % len(_HATCHES)],
            edgecolor="black",
            color=f"C{k}",
        )
        gates = ["" if np.isnan(n) else f"{n:,.0f}\nCZ" for n in rows["two_qubit_gates"]]
        ax.bar_label(bars, gates, fontsize="x-small", padding=2)
    ax.set_xticks(range(len(names)), [_escape(name) for name in names])
    ax.margins(y=0.25)


def _draw_lines(ax: Axes, table: pd.DataFrame, x: str, y: str, name_compilers: bool) -> None:
    """Draw a line with error bars for each pair of a schedule and a compiler."""
    groups = table.groupby(["schedule", "compiler"], sort=False)
    for k, ((name, compiler), group) in enumerate(groups):
        rows = group.sort_values(x).dropna(subset=x)
        if len(rows):
            label = _escape(f"{name}, {compiler}" if name_compilers else name)
            errors = _standard_errors(rows, y)
            ax.errorbar(rows[x], rows[y], errors, label=label, **_style(k, marked=True))


def _standard_errors(rows: pd.DataFrame, column: str) -> pd.Series:
    """The column's standard errors, or zeros if the table has none for it."""
    return rows.get(f"{column}_stderr", 0 * rows[column])


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    return ax


def _times(schedule: Schedule) -> Array:
    """Even times, and the schedule's own breaks, so that no narrow feature is missed."""
    return np.union1d(np.linspace(0, 1, _CURVE_POINTS), Shape(schedule).curve.x) * schedule.duration


def _style(k: int, marked: bool = False) -> dict[str, Any]:
    """Matplotlib's keywords for the k-th line of a plot."""
    style: dict[str, object] = {"color": f"C{k}", "linestyle": _DASHES[k % len(_DASHES)]}
    if marked:
        style |= {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4}
    return style


def _escape(text: object) -> str:
    """Keep a user's text from Matplotlib's maths parser, and from its rule that hides _names."""
    escaped = str(text).replace("$", r"\$")
    if escaped.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + escaped
    return escaped


def _finish(ax: Axes, x_label: str, y_label: str, title: str, legend_on_top: bool = False) -> Axes:
    """Label the axes, add a legend if anything is named, and return them."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.set_title(title, fontsize="medium")
    handles, _ = ax.get_legend_handles_labels()
    if handles and legend_on_top:
        ax.legend(fontsize="small", loc="upper center", ncols=3)
    elif handles:
        ax.legend(fontsize="small")
    return ax
