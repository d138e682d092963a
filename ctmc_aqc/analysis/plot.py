"""Pictures. Each function draws on `ax`, or on new axes, and returns them.

Lines differ in dash and marker as well as in colour, so they read in black and white.
"""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.compilers.rates import check_rates
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.simulation.results import Result

__all__ = ["comparison", "evolution", "outcomes", "schedule", "spectrum", "trajectory"]

_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_MARKERS = "osD^vPX"
_HATCHES = ["", "///", "...", "xxx", "\\\\\\"]
_MOST_LEGEND_ENTRIES = 8
_MOST_NAMED_WEIGHTS = 4
_MOST_CURVED_LANES = 12
_MOST_BARS = 20_000


def schedule(schedule: Schedule, rate: float | None = None, *, ax: Axes | None = None) -> Axes:
    """The weights w(t). With a rate λ, also a/λ = w + ẇ/λ, and the windows that `Ctmc` mends."""
    ax = _axes(ax)
    t = _times(schedule)
    weights = NodeWeights(schedule)
    x = t / schedule.duration
    curves = schedule.weights(t).T
    named = np.sort(np.argsort(-np.abs(curves).max(axis=1), kind="stable")[:_MOST_NAMED_WEIGHTS])
    for line, k in enumerate(named):
        ax.plot(t, curves[k], linewidth=2.2, label=f"$w_{{{k}}}$", **_style(line))
    for line, values in enumerate(np.delete(curves, named, axis=0)):
        label = None if line else f"{len(curves) - named.size} more"
        ax.plot(t, values, linewidth=0.6, color="0.6", label=label, zorder=1)
    if rate is not None:
        report = check_rates(schedule, rate)
        if rate > 0:
            rates = weights.occupation(x) + weights.drift(x) / (rate * schedule.duration)
            for line, k in enumerate(named):
                style: Any = _style(line, marked=True) | {"linewidth": 0.9, "markevery": 0.1}
                ax.plot(t, rates[:, k], label=rf"$a_{{{k}}}/\lambda$", **style)
        for k, (start, end, _) in enumerate(report.windows):
            label = "" if k else "mended window"
            ax.axvspan(start, end, facecolor="0.93", edgecolor="0.55", hatch="//", label=label)
        ax.axhline(0, color="0.3", linewidth=0.6)
    title = repr(schedule) + ("" if rate is None else f", λ = {rate:g}")
    return _finish(ax, "time t", "weight" if rate is None else "weight, and rate over λ", title)


def trajectory(trajectory: Trajectory, *, ax: Axes | None = None) -> Axes:
    """A timeline with one lane per node. Up to 12, each also has the occupation that it samples."""
    ax = _axes(ax)
    count = len(model_of(trajectory.problem).nodes.terms)
    shown = min(len(trajectory), _MOST_BARS)
    durations = trajectory.durations[:shown]
    signed = trajectory.schedule is None or Shape(trajectory.schedule).signed
    edges = np.append(0, (np.abs(durations) if signed else durations).cumsum())
    nodes = trajectory.nodes[:shown]
    if trajectory.schedule is not None:
        weights = NodeWeights(trajectory.schedule, trajectory.problem)
        t = _times(trajectory.schedule)
        x = t / weights.duration
        edges = np.interp(edges, weights.clock(x), t)
        shares = weights.magnitudes(x) / np.maximum(weights.total(x), 1e-300)[:, None]
        for node, share in enumerate(shares.T if count <= _MOST_CURVED_LANES else []):
            label = None if node else "occupation, 0 to 1 in each lane"
            ax.plot(t, node - 0.4 + 0.8 * share, color="black", label=label)
    bars = np.column_stack([edges[:-1], np.diff(edges)])
    negative = (durations < 0) & signed
    # In many lanes the bars are slight, so they are dark, and have a least width.
    grey, edge = ("0.7", 0.0) if count <= _MOST_CURVED_LANES else ("0.2", 0.6)
    for chosen, colour, name in ((~negative, grey, "applied"), (negative, "C3", "negative τ")):
        for k, node in enumerate(np.unique(nodes[chosen])):
            spans = bars[chosen & (nodes == node)].tolist()
            label = None if k else name
            ax.broken_barh(spans, (node - 0.4, 0.8), color=colour, linewidth=edge, label=label)
    lanes = range(0, count, count // 20 + 1)
    ax.set_yticks(lanes)
    ax.set_ylim(-0.5, count - 0.5 + 0.16 * count)
    title = f"{len(trajectory):,} segments" + f" (the first {shown:,} shown)" * (
        shown < len(trajectory)
    )
    return _finish(ax, "time t", "node", title, loc="upper center", ncols=3)


def spectrum(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """The levels above the ground level, with the minimum gap, and those out of reach crossed."""
    ax = _axes(ax)
    excitations = spectrum.levels - spectrum.levels[:, :1]
    count = excitations.shape[1]
    for k in range(1, count):
        label = f"$E_{{{k}}} - E_0$" if count <= _MOST_LEGEND_ENTRIES else None
        ax.plot(spectrum.s, excitations[:, k], label=label, **_style(k - 1))
    if spectrum.reachable is not None and not spectrum.reachable.all():
        point, level = np.nonzero(~spectrum.reachable)
        grey: Any = {"color": "0.55", "markersize": 4, "label": "out of reach"}
        ax.plot(spectrum.s[point], excitations[point, level], "x", **grey)
    what = "crossing" if spectrum.crossing else f"minimum gap {spectrum.min_gap:.4g}"
    label = f"{what} at s = {spectrum.min_gap_s:.4g}"
    ax.plot(spectrum.min_gap_s, spectrum.min_gap, "k*", markersize=11, label=label, clip_on=False)
    ax.set_ylim(bottom=0)
    return _finish(
        ax,
        "s" if spectrum.duration is None else "s = t / duration",
        "energy above the ground level",
        "Spectrum",
    )


def evolution(result: Result, column: str = "ground_weight", *, ax: Axes | None = None) -> Axes:
    """One column of `result.history` against time. Call it again on the same axes to compare."""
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
    return _finish(ax, "time t", _literal(name), repr(result.schedule))


def outcomes(result: Any, count: int = 12, *, ax: Axes | None = None) -> Axes:
    """The likeliest outcomes of `simulate`, `average`, `evolve` or `sample`, ground states dark."""
    ax = _axes(ax)
    solutions = result.most_likely(count)
    ground = np.zeros(len(solutions), dtype=bool)
    success = result.success_probability
    success = None if success is None or np.isnan(success.value) else success
    if success is not None and definition_of(result.problem).target.is_diagonal:
        least = getattr(result, "ground_energy", None)
        least = result.problem.ground_energy if least is None else least
        ground[:] = [model_of(result.problem).reaches(s.energy, least) for s in solutions]
    heights = np.array([solution.probability for solution in solutions])
    for chosen, colour, label in ((ground, "0.2", "ground state"), (~ground, "0.85", "other")):
        if chosen.any():
            name = label if ground.any() else None
            ax.bar(
                np.flatnonzero(chosen), heights[chosen], color=colour, edgecolor="black", label=name
            )
    ax.set_xticks(
        range(len(solutions)),
        [s.bits[:24] + "…" * (len(s.bits) > 24) for s in solutions],
        rotation=90,
        family="monospace",
    )
    title = "Outcomes" if success is None else f"Success {success.value:.4f}"
    return _finish(ax, "outcome (first qubit on the left)", "probability", title)


def comparison(
    table: pd.DataFrame, y: str = "success", x: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A table from `compare`: lines of `y` against `x`, or with one duration and no `x`, bars.

    `x` is by default the duration; "two_qubit_gates" shows what each success costs. Under
    noise, a star marks the best row, with its duration and depth.
    """
    for column in (y, x or y):
        if column not in table:
            raise ValueError(f"a column must be one of {list(table.columns)}, got {column!r}")
    ax = _axes(ax)
    several = table["compiler"].nunique() > 1
    errors = table.get(f"{y}_stderr", 0 * table[y])
    title = "" if several else _literal(f"Compiler: {table['compiler'].iloc[0]}")
    if x is None and not table.duplicated(["schedule", "compiler"]).any():
        names = list(table["schedule"].unique())
        groups = table.groupby("compiler", sort=False)
        width = 0.8 / groups.ngroups
        for k, (compiler, rows) in enumerate(groups):
            places = [names.index(name) - 0.4 + (k + 0.5) * width for name in rows["schedule"]]
            style: Any = {
                "hatch": _HATCHES[k % len(_HATCHES)],
                "edgecolor": "black",
                "color": f"C{k}",
            }
            label = _literal(compiler) if several else None
            bars = ax.bar(
                places, rows[y], width, yerr=errors[rows.index], label=label, alpha=0.6, **style
            )
            gates = [f"{n:,.0f}\nCZ" if n == n else "" for n in rows["two_qubit_gates"]]
            ax.bar_label(bars, gates, fontsize="x-small", padding=2)
        ax.set_xticks(range(len(names)), [_literal(name) for name in names])
        ax.margins(y=0.25)
        return _finish(ax, "schedule", y.replace("_", " "), title, loc="upper center", ncols=3)
    x = x or "duration"
    for k, ((name, compiler), rows) in enumerate(
        table.groupby(["schedule", "compiler"], sort=False)
    ):
        rows = rows.sort_values(x).dropna(subset=x)
        label = _literal(f"{name}, {compiler}" if several else name)
        if len(rows):
            ax.errorbar(rows[x], rows[y], errors[rows.index], label=label, **_style(k, marked=True))
    if "noise" in table and table["noise"].any() and y in ("success", "fidelity", "energy"):
        noisy = table[table["noise"] != ""]
        best = noisy.iloc[noisy[y].argmin() if y == "energy" else noisy[y].argmax()]
        label = f"best: duration {best['duration']:.3g}, depth {best['depth']:,.0f}"
        ax.plot(best[x], best[y], "k*", markersize=13, label=label, zorder=3)
        title = str(best["noise"])
    if table[x].min() > 0 and table[x].max() > 15 * table[x].min():
        ax.set_xscale("log")
    return _finish(ax, x.replace("_", " "), y.replace("_", " "), title)


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(figsize=(6.4, 4), layout="constrained")[1] if ax is None else ax


def _times(schedule: Schedule) -> np.ndarray[Any, Any]:
    return np.union1d(np.linspace(0, 1, 801), Shape(schedule).curve.x) * schedule.duration


def _style(k: int, marked: bool = False) -> dict[str, Any]:
    style = {"color": f"C{k}", "linestyle": _DASHES[k % len(_DASHES)]}
    return style | {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4} if marked else style


def _literal(text: Any) -> str:
    """Users' text, kept from Matplotlib's maths parser and its rule that hides _names."""
    return str(text).replace("$", r"\$").replace("_", "\u200b_", str(text).startswith("_"))


def _finish(ax: Axes, x: str, y: str, title: str, **legend: Any) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **legend)
    return ax
