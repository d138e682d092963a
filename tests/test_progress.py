"""Slow calls show a person that they are working, and say what would be quicker."""

import io
import sys
import time

import pytest

import ctmc_aqc as aqc
from ctmc_aqc import _progress
from ctmc_aqc.simulation import advice
from tests.helpers import ROOT, four_spins

SHORT = aqc.schedules.linear(2)
BATH = aqc.noise.Ohmic(1e-3, 25, 0.5)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_by(call, monkeypatch, screen=Terminal):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", screen())
    call()
    return sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("label", "call"),
    [
        ("tuning", lambda p: aqc.tune(p, SHORT, aqc.Trotter, infidelity=0.1)),
        ("spectrum", lambda p: aqc.spectrum(p, points=5)),
        ("spectrum", lambda p: aqc.local_adiabatic(p, 5)),
        ("scanning durations", lambda p: aqc.shortest_duration(p, SHORT, 0.07)),
        ("optimising", lambda p: aqc.optimize_schedule(p, 2, knots=1, starts=1, seed=0)),
        ("estimating the infidelity", lambda p: aqc.estimate_infidelity(p, SHORT, aqc.Ctmc(9))),
        ("counterdiabatic terms", lambda p: aqc.counterdiabatic(p, SHORT)),
        ("routing", lambda p: aqc.cost(p, SHORT, aqc.Trotter(1), device="line")),
        ("counting gates", lambda p: aqc.cost(p, SHORT, aqc.Trotter(1))),
        ("finding the ground state", lambda p: p.ground_energy),
        ("finding the norms", lambda p: aqc.bounds.error_bound(p, SHORT, 100)),
        ("reading", lambda _: aqc.read_problem(ROOT / "examples/data/spin_glass.txt")),
        ("storing", aqc.to_json),
        ("loading", lambda p: aqc.from_json(aqc.to_json(p))),
        ("open evolution", lambda p: aqc.evolve_open(p, SHORT, BATH, tolerance=1e-2)),
    ],
)
def test_a_call_shows_its_progress(label, call, monkeypatch):
    monkeypatch.setattr(_progress, "_TERMINAL_DELAY", 0)
    problem = aqc.problems.ising([0.41, -0.3, 0.2, 0.1], {(0, 1): -1.0, (1, 3): 0.7})
    assert label in shown_by(lambda: call(problem), monkeypatch)


def test_a_clock_runs_during_work_that_never_reports(monkeypatch):
    monkeypatch.setattr(_progress, "_TERMINAL_DELAY", 0.01)
    monkeypatch.setattr(_progress, "_REDRAW_SECONDS", 0.01)

    @_progress.status_line("waiting")
    def wait_until_shown():
        give_up = time.monotonic() + 10
        while not sys.stderr.getvalue() and time.monotonic() < give_up:
            time.sleep(0.01)

    assert "waiting | 00:0" in shown_by(wait_until_shown, monkeypatch)


@pytest.mark.parametrize(
    ("compiler", "quicker"), [(aqc.Trotter(1), "ideal=False"), (aqc.Ctmc(50), "aqc.Trotter")]
)
def test_a_quicker_setting_is_named_only_to_a_person_who_must_wait(compiler, quicker, monkeypatch):
    def simulate():
        aqc.simulate(four_spins(), SHORT, compiler, trajectories=20, seed=0)

    def forecast(self, workload, segments, ideal_segments):
        return seconds_each * (segments + ideal_segments)

    monkeypatch.setattr(aqc.backends.StateVector, "forecast", forecast)
    seconds_each = advice._SLOW_SECONDS
    assert quicker in shown_by(simulate, monkeypatch)
    assert shown_by(simulate, monkeypatch, io.StringIO) == ""
    seconds_each = 0
    assert "ctmc-aqc:" not in shown_by(simulate, monkeypatch)


def test_a_warning_from_behind_a_clock_points_at_the_users_line():
    with pytest.warns(UserWarning, match="is an estimate") as caught:
        aqc.tune(aqc.problems.ising([0.1] * 30, {}), SHORT, aqc.Trotter, infidelity=0.1)
    assert [warning.filename for warning in caught] == [__file__]
