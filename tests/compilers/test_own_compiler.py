"""Compilers that users write, the manual's among them."""

import itertools
import re
from dataclasses import dataclass

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, ROOT, SIGMAS, assert_within_errors, hopping_chain


@pytest.fixture(scope="module")
def coin_flip():
    page = (ROOT / "docs" / "compilers.md").read_text(encoding="utf-8")
    (block,) = (b for b in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "class " in b)
    names = {"aqc": aqc, "__name__": __name__}
    exec(block, names)
    return names["CoinFlip"]


class Sweeps(aqc.Compiler):
    """First-order Trotter, as a plain class."""

    tunable = "density"

    def __init__(self, density: float):
        self.density = density

    def draw(self, problem, schedule, rng):
        times = np.linspace(0, schedule.duration, int(self.density * schedule.duration) + 2)
        return [
            pair for row in np.diff(schedule.integrals(times), axis=0) for pair in enumerate(row)
        ]


def drawing(function):
    return type("Odd", (aqc.Compiler,), {"draw": lambda self, *_: function()})()


def test_the_manuals_compiler_is_a_shuffled_product_formula(four_spins, coin_flip):
    # On two nodes, a coin flip is a shuffle.
    mine, known = coin_flip(25), aqc.Trotter(25, 1, shuffle=True)
    result, exact = (
        aqc.simulate(four_spins, LINEAR, mine, seed=1),
        aqc.average(four_spins, LINEAR, known),
    )
    for name in ("success_probability", "fidelity", "segments"):
        assert_within_errors(getattr(result, name), getattr(exact, name))
    assert result.fidelity.stderr > 0
    cost, expected = aqc.cost(four_spins, LINEAR, mine), aqc.cost(four_spins, LINEAR, known)
    assert cost.two_qubit_gates == pytest.approx(
        expected.two_qubit_gates, rel=SIGMAS * cost.relative_error
    )
    assert "Sampled" in repr(cost)
    assert "Sampled" not in repr(expected)
    shots = aqc.sample(
        four_spins, LINEAR, mine, sampler=cirq.Simulator(seed=0), circuits=12, shots=50, seed=0
    )
    assert_within_errors(shots.success_probability, exact.success_probability)
    with pytest.raises(TypeError, match="Use simulate"):
        aqc.average(four_spins, LINEAR, mine)
    with pytest.raises(TypeError, match="store its segments"):
        aqc.to_json(result)


def test_it_is_tuned_and_compared(four_spins, coin_flip):
    table = aqc.compare(four_spins, [LINEAR], [coin_flip, Sweeps], infidelity=0.05, seed=0)
    assert table["compiler"].tolist() == ["CoinFlip", "Sweeps"]
    assert (table["fidelity"] + SIGMAS * table["fidelity_stderr"] >= 0.95).all()
    tuned = aqc.tune(four_spins, LINEAR, Sweeps, infidelity=0.05)
    steps = aqc.tune(four_spins, LINEAR, aqc.Trotter, infidelity=0.05, order=1).steps
    assert int(10 * tuned.density) + 1 == steps


def test_it_gets_the_nodes_weights_and_is_seen_not_to_be_random():
    problem, mine = aqc.problems.ground_state(hopping_chain(4), "1100"), Sweeps(0.35)
    trajectory = aqc.sample_trajectory(problem, LINEAR, mine)
    known = aqc.sample_trajectory(problem, LINEAR, aqc.Trotter(4, 1))
    state = cirq.final_state_vector(aqc.to_circuit(trajectory), dtype=complex)
    np.testing.assert_allclose(state, aqc.final_state(known), atol=1e-12)
    result = aqc.simulate(problem, LINEAR, mine)
    assert (result.trajectories, result.energy.stderr) == (1, 0)
    assert aqc.average(problem, LINEAR, mine).energy.value == pytest.approx(result.energy.value)
    mine.density = 0.75
    assert aqc.cost(problem, LINEAR, mine) == aqc.cost(problem, LINEAR, aqc.Trotter(8, 1))


def test_a_built_in_compiler_can_be_extended(four_spins):
    class Backwards(aqc.Trotter):
        def draw(self, problem, schedule, rng):
            return list(super().draw(problem, schedule, rng))[::-1]

    forwards = list(aqc.sample_trajectory(four_spins, LINEAR, aqc.Trotter(3)))
    assert list(aqc.sample_trajectory(four_spins, LINEAR, Backwards(3))) == forwards[::-1]


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda: None, TypeError, "must return or yield pairs"),
        (lambda: [0.5, 0.5], TypeError, "must give pairs"),
        (lambda: [(0, 1j)], TypeError, "real numbers"),
        (lambda: [(0, 1), (2, 1)], ValueError, r"from 0 to 1 .* got \(2, 1\)"),
        (lambda: [(0.5, 1)], ValueError, "from 0 to 1"),
        (lambda: [(0, np.nan)], ValueError, "finite"),
        (lambda: [(0, np.random.default_rng().random())], ValueError, "randomness from its rng"),
        (lambda: itertools.cycle([(0, 1), (1, 1)]), aqc.LimitError, "segments"),
    ],
)
def test_what_it_draws_is_checked(four_spins, monkeypatch, function, error, message):
    monkeypatch.setenv("CTMC_AQC_MAX_SEGMENTS", "1e5")
    with pytest.raises(error, match=message):
        aqc.simulate(four_spins, LINEAR, drawing(function))


def test_it_may_draw_nothing(four_spins):
    result = aqc.simulate(four_spins, LINEAR, drawing(list), times=[5])
    assert result.success_probability.value == pytest.approx(1 / 16)


def test_tune_says_why_it_cannot(four_spins):
    @dataclass
    class Stuck(aqc.Compiler):
        steps: int
        tunable = "steps"

        def draw(self, problem, schedule, rng):
            return [(k % 2, 1 / self.steps) for k in range(self.steps)]

    with pytest.raises(ValueError, match="do not tend to this anneal"):
        aqc.tune(four_spins, LINEAR, Stuck, infidelity=0.01)
    with pytest.raises(TypeError, match=r"Odd\.tunable is None"):
        aqc.tune(four_spins, LINEAR, type(drawing(list)), infidelity=0.01)
