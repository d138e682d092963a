"""Drawing a schedule, with its weights as a plain function that the references integrate.

A family takes the case, the number of weights and the duration, and returns a `Path`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

import ctmc_aqc as aqc
from tests.crossing.case import may_refuse
from tests.crossing.problems import reference_for

_MOST_DERIVED_QUBITS = 3  # Counterdiabatic terms and gap-adapted timing grow costly past this.
_MOST_DERIVED_BREAKS = 8  # At each kink the terms change over sharply, which is slow to integrate.
_MOST_RETIMED_KINKS = 200  # A tiny gap makes thousands, and the drawn schedule is then kept.


class Path(NamedTuple):
    schedule: aqc.Schedule
    weights: Callable  # Of x = t/duration.
    breaks: Sequence[float] = ()  # Values of x that a solver must not step over.


def as_given(schedule, breaks=()):
    """The `Path` of a schedule that has no formula here, so is taken at its word."""
    kinks = np.array(schedule.kinks) / schedule.duration
    return Path(
        schedule, lambda x: schedule.weights(min(x, 1.0) * schedule.duration), [*kinks, *breaks]
    )


def _anneal(schedule, s, breaks=()):
    return Path(schedule, lambda x: np.array([1 - s(x), s(x)]), breaks)


def linear(case, count, duration):
    return _anneal(aqc.schedules.linear(duration), lambda x: x)


def smoothstep(case, count, duration):
    order = case.pick("order", [1, 2])
    schedule = aqc.schedules.smoothstep(duration, order)
    return _anneal(schedule, lambda x: betainc(order + 1, order + 1, min(x, 1.0)))


def roland_cerf(case, count, duration):
    n = case.pick("for qubits", [2, 8])
    root = np.sqrt(2**n - 1)
    schedule = aqc.schedules.roland_cerf(duration, n)
    return _anneal(schedule, lambda x: (1 + np.tan((2 * x - 1) * np.arctan(root)) / root) / 2)


def piecewise(case, count, duration):
    shapes = {
        "reverse": ([0, 0.3, 0.7, 1], [1, 0.45, 0.45, 1]),
        "backwards": ([0, 1], [1, 0]),
        "pauses": ([0, 0.2, 0.6, 1], [0, 0, 1, 1]),
        "quench": ([0, 0.8, 0.8001, 1], [0, 0.5, 1, 1]),
    }
    x, s = case.pick("shape", shapes)
    schedule = aqc.schedules.piecewise_linear(list(zip(duration * np.array(x), s, strict=True)))
    return _anneal(schedule, lambda at: np.interp(at, x, s), x)


def narrow_dip(case, count, duration):
    centre, width = round(case.rng.uniform(0.2, 0.8), 3), case.pick("width", [0.002, 0.02])
    text = case.note("s", f"1 - 0.6*exp(-((x - {centre})/{width})**2)")
    return _anneal(
        aqc.schedules.from_expression(text, duration),
        lambda x: 1 - 0.6 * np.exp(-(((x - centre) / width) ** 2)),
        centre + width * np.array([-6, -2, 0, 2, 6]),
    )


def _rise_and_pause(corner, x):
    return min(x / corner, 1.0) ** 2


def function(case, count, duration):
    corner = case.note("corner", case.rng.uniform(0.2, 0.9))
    s = functools.partial(_rise_and_pause, corner)
    case.has_own_code = True
    return _anneal(aqc.schedules.from_function(s, duration), s, [corner])


def _rows(case, length, count):
    """Rows of weights, of which some are zero and, in half the cases, some negative."""
    least = case.pick("least weight", [0, -1])
    rows = case.rng.uniform(least, 1.5, (length, count)).round(2)
    rows[case.rng.random(rows.shape) < 0.15] = 0
    rows[:, -1] += ~rows.any(axis=1)
    return case.note("weights", rows)


def constant(case, count, duration):
    (weights,) = _rows(case, 1, count)
    return Path(aqc.schedules.constant(weights.tolist(), duration), lambda x: weights)


def formulas(case, count, duration):
    first, last, bulge = _rows(case, 3, count)
    texts = [
        f"{a}*(1 - x) + {b}*x + {c}*x*(1 - x)" for a, b, c in np.transpose([first, last, bulge])
    ]
    schedule = aqc.schedules.from_weights(texts, duration)
    return Path(schedule, lambda x: first * (1 - x) + last * x + bulge * x * (1 - x))


def _table(x, rows, duration):
    schedule = aqc.schedules.from_table(duration * x, rows)
    return Path(schedule, lambda at: np.array([np.interp(at, x, w) for w in rows.T]), x)


def short_table(case, count, duration):
    x = case.note("x", np.array([0, *np.sort(case.rng.random(2)), 1]))
    return _table(x, _rows(case, x.size, count), duration)


def long_table(case, count, duration):
    """A curve with more than 32 kinks, past which a table may be taken as smooth, and a spike."""
    x = np.linspace(0, 1, 38)
    spike = case.note("spike at row", case.integer(3, 34))
    x[[spike - 1, spike + 1]] = x[spike] - 0.002, x[spike] + 0.002
    first, last, peak = _rows(case, 3, count)
    rows = np.outer((1 - x) ** 2, first) + np.outer(x**2, last)
    rows[spike] = peak
    return _table(x, rows, duration)


ANNEALS = [linear, linear, smoothstep, roland_cerf, piecewise, piecewise, narrow_dip, function]
ANY_WEIGHTS = [constant, formulas, formulas, short_table, long_table]


def draw_path(case, reference, turns=1.0):
    """Draw a schedule whose duration turns the state by a few radians, times `turns`."""
    count = len(reference.hamiltonians)
    families = ANNEALS + ANY_WEIGHTS if count == 2 else ANY_WEIGHTS
    family = families[case.integer(0, len(families) - 1)]
    case.note("schedule", family.__name__)
    angle = turns * case.rng.uniform(0.5, 3) * (2 + np.log2(reference.initial.size))
    duration = case.note("duration", angle / reference.norm)
    stretched = case.chance("made by with_duration", 0.2)
    with may_refuse():
        path = family(case, count, 7.0 if stretched else duration)
    if stretched:
        path = path._replace(schedule=path.schedule.with_duration(duration))
    for x in [*case.rng.random(3), *path.breaks[:5]]:
        assert np.abs(path.schedule.weights(x * duration) - path.weights(x)).max() < 1e-9
    return path


def draw_anneal(case, problem, reference, turns=1.0):
    """Draw a schedule, and perhaps re-time it or add counterdiabatic terms.

    Returns:
        The problem, its `Reference` and the `Path`. New terms make a new problem.
    """
    path = draw_path(case, reference, turns)
    if problem.n_qubits > _MOST_DERIVED_QUBITS:
        return problem, reference, path
    duration = path.schedule.duration
    moves = not np.array_equal(path.weights(0.0), path.weights(0.4))
    if moves and len(path.breaks) <= _MOST_DERIVED_BREAKS and case.chance("counterdiabatic", 0.15):
        order = case.pick("of order", ["local", 1, 1, 2])
        with may_refuse():
            problem, schedule = aqc.counterdiabatic(problem, path.schedule, order=order)
        if case.chance("then stretched", 0.3):
            schedule = schedule.with_duration(duration / 2)
        return problem, reference_for(problem, reference.target), as_given(schedule, path.breaks)
    if moves and case.chance("re-timed by local_adiabatic", 0.04):
        with may_refuse():
            retimed = aqc.local_adiabatic(problem, duration, schedule=path.schedule)
        if case.note("kinks", len(retimed.kinks)) <= _MOST_RETIMED_KINKS:
            path = as_given(retimed)
    return problem, reference, path
