"""Plots of what `compare` and `scaling` return.

`compare` gives a table with a row for each schedule, duration and compiler, and for each instance
of a family of problems. Its compiler is "ideal" for the evolution with no circuit, and "own" for a
schedule that came with its compiler. `scaling` fits the median cost of finding a ground state on n
qubits by a multiple of 2^(bn).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ctmc_aqc import _checks
from ctmc_aqc.analysis.plot.style import BAR_WIDTH, axes_to_draw_on, escape, finish, line_style
from ctmc_aqc.analysis.plot.wording import capitalized, in_words, legend_names, time_label
from ctmc_aqc.analysis.scaling import COST_NAMES, Scaling

_HATCHES = ["", "///", "...", "xxx", "\\\\\\"]
_LOG_AXIS_RATIO = 15  # Values that span well over a decade get a logarithmic axis.
_MOST_FINELY_LABELLED_RATIO = 300  # Over a wider span, only powers of ten have room for labels.
# With more curves than this, bands would hide each other, and the legend would hide the lines.
_FEW_CURVES = 4
_WIDTH_WITH_LEGEND_BESIDE = 9  # In inches.
_CURVE = ["schedule", "compiler"]  # The columns that tell one line from another.
# What a person calls each column, where that is more than its name with spaces.
_QUANTITIES = {
    "success": "success probability",
    "ideal_success": "success probability of the ideal anneal",
    "energy": "final energy",
    "fidelity": "fidelity to the ideal anneal",
    "two_qubit_gates": "two-qubit gates",
    "depth": "circuit depth",
    "n_qubits": "number of qubits",
}
_TIMES = ("duration", "time_to_solution")
# Quartiles' bars are long, and overlap. Caps show where each ends, and the legend avoids them.
_QUARTILE_CAP_POINTS = 4


def comparison(
    table: pd.DataFrame, y: str = "success", x: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a table from `compare`: lines of `y` against `x`, or with one duration and no `x`, bars.

    Error bars show one standard error. For a family of problems, the medians over the instances are
    drawn with their quartiles, at the largest size unless `x` is "n_qubits". Under noise, a star
    marks the best row, with its duration and depth.

    Args:
        table: What `compare` returned, or some of its rows.
        y: The column to draw. Where no row's success is known, the energy is drawn in its place.
        x: The column to draw it against, by default the duration. "two_qubit_gates" shows what
            each success costs.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    _checks.instance("table", table, pd.DataFrame, "aqc.compare(problem, schedules)")
    for column in (y, x or y):
        if column not in table:
            raise ValueError(f"a column must be one of {list(table.columns)}, got {column!r}")
    in_nanoseconds = table.attrs.get("in_nanoseconds", False)
    if "error" in table:
        table = table[table["error"].fillna("") == ""]
    if table.empty:
        raise ValueError("the table has no rows to plot")
    if y == "success" and table[y].isna().all():
        y = "energy"
    conditions = _shared_conditions(table)
    is_family = "instance" in table
    if is_family:
        table, described = _family_medians(table, x or "duration", y)
        conditions.append(described)
    else:
        errors = table.get(f"{y}_stderr", 0.0)
        table = table.assign(error_below=errors, error_above=errors)

    ax = axes_to_draw_on(ax)
    subtitle = capitalized("; ".join(conditions))
    if x is None and not table.duplicated(_CURVE).any():
        _draw_bars(ax, table, y)
        title = f"{capitalized(_quantity(y))} of each schedule\n{subtitle}".strip()
        return finish(ax, "schedule", _axis_label(y, in_nanoseconds), title, legend_on_top=True)
    x = x or "duration"
    _draw_lines(ax, table, x, y, cap_size=_QUARTILE_CAP_POINTS if is_family else 0)
    title = f"{capitalized(_quantity(y))} against {_quantity(x)}\n{subtitle}".strip()
    return finish(ax, _axis_label(x, in_nanoseconds), _axis_label(y, in_nanoseconds), title)


def _quantity(column: str) -> str:
    return _QUANTITIES.get(column, escape(column.replace("_", " ")))


def _axis_label(column: str, in_nanoseconds: bool) -> str:
    return time_label(_quantity(column), in_nanoseconds) if column in _TIMES else _quantity(column)


def _shared_conditions(table: pd.DataFrame) -> list[str]:
    """Return phrases for the compiler, if all rows have the same, and for the noise."""
    conditions = []
    if table["compiler"].nunique() == 1:
        compiler = escape(in_words(str(table["compiler"].iloc[0])))
        special = {"ideal": "ideal evolution", "own": "each with its own compiler"}
        conditions.append(special.get(compiler, f"compiled by {compiler}"))
    if "noise" in table and (noisy := _noisy_rows(table))["noise"].nunique() == 1:
        conditions.append(escape(in_words(noisy["noise"].iloc[0])))
    return conditions


def _noisy_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["noise"].fillna("") != ""]


def _family_medians(table: pd.DataFrame, x: str, y: str) -> tuple[pd.DataFrame, str]:
    """Return the medians over instances, with bars to their quartiles, and a caption."""
    size = ""
    if x != "n_qubits":
        table = table[table["n_qubits"] == table["n_qubits"].max()]
        size = f" of {table['n_qubits'].max()} qubits"
    elif table.groupby([*_CURVE, "n_qubits"])["duration"].nunique().max() > 1:
        raise ValueError(
            "to plot against n_qubits, keep the rows of one duration, or use aqc.plot.scaling"
        )
    groups = table.groupby([*_CURVE, "duration", "n_qubits"], sort=False)
    medians = groups.median(numeric_only=True)
    medians["error_below"] = medians[y] - groups[y].quantile(0.25)
    medians["error_above"] = groups[y].quantile(0.75) - medians[y]
    if "noise" in table:
        medians["noise"] = groups["noise"].first()
    count = groups.size().max()
    return medians.reset_index(), f"medians and quartiles over {count:,} instances{size}"


def _error_bars(rows: pd.DataFrame) -> list[pd.Series]:
    return [rows["error_below"], rows["error_above"]]


def _draw_bars(ax: Axes, table: pd.DataFrame, y: str) -> None:
    """Draw a group of bars for each schedule, with each compiler's CZ count above its bar."""
    schedules = legend_names(table["schedule"])
    compilers = legend_names(table["compiler"])
    width = BAR_WIDTH / len(compilers)
    for k, (compiler, rows) in enumerate(table.groupby("compiler", sort=False)):
        slots = np.array([list(schedules).index(name) for name in rows["schedule"]])
        bars = ax.bar(
            slots - BAR_WIDTH / 2 + (k + 0.5) * width,
            rows[y],
            width,
            yerr=_error_bars(rows),
            label=compilers[compiler] if len(compilers) > 1 else None,
            alpha=0.6,
            hatch=_HATCHES[k % len(_HATCHES)],
            edgecolor="black",
            color=f"C{k}",
        )
        gates = ["" if np.isnan(n) else f"{n:,.0f}\nCZ" for n in rows["two_qubit_gates"]]
        ax.bar_label(bars, gates, fontsize="x-small", padding=2)
    ax.set_xticks(range(len(schedules)), list(schedules.values()))
    ax.margins(y=0.25)


def _curves(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and the rows of each pair of a schedule and a compiler."""
    schedules = legend_names(table["schedule"])
    compilers = legend_names(table["compiler"])
    for (schedule, compiler), rows in table.groupby(_CURVE, sort=False):
        if len(compilers) > 1 and compiler != "own":
            yield f"{schedules[schedule]}, {compilers[compiler]}", rows
        else:
            yield schedules[schedule], rows


def _draw_lines(ax: Axes, table: pd.DataFrame, x: str, y: str, cap_size: float) -> None:
    """Draw a line with error bars for each curve, and under noise a star on the best row."""
    for k, (name, curve) in enumerate(_curves(table)):
        rows = curve.sort_values(x).dropna(subset=x)
        if len(rows):
            style = line_style(k, marked=True)
            ax.errorbar(rows[x], rows[y], _error_bars(rows), label=name, capsize=cap_size, **style)
    if "noise" in table and y in ("success", "fidelity", "energy"):
        noisy = _noisy_rows(table).dropna(subset=y)
        if len(noisy):
            best = noisy.iloc[noisy[y].argmin() if y == "energy" else noisy[y].argmax()]
            label = f"best: duration {best['duration']:.3g}, depth {best['depth']:,.0f}"
            ax.plot(best[x], best[y], "k*", markersize=13, label=label, zorder=3)
    if x == "n_qubits":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif table[x].min() > 0 and table[x].max() > _LOG_AXIS_RATIO * table[x].min():
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())  # Such labels run into each other.
        if table[x].max() < _MOST_FINELY_LABELLED_RATIO * table[x].min():
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:,g}")


def scaling(scaling: Scaling, *, ax: Axes | None = None) -> Axes:
    """Plot the median cost to solution against the number of qubits, with the fitted lines.

    Bars show the medians' 95% intervals, and with up to four curves, bands show the instances'
    quartiles. A marker is hollow where its best duration is at the edge of those tried.

    Args:
        scaling: What `aqc.scaling` returned.
        ax: The axes to draw on, by default new ones.

    Returns:
        The axes.
    """
    _checks.instance("scaling", scaling, Scaling, "aqc.scaling(table)")
    table, fits = scaling.table, scaling.exponents
    is_crowded = len(fits) > _FEW_CURVES
    ax = axes_to_draw_on(ax, _WIDTH_WITH_LEGEND_BESIDE) if is_crowded else axes_to_draw_on(ax)
    for k, ((name, points), fit) in enumerate(zip(_curves(table), fits.itertuples(), strict=True)):
        style = line_style(k, marked=True)
        sizes = points["n_qubits"]
        if not np.isnan(fit.exponent):
            name += f": b = {fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})"
        ax.plot([], [], label=name, **style)  # The legend shows the line and its marker together.
        ax.plot(sizes, fit.prefactor * 2 ** (fit.exponent * sizes), **line_style(k))
        ax.vlines(sizes, points["low"], points["high"], color=style["color"], linewidth=0.8)
        faces = np.where(points["edge"] == "", style["color"], "white").tolist()
        marker = {"marker": style["marker"], "edgecolors": style["color"], "facecolors": faces}
        ax.scatter(sizes, points["median"], 25, zorder=3, **marker)
        if not is_crowded:
            quartiles = points["lower_quartile"], points["upper_quartile"]
            ax.fill_between(sizes, *quartiles, color=style["color"], alpha=0.12, linewidth=0)
    if (table["edge"] != "").any():
        label = "best duration at the edge of those tried"
        ax.plot([], [], "o", color="0.3", markerfacecolor="white", label=label)
    ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    cost = COST_NAMES[scaling.cost]
    title = f"Median {cost} at the best duration, fitted by $2^{{bn}}$"
    subtitle = capitalized("; ".join(_shared_conditions(table)))
    y_label = time_label(cost, scaling.in_nanoseconds) if scaling.cost == "duration" else cost
    finish(ax, "number of qubits n", y_label, f"{title}\n{subtitle}".strip())
    if is_crowded:
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
