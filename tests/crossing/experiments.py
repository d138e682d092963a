"""The verbs of an experiment: `sample` with its energies and mitigation, and `extrapolate`."""

import numpy as np

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.case import may_refuse
from tests.crossing.checks import Gauge
from tests.crossing.circuits import FlippingSampler
from tests.crossing.jobs import draw_job
from tests.crossing.problems import draw_problem
from tests.crossing.schedules import draw_anneal
from tests.crossing.simulations import FEW

_STATE_ERROR = 1e-5  # From lowering, from single precision and from the solvers.
_MANY_SHOTS = 200_000
# Each takes a number of steps, and that many per unit of time.
FAMILIES = {
    "Trotter 1": lambda steps, rate: aqc.Trotter(steps, 1),
    "Trotter 2": lambda steps, rate: aqc.Trotter(steps),
    "Trotter 4": lambda steps, rate: aqc.Trotter(steps, 4),
    "shuffled": lambda steps, rate: aqc.Trotter(steps, 1, shuffle=True),
    "QDrift": lambda steps, rate: aqc.QDrift(8 * steps),
    "Ctmc": lambda steps, rate: aqc.Ctmc(8 * rate),
    "Ring": lambda steps, rate: aqc.Ring(rate, 4),
}


def _figures(result):
    """The figures that a result has, under the names that `Gauge` gives them."""
    found = {"success": result.success_probability, "energy": result.energy, **result.observables}
    return {name: figure for name, figure in found.items() if figure is not None}


def measure(case):
    """Whatever is measured, folded and mitigated, the figures are those of the circuits' states."""
    job = draw_job(case, FEW, most_steps=1)
    problem, reference = job.problem, job.reference
    observables = options.draw_observables(case, problem)
    has_sector = reference.connected.size < reference.initial.size
    keywords = {
        "circuits": 4 if job.random else case.pick("circuits", [1, 2]),
        "seed": case.seed(),
        "device": options.draw_device(case, problem, 0.3),
        "mitigate_readout": case.chance("readout mitigated", 0.6),
        "post_select": has_sector and case.chance("post-selected", 0.7),
        "fold": case.pick("fold", [1, 1, 3]),
    }
    keywords["gateset"] = "cz" if keywords["fold"] > 1 else None
    flip = 0.1 if keywords["mitigate_readout"] else 0

    def run(anneal, shots, watched):
        sampler = FlippingSampler(flip, case.number)
        return aqc.sample(
            *anneal, sampler=sampler, shots=shots, energy=True, observables=watched, **keywords
        )

    with may_refuse():
        result = run(job.arguments, 1000, observables)
    if keywords["post_select"] and not flip:
        assert result.kept == 1, "a shot without noise was thrown away"
    states = [reference.run(t) for t in job.trajectories(result.seed, result.circuits)]
    gauge = Gauge(problem, reference, observables=observables)
    expected = gauge.expected(np.mean([np.outer(s, s.conj()) for s in states], axis=0))

    def found_and_truth(sampled):
        found = _figures(sampled)
        return found, {name: expected[name] for name in found}

    assert ("success" in _figures(result)) == references.is_diagonal(reference.target)
    checks.check_error_bars(
        case,
        *found_and_truth(result),
        gauge.spans,
        _STATE_ERROR,
        result.circuits if job.random else result.shots,
        lambda: found_and_truth(run(job.arguments, _MANY_SHOTS, observables)),
    )
    if case.chance("stored and repeated", 0.3):
        stored = checks.check_storage(case, result)
        keywords = {name: getattr(stored, name) for name in keywords}
        anneal = stored.problem, stored.schedule, stored.compiler
        assert _figures(run(anneal, stored.shots, stored.operators)) == _figures(result)


def extrapolate(case):
    """Unless it warns, the limit of a compiler is the ideal anneal, to within its error bars."""
    problem, reference, _ = draw_problem(case, FEW)
    problem, reference, path = draw_anneal(case, problem, reference, 0.5)
    compiler = case.pick("family", FAMILIES)
    keywords = {"observables": options.draw_observables(case, problem)}
    backend = options.draw_backend(case, problem, ["double"] * 3 + ["single"])
    keywords |= {"trajectories": 40, "threads": 1, **backend.draw_keywords(case)}
    steps = case.pick("steps", [(8, 16), (6, 12, 24), (16, 8, 24)])
    seeds = [case.seed()] * 3 if case.chance("one seed", 0.5) else [case.seed() for _ in range(3)]
    schedule = path.schedule
    with may_refuse():
        runs = [
            aqc.simulate(problem, schedule, compiler(n, n / schedule.duration), seed=s, **keywords)
            for n, s in zip(steps, seeds, strict=False)
        ]
    limit = aqc.extrapolate(runs)
    if case.chance("stored and repeated", 0.3):
        assert repr(aqc.extrapolate(checks.stored(case, limit).results)) == repr(limit)
    if set(limit.notes) - {note for run in runs for note in run.notes}:
        return
    gauge = Gauge(problem, reference, observables=keywords["observables"])
    truth = gauge.expected(reference.evolve(path)[-1])
    missed = []
    for name, (value, error) in _figures(limit).items():
        miss = abs(value - truth[name]) - 2 * _STATE_ERROR * gauge.spans[name]
        worst_run = max(abs(_figures(run)[name].value - truth[name]) for run in runs)
        # A term of the series can vanish by chance, and the bar with it. That must be rare, and
        # must not leave the limit worse than the runs.
        assert not miss > max(5 * error, worst_run), f"{name} should be {truth[name]}: {limit}"
        missed.append(miss > 3 * error)
    case.misses.append(np.mean(missed))
