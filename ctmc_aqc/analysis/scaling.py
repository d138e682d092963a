"""`scaling`: how the cost of finding a ground state grows with the number of qubits n.

The method is that of Rønnow et al., "Defining and detecting quantum speedup" (2014). An anneal that
succeeds with probability p is run ln(0.01)/ln(1 − p) times, and at least once, to succeed with 99%
confidence. The *cost to solution* is that many times the cost of one run: its duration, or its
two-qubit gates. At each size, take the median cost over the instances at each duration, and then
the least of those medians. The *exponent* b is the least-squares slope of its log₂ against n, so
the cost grows as 2^(bn).

Intervals come from a percentile bootstrap. The instances of each size are drawn again with
replacement, and everything is repeated, the choice of the best duration included.

A *curve* is the rows of one schedule with one compiler, and a *point* is one size of a curve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.simulation.results.summary import Rows, Summary

# What one run's cost may be counted in, and the name of the cost to solution.
COST_NAMES = {"duration": "time to solution", "two_qubit_gates": "two-qubit gates to solution"}
_RESAMPLES = 1000  # The ends of an interval are then good to about 2% of its width.
_INTERVAL = (0.025, 0.975)
# A bootstrap sees only the spread of the instances that it is given, and so few show too little.
_FEWEST_INSTANCES = 10
_MOST_NAMED_CURVES = 6  # In one warning.


class _Point(NamedTuple):
    """A row of `Scaling.table`, which describes the fields."""

    schedule: str
    compiler: str
    n_qubits: int
    duration: float
    median: float
    low: float
    high: float
    lower_quartile: float
    upper_quartile: float
    instances: int
    edge: str


class _Fit(NamedTuple):
    """A row of `Scaling.exponents`, which describes the fields."""

    schedule: str
    compiler: str
    exponent: float
    low: float
    high: float
    prefactor: float


@dataclass(frozen=True, eq=False, repr=False)
class Scaling(Summary, Storable):
    """What `scaling` returns.

    Attributes:
        cost: "duration" or "two_qubit_gates".
        seed: The seed of the bootstrap.
        notes: Reasons to doubt an exponent. Each was also raised as a warning.
        in_nanoseconds: Whether all schedules are annealers' tables, whose durations are in ns.
    """

    cost: str
    seed: int
    notes: tuple[str, ...]
    _points: dict[str, list[object]]  # The columns of `table`.
    _fits: dict[str, list[object]]  # The columns of `exponents`.
    in_nanoseconds: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """A row for each schedule, compiler and n_qubits, at the best duration.

        The median is that of the cost to solution, and low and high bound its 95% interval. The
        lower_quartile and upper_quartile show the spread of the instances, whose number follows.
        The edge is "shortest", "longest" or "only" if the duration is such among those tried.
        """
        return pd.DataFrame(self._points)

    @property
    def exponents(self) -> pd.DataFrame:
        """A row for each schedule and compiler, whose cost is about prefactor · 2^(exponent · n).

        The columns low and high bound the exponent's 95% interval. That shows how it depends on the
        instances drawn, and not how it would change at other sizes.
        """
        return pd.DataFrame(self._fits)

    def _summary(self) -> tuple[str, Rows]:
        table = self.table
        title = (
            f"Median {COST_NAMES[self.cost]} as 2^(b n), for n = {table['n_qubits'].min()} to "
            f"{table['n_qubits'].max()} qubits, with 95% intervals"
        )
        rows = [
            (
                f"{fit.schedule}, {fit.compiler}",
                f"b = {fit.exponent:.3f}  ({fit.low:.3f} to {fit.high:.3f})",
            )
            for fit in self.exponents.itertuples()
        ]
        fewest = table["instances"].min()
        if fewest < _FEWEST_INSTANCES:
            rows.append(("instances", f"as few as {fewest} at a size, so intervals are too narrow"))
        return title, rows + [("warning", note) for note in self.notes]


def scaling(table: pd.DataFrame, cost: str = "duration", *, seed: int = 0) -> Scaling:
    """Fit how the median cost to solution, at each size's best duration, grows with the size.

    It warns where a best duration is the shortest or the longest that was tried, since the exponent
    then depends on that choice.

    Args:
        table: What `compare` returned for a family of problems with at least two sizes.
        cost: "duration" for the time to solution. "two_qubit_gates" counts the gates of all the
            repeats, and leaves out the ideal evolution, which has none.
        seed: The seed of the bootstrap.

    Returns:
        A `Scaling`, with the `table` of medians and the fitted `exponents`.

    >>> family = [aqc.problems.grover(n, 0) for n in (12, 14, 16)]
    >>> local = lambda problem, duration: aqc.schedules.roland_cerf(duration, problem.n_qubits)
    >>> table = aqc.compare(family, {"local": local}, durations=np.geomspace(64, 2048, 11))
    >>> aqc.scaling(table).exponents.exponent.round(1).tolist()
    [0.5]
    """
    seed = _checks.integer("seed", seed, 0)
    points: list[_Point] = []
    fits = []
    rows = _costs_to_solution(table, cost)
    used = 0
    for _, curve in rows.groupby(["schedule", "compiler"], sort=False):
        sizes = [_Size(of_size) for _, of_size in curve.groupby("n_qubits")]
        sizes = [size for size in sizes if size.costs.size]
        if sizes:
            resampled = [size.resample(seed) for size in sizes]
            curve_points = list(map(_Size.point, sizes, resampled))
            fits.append(_fit(curve_points, np.array(resampled)))
            points += curve_points
            used += sum(size.costs.size for size in sizes)
    if len(points) == len(fits):  # No curve has more than one point.
        raise ValueError(
            "an exponent needs at least two sizes, but no schedule has usable rows at more than "
            "one size; compare problems with different numbers of qubits, at the same durations"
        )
    notes = _check_complete(table, len(rows) - used) + _check_edges(points) + _check_fits(fits)
    in_nanoseconds = table.attrs.get("in_nanoseconds", False)
    return Scaling(
        cost, seed, _messages.warn_all(notes), _columns(points), _columns(fits), in_nanoseconds
    )


def _costs_to_solution(table: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Check the table, and return its rows that have this cost, with the new column "cost"."""
    if cost not in COST_NAMES:
        raise ValueError(f"cost must be 'duration' or 'two_qubit_gates', got {cost!r}")
    _checks.instance("table", table, pd.DataFrame, "aqc.compare(problems, schedules)")
    if table.empty:
        raise ValueError("the table is empty")
    keys = ["schedule", "compiler", "n_qubits", "instance", "duration"]
    missing = [name for name in (*keys, "time_to_solution", cost) if name not in table]
    if missing:
        raise ValueError(
            f"the table lacks the columns {missing}; give compare a list of problems, with at "
            "least two sizes"
        )
    if table.duplicated(keys).any():
        raise ValueError(
            "an instance has several rows for one schedule, compiler and duration; before joining "
            "tables, give their instances or their schedules different names"
        )
    if table["time_to_solution"].isna().all():
        raise ValueError(
            "no row has a time to solution, since its backend does not know the success; compare "
            "the energies, or use the state vector"
        )
    repeats = table["time_to_solution"] / table["duration"]
    costs = table["time_to_solution"] if cost == "duration" else table[cost] * repeats
    if costs.isna().all():
        raise ValueError("the ideal evolution has no gates; compare with a compiler to count them")
    return table[keys].assign(cost=costs).dropna(subset="cost")


class _Size:
    """The rows of one curve at one size.

    Attributes:
        costs: The cost to solution as [instance, duration]. Only instances with a row at every
            duration are kept, so that all the medians are over the same ones.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self._first_row = rows.iloc[0]
        instance, names = pd.factorize(rows["instance"], use_na_sentinel=False)
        self._durations, duration = np.unique(rows["duration"], return_inverse=True)
        costs = np.full((len(names), len(self._durations)), np.nan)
        costs[instance, duration] = rows["cost"]
        self.costs = costs[~np.isnan(costs).any(axis=1)]

    def resample(self, seed: int) -> Array:
        """Return the least median cost in each of the bootstrap's resamples."""
        count = len(self.costs)
        rng = np.random.default_rng([seed, int(self._first_row["n_qubits"])])
        draws = rng.integers(count, size=(_RESAMPLES, count))
        return np.min([np.median(column[draws], axis=1) for column in self.costs.T], axis=0)

    def point(self, resampled: Array) -> _Point:
        """Return the figures at the best duration, given what `resample` returned."""
        medians = np.median(self.costs, axis=0)
        best = int(medians.argmin())
        edges = {0: "shortest", len(medians) - 1: "longest"} if len(medians) > 1 else {0: "only"}
        low, high = _quantiles(resampled, _INTERVAL)
        lower_quartile, upper_quartile = _quantiles(self.costs[:, best], (0.25, 0.75))
        return _Point(
            schedule=str(self._first_row["schedule"]),
            compiler=str(self._first_row["compiler"]),
            n_qubits=int(self._first_row["n_qubits"]),
            duration=float(self._durations[best]),
            median=float(medians[best]),
            low=low,
            high=high,
            lower_quartile=lower_quartile,
            upper_quartile=upper_quartile,
            instances=len(self.costs),
            edge=edges.get(best, ""),
        )


def _quantiles(values: Array, levels: Sequence[float]) -> list[float]:
    """Return quantiles of costs, which are infinite where an instance never succeeds."""
    upper = np.quantile(values, levels, method="higher")
    # Interpolating beside an infinite value gives NaN, and the upper neighbour is then right.
    with np.errstate(invalid="ignore"):
        interpolated = np.quantile(values, levels)
    return np.where(np.isnan(interpolated), upper, interpolated).tolist()


def _fit(points: Sequence[_Point], resampled: Array) -> _Fit:
    """Fit one curve. `resampled` holds the bootstrap's medians, as [size, resample]."""
    schedule, compiler = points[0].schedule, points[0].compiler
    sizes = [point.n_qubits for point in points]
    medians = np.array([point.median for point in points])
    if len(points) < 2 or not _has_logarithm(medians):
        return _Fit(schedule, compiler, math.nan, math.nan, math.nan, math.nan)
    exponent, intercept = np.polyfit(sizes, np.log2(medians), 1).tolist()
    low, high = -math.inf, math.inf
    if _has_logarithm(resampled):
        slopes, _ = np.polyfit(sizes, np.log2(resampled), 1)
        low, high = _quantiles(slopes, _INTERVAL)
    return _Fit(schedule, compiler, exponent, low, high, 2**intercept)


def _has_logarithm(costs: Array) -> bool:
    return bool(np.isfinite(costs).all() and (costs > 0).all())


def _check_complete(table: pd.DataFrame, left_out: int) -> list[str]:
    """Return notes on a study that was stopped, or that has rows without figures."""
    notes = []
    if table.attrs.get("partial"):
        notes.append("the table is partial, since its study was stopped")
    unknown = int(table["time_to_solution"].isna().sum())
    if unknown or left_out:
        notes.append(
            f"{unknown + left_out:,} of {len(table):,} rows are left out, since their instances "
            "have no time to solution at some duration; if those are the hard ones, the medians "
            "are too low"
        )
    return notes


def _check_edges(points: Sequence[_Point]) -> list[str]:
    """Return a note for each end of the durations at which some best duration lies."""
    consequences = {
        "shortest": "that overstates the cost of small sizes, and can fake a speed-up",
        "longest": "that overstates the cost of large sizes, so add longer ones",
        "only": "that can fake a speed-up, so try several",
    }
    notes = []
    for edge, consequence in consequences.items():
        sizes_of: dict[str, list[str]] = {}
        for point in points:
            if point.edge == edge:
                curve = f"{point.schedule}, {point.compiler}"
                sizes_of.setdefault(curve, []).append(str(point.n_qubits))
        if sizes_of:
            places = [f"{curve} at n = {', '.join(sizes)}" for curve, sizes in sizes_of.items()]
            notes.append(
                f"the best duration is at the edge of those tried, being the {edge} one, for "
                f"{_list_curves(places)}: {consequence}"
            )
    return notes


def _check_fits(fits: Sequence[_Fit]) -> list[str]:
    """Return a note if some curves have no exponent."""
    curves = [f"{fit.schedule}, {fit.compiler}" for fit in fits if math.isnan(fit.exponent)]
    if not curves:
        return []
    return [
        f"there is no exponent for {_list_curves(curves)}: it needs two sizes, and medians that "
        "are neither zero nor infinite"
    ]


def _list_curves(texts: Sequence[str]) -> str:
    listed = "; ".join(texts[:_MOST_NAMED_CURVES])
    if len(texts) > _MOST_NAMED_CURVES:
        listed += f"; and {len(texts) - _MOST_NAMED_CURVES} more"
    return listed


def _columns(rows: Sequence[_Point] | Sequence[_Fit]) -> dict[str, list[object]]:
    return {name: [getattr(row, name) for row in rows] for name in rows[0]._asdict()}
