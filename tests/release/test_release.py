"""Programs written against a release keep working, and what they stored keeps its meaning."""

import base64
import importlib
import json
import pickle
from functools import reduce
from pathlib import Path

import pytest

import ctmc_aqc as aqc
from tests.release import observations, since_0_2

RELEASE, SECOND = (
    json.loads(Path(__file__).with_name(f"{version}.json").read_text(encoding="utf-8"))
    for version in ("0.1.0", "0.2.0")
)
each_release = pytest.mark.parametrize("release", [RELEASE, SECOND], ids=["0.1.0", "0.2.0"])
ROUNDING = 1e-10
IDEAL = 2e-8  # Fidelity refers to the ideal state, which is promised to 1e-8.
# What each solver promises: a bath was asked for 1e-7, and an overlap of matrix products tells no
# smaller distance. A search by gradient stops within about 1e-4 of its optimum.
SOLVER_TOLERANCES = {"baths": 1e-6, "matrix_products": 1e-7, "searches": 1e-4}

# A corrected result: these four trajectories all miss one node, and 0.1.0 gave them no error bar.
UNSEEN_NODE = tuple(
    f"molecule/QDrift 5 simulate/{name}"
    for name in ("success_probability", "energy", "fidelity", "segments")
)


def in_ascii(report):
    """A corrected result: 0.2.0's report on rates could not be printed under every encoding."""
    symbols = {"ẇ + λw": "dw/dt + lambda*w", "−ẇ/w": "-(dw/dt)/w", "λ": "lambda"}
    for symbol, spelling in symbols.items():
        report = report.replace(symbol, spelling)
    return report


def assert_kept(now, then, where="", tolerance=ROUNDING):
    """Every key that was there still is, with its value."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}: {key} is gone"
            loose = "fidelity" in key or "ideal" in key or now.get("compiler") == "ideal"
            allowed = max(IDEAL, tolerance) if loose else tolerance
            assert_kept(now[key], value, f"{where}/{key}", allowed)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for k, value in enumerate(then):
            assert_kept(now[k], value, f"{where}/{k}", tolerance)
    elif where.startswith(UNSEEN_NODE) and where.endswith("/1") and then < ROUNDING:
        assert now > 0, where
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=tolerance, nan_ok=True), where
    else:
        assert now == then, where


def assert_same_problem(stored, made):
    """A default initial vector comes from an eigensolver, whose last bits vary with the
    processor."""
    if not isinstance(made.initial_state, str):
        assert stored.initial_state == pytest.approx(made.initial_state, abs=1e-14)
        made = made.with_initial_state(stored.initial_state)
    assert stored == made


def assert_same_calls(now, then, where):
    """Old arguments keep their place and default, and new ones are optional."""
    places = {name: (k, kind, default) for k, (name, kind, default) in enumerate(now)}
    for k, (name, kind, default) in enumerate(then):
        assert name in places, f"{where}: {name} is gone"
        place, new_kind, new_default = places.pop(name)
        assert new_kind == kind, f"{where}: {name}"
        assert place == k or kind in ("KEYWORD_ONLY", "VAR_KEYWORD"), f"{where}: {name} moved"
        assert default in (None, new_default), f"{where}: {name} has another default"
    for name, (_, kind, default) in places.items():
        assert default is not None or kind.startswith("VAR"), f"{where}: {name} is now required"


@each_release
def test_every_name_keeps_its_path_and_arguments(release):
    names = since_0_2.names()
    for name, then in release["names"].items():
        assert name in names
        module, attribute = then["home"].split(":")
        offered = getattr(importlib.import_module(module), attribute)
        if name.split(".")[0] in aqc.__all__:
            assert offered is reduce(getattr, name.split("."), aqc)
        assert_same_calls(names[name]["arguments"], then["arguments"], name)
        for member, arguments in then.get("members", {}).items():
            assert member in names[name]["members"], f"{name}.{member} is gone"
            assert_same_calls(names[name]["members"][member], arguments, f"{name}.{member}")


@each_release
def test_every_flag_is_still_taken(release):
    flags = observations.flags()
    for flag, then in release["flags"].items():
        now = flags.pop(flag)
        takes_more = flag == "compare problem" and now["takes"] == "+"  # One is still enough.
        assert takes_more or now["takes"] == then["takes"], flag
        assert now["required"] <= then["required"], flag
        assert now["choices"] is None or set(then["choices"]) <= set(now["choices"]), flag
    commands = {flag.split()[0] for flag in release["flags"]}
    assert [f for f, new in flags.items() if new["required"] and f.split()[0] in commands] == []


def test_the_commands_json_keeps_its_keys_and_values():
    assert_kept(observations.printed(), RELEASE["printed"])


@pytest.mark.parametrize("name", RELEASE["behaviour"])
def test_seeds_give_the_same_trajectories_and_results(name):
    now = observations.behaviour(observations.problems()[name])
    assert_kept(now, RELEASE["behaviour"][name], name)


def test_a_users_chain_gives_the_same_trajectories():
    assert_kept(observations.own_chain(), RELEASE["own chain"])


@pytest.mark.parametrize("name", RELEASE["stored"])
def test_stored_values_keep_their_meaning(name):
    stored = RELEASE["stored"][name]
    opened = aqc.from_json(stored["json"])
    copies = [opened, aqc.from_json(aqc.to_json(opened))]
    if "pickle" in stored:
        copies.append(pickle.loads(base64.b64decode(stored["pickle"])))
    for values in copies:
        for value, meaning in zip(values, stored["meaning"], strict=False):
            assert_same_problem(value.problem, observations.problems()[name])
            assert_kept(observations.meaning(value), meaning)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SECOND["behaviour"])
def test_seeds_give_what_they_gave_in_the_second_release(name):
    tolerance = SOLVER_TOLERANCES.get(name, ROUNDING)
    assert_kept(since_0_2.BEHAVIOUR[name](), SECOND["behaviour"][name], name, tolerance)


@pytest.mark.parametrize("name", SECOND["stored"])
def test_what_the_second_release_stored_keeps_its_meaning(name):
    stored = SECOND["stored"][name]
    copies = [pickle.loads(base64.b64decode(stored["pickle"]))]
    if "json" in stored:
        copies.append(aqc.from_json(stored["json"]))
        copies += [aqc.from_json(aqc.to_json(copy)) for copy in copies]
    said = in_ascii(stored["said"]) if name == "rates" else stored["said"]
    for copy in copies:
        assert_kept(since_0_2.said(copy), said, name)
        assert repr(copy)


@pytest.mark.parametrize(
    "now",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "0"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]],
        [],
    ],
)
def test_a_broken_call_would_be_noticed(now):
    with pytest.raises(AssertionError):
        assert_same_calls(now, [["a", "POSITIONAL_OR_KEYWORD", "1"]], "f")
