"""Plots of an anneal before it is run: its schedule, a trajectory, and its spectrum.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). A *trajectory* is the list of segments in one circuit. The compiler
`Ctmc` draws it from a Markov chain on the nodes, which follows a weight w by jumping to its node at
the rate a = λw + ẇ. A *window* is a time in which some a would be negative, so that `Ctmc` must use
other rates.
"""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.plot.style import BAR_WIDTH, axes_to_draw_on, finish, line_style
from ctmc_aqc.analysis.plot.wording import schedule_title, time_label
from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.compilers.rates import check_rates
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.schedules.units import is_in_gigahertz

# Past these counts a figure of the default size is too crowded to read.
_MOST_LEGEND_ENTRIES = 8
_MOST_NAMED_WEIGHTS = 4
_MOST_CURVED_LANES = 12
_MOST_LANE_LABELS = 20
_MOST_BARS = 20_000  # More segments are slow to draw, and far narrower than a pixel.
_CURVE_POINTS = 801  # About one for each pixel.
_LEGEND_ROOM = 0.16  # The space above a timeline's lanes, as a share of their height.


def schedule(schedule: Schedule, rate: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the weights w(t), or for an annealer's table its energy scales A and B in GHz.

    Only the four largest weights are named.

    Args:
        schedule: The schedule to draw.
        rate: A chain's rate λ. With it, the jump rates a/λ = w + ẇ/λ are drawn too, and the windows
            where `Ctmc` mends a negative one are shaded.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    ax = axes_to_draw_on(ax)
    t = _times(schedule)
    curves = schedule.weights(t).T / _weight_per_unit(schedule)
    largest_first = np.argsort(-np.abs(curves).max(axis=1), kind="stable")
    named = np.sort(largest_first[:_MOST_NAMED_WEIGHTS])
    for line, k in enumerate(named):
        ax.plot(t, curves[k], linewidth=2.2, label=_weight_name(schedule, k), **line_style(line))
    for line, values in enumerate(np.delete(curves, named, axis=0)):
        label = f"{len(curves) - named.size} more" if line == 0 else None
        ax.plot(t, values, linewidth=0.6, color="0.6", label=label, zorder=1)
    title = schedule_title(schedule)
    y_label = "energy scale (GHz)" if is_in_gigahertz(schedule) else "weight"
    if rate is not None:
        _draw_rates(ax, schedule, rate, named)
        title += f", at the rate λ = {rate:g}"
        if not is_in_gigahertz(schedule):
            y_label += ", and jump rate over λ"
    return finish(ax, time_label("time", is_in_gigahertz(schedule)), y_label, title)


def _weight_per_unit(schedule: Schedule) -> float:
    """Return the weight that is drawn as 1. An annealer's weights are π times its A and B."""
    return math.pi if is_in_gigahertz(schedule) else 1.0


def _weight_name(schedule: Schedule, k: int) -> str:
    if is_in_gigahertz(schedule):
        return ("A, of the driver", "B, of the problem")[k]
    return f"$w_{{{k}}}$"


def _draw_rates(ax: Axes, schedule: Schedule, rate: float, named: Array) -> None:
    """Draw a/λ for the `named` weights, and shade the windows."""
    report = check_rates(schedule, rate)
    if rate > 0:
        weights = NodeWeights(schedule)
        t = _times(schedule)
        x = t / schedule.duration
        rates = weights.occupation(x) + weights.drift(x) / (rate * schedule.duration)
        factor = ""
        if is_in_gigahertz(schedule):  # The rates are of shares of the total, so scale them to it.
            factor = "(A + B) "
            rates = rates * weights.total(x)[:, None] / _weight_per_unit(schedule)
        for line, k in enumerate(named):
            style = line_style(line, marked=True)
            style.update(linewidth=0.9, markevery=0.1)
            ax.plot(t, rates[:, k], label=rf"{factor}$a_{{{k}}}/\lambda$", **style)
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
    ax = axes_to_draw_on(ax)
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
            lane = (node - BAR_WIDTH / 2, BAR_WIDTH)
            label = name if k == 0 else None
            ax.broken_barh(spans, lane, color=colour, linewidth=outline, label=label)
    ax.set_yticks(range(0, n_lanes, n_lanes // _MOST_LANE_LABELS + 1))
    ax.set_ylim(-0.5, n_lanes - 0.5 + _LEGEND_ROOM * n_lanes)
    title = f"Trajectory of {len(trajectory):,} segments"
    if shown < len(trajectory):
        title += f" (the first {shown:,} shown)"
    x_label = time_label("time", is_in_gigahertz(trajectory.schedule))
    return finish(ax, x_label, "node (term of the Hamiltonian)", title, legend_on_top=True)


def _draw_occupations(ax: Axes, weights: NodeWeights, t: Array) -> None:
    x = t / weights.duration
    shares = weights.magnitudes(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    for node, share in enumerate(shares.T):
        label = "occupation, 0 to 1 in each lane" if node == 0 else None
        ax.plot(t, node - BAR_WIDTH / 2 + BAR_WIDTH * share, color="black", label=label)


def spectrum(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """Plot the levels above the ground level. A star marks the minimum gap.

    Along an annealer's table they are drawn in GHz, which is their value in rad/ns over 2π.

    Args:
        spectrum: What `aqc.spectrum` returned. Its levels that are out of reach are crossed.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    ax = axes_to_draw_on(ax)
    scale, unit = (math.tau, " GHz") if spectrum.in_nanoseconds else (1.0, "")
    excitations = (spectrum.levels - spectrum.levels[:, :1]) / scale
    n_levels = excitations.shape[1]
    for k in range(1, n_levels):
        label = f"$E_{{{k}}} - E_0$" if n_levels <= _MOST_LEGEND_ENTRIES else None
        ax.plot(spectrum.s, excitations[:, k], label=label, **line_style(k - 1))
    if spectrum.reachable is not None and not spectrum.reachable.all():
        point, level = np.nonzero(~spectrum.reachable)
        hidden = excitations[point, level]
        ax.plot(spectrum.s[point], hidden, "x", color="0.55", markersize=4, label="out of reach")
    gap = spectrum.min_gap / scale
    what = "crossing" if spectrum.crossing else f"minimum gap {gap:.4g}{unit}"
    label = f"{what} at s = {spectrum.min_gap_s:.4g}"
    ax.plot(spectrum.min_gap_s, gap, "k*", markersize=11, label=label, clip_on=False)
    ax.set_ylim(bottom=0)
    x_label = "anneal fraction s" if spectrum.duration is None else "s = time / duration"
    y_label = "energy above the ground level"
    if spectrum.in_nanoseconds:
        y_label += " (GHz)"
    return finish(ax, x_label, y_label, "Energy levels along the anneal")


def _times(schedule: Schedule) -> Array:
    """Even times, and the schedule's own breaks, so that no narrow feature is missed."""
    return np.union1d(np.linspace(0, 1, _CURVE_POINTS), Shape(schedule).curve.x) * schedule.duration
