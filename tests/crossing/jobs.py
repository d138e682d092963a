"""Drawing what makes the circuits: a compiler on an anneal, or a trajectory made by hand."""

from dataclasses import dataclass

import numpy as np

import ctmc_aqc as aqc
from tests.crossing.case import may_refuse
from tests.crossing.problems import BUILDERS, draw_problem
from tests.crossing.references import Reference
from tests.crossing.schedules import Path, draw_anneal


@dataclass(frozen=True)
class CoinFlip(aqc.Compiler):
    """A user's own compiler: each step passes the nodes forwards or backwards."""

    steps: int

    def draw(self, problem, schedule, rng):
        times = np.linspace(0, schedule.duration, self.steps + 1)
        for areas in np.diff(schedule.integrals(times), axis=0):
            segments = list(enumerate(areas))
            yield from segments if rng.random() < 0.5 else reversed(segments)


@dataclass(frozen=True)
class EvenRates:
    """A user's own generator for `MarkovChain`, whose occupation need not follow the weights."""

    nodes: int
    rate: float

    def __call__(self, t):
        return np.full((self.nodes, self.nodes), self.rate / self.nodes)


# Each takes the case, a number of steps, that many per unit of time, and the number of nodes.
COMPILERS = {
    "Trotter": lambda case, steps, rate, nodes: aqc.Trotter(steps, case.integer(1, 2)),
    "Trotter 4": lambda case, steps, rate, nodes: aqc.Trotter(1 + steps // 4, 4),
    "shuffled": lambda case, steps, rate, nodes: aqc.Trotter(steps, case.integer(1, 2), True),
    "QDrift": lambda case, steps, rate, nodes: aqc.QDrift(2 * steps),
    "Ctmc": lambda case, steps, rate, nodes: aqc.Ctmc(2 * rate),
    "Ring": lambda case, steps, rate, nodes: aqc.Ring(rate, case.integer(1, 3), case.integer(1, 2)),
    "MarkovChain": lambda case, steps, rate, nodes: aqc.MarkovChain(EvenRates(nodes, 2 * rate)),
    "own": lambda case, steps, rate, nodes: CoinFlip(steps),
}
BY_HAND = "by hand"
EVERY_KIND = [*COMPILERS, "Trotter", BY_HAND, BY_HAND, BY_HAND]


@dataclass
class Job:
    """A problem with a path and a compiler, or else with one trajectory."""

    problem: aqc.Problem
    reference: Reference
    path: Path | None = None
    compiler: aqc.Compiler | None = None
    by_hand: aqc.Trajectory | None = None

    @property
    def arguments(self):
        """The first arguments of `simulate`, `sample` and `cost`."""
        if self.by_hand is not None:
            return (self.by_hand,)
        return self.problem, self.path.schedule, self.compiler

    @property
    def random(self):
        if isinstance(self.compiler, aqc.Trotter):
            return self.compiler.shuffle
        return self.by_hand is None

    def trajectories(self, seed, count):
        """The trajectories that `simulate` and `sample` run with this seed."""
        if self.by_hand is not None:
            return [self.by_hand] * count
        return [aqc.sample_trajectory(*self.arguments, seed, index=k) for k in range(count)]

    def ideal(self):
        """The state that fidelity refers to."""
        if self.by_hand is not None:
            return self.reference.run(self.by_hand)
        return self.reference.evolve(self.path)[-1]


def _by_hand(case, problem, reference, most):
    """Segments that may be empty, negative, at special angles, or on the same node twice."""
    nodes = case.rng.integers(len(reference.nodes), size=case.integer(0, most))
    durations = case.rng.normal(size=nodes.size)
    special = case.rng.random(nodes.size) < 0.3
    durations[special] = case.rng.choice([0, 0, np.pi / 2, np.pi, 1e-9], special.sum())
    # With large coefficients, durations near 1 turn by many thousands of radians.
    if problem.n_qubits > 8 or not case.chance("durations whatever the scale", 0.5):
        durations *= (
            problem.n_qubits / np.where(reference.node_norms, reference.node_norms, 1)[nodes]
        )
    trajectory = aqc.Trajectory(problem, nodes, durations)
    case.note("segments", list(trajectory))
    return trajectory


def draw_job(case, sizes, kinds=EVERY_KIND, most_steps=5, builders=BUILDERS, turns=1.0):
    """Draw a `Job` with one of `kinds` of compiler. `draw_problem` takes `sizes` and `builders`."""
    problem, reference, _ = draw_problem(case, sizes, builders)
    problem, reference, path = draw_anneal(case, problem, reference, turns)
    kind = case.pick("kind", kinds)
    if kind == BY_HAND:
        return Job(problem, reference, by_hand=_by_hand(case, problem, reference, most_steps + 2))
    steps = case.integer(1, most_steps)
    with may_refuse():
        rate = steps / path.schedule.duration
        compiler = COMPILERS[kind](case, steps, rate, len(reference.nodes))
    case.has_own_code |= isinstance(compiler, CoinFlip | aqc.MarkovChain)
    return Job(problem, reference, path, case.note("compiler", compiler))
