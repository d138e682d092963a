"""From options to a compiler of a named kind. Parameters that were not given are tuned.

A *compiler* turns an anneal into circuits. To *tune* it is to find the cheapest parameters whose
circuits follow the *ideal evolution*, the exact solution of Schrödinger's equation, as closely as
asked. The *chain* is `Ctmc`, a Markov chain that jumps between the parts of the Hamiltonian at the
rate λ. To first order its infidelity goes as 1/λ, so an estimate can take the place of tuning.
"""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import ctmc_aqc as aqc
from ctmc_aqc import _checks
from ctmc_aqc.analysis import estimates, forecast
from ctmc_aqc.analysis.tuning.compiler_choice import is_tunable
from ctmc_aqc.cli import notes
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import round_up_to_three_digits
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.interface import Backend

# The advice that ends a note about slow work.
FEWER_GATES = "--compiler cheapest, --normalize, a larger --infidelity or a shorter --duration"

_DEFAULT_INFIDELITY = 0.01  # As in `tune` and `compare`.
_TUNING_OPTIONS = ("infidelity", "energy_error", "method")
_QUICK_WORK = 1e8  # Amplitudes that the ideal evolution can update in a fraction of a second.


class _Kind(NamedTuple):
    """What one value of --compiler means.

    Attributes:
        compiler_type: None leaves the kind to `tune`.
        parameters: The options that are its positional arguments. Unless given, they are tuned.
        switches: The options that are its keywords. They are never tuned.
        tuning_runs: Tuning by simulation takes very roughly as long as this many ideal evolutions,
            at the default infidelity. The more random a compiler is, the more that needs.
    """

    compiler_type: type[Compiler] | None
    parameters: tuple[str, ...]
    switches: tuple[str, ...]
    tuning_runs: int


_KINDS = {
    "ctmc": _Kind(aqc.Ctmc, ("rate",), ("strict",), tuning_runs=3000),
    "ring": _Kind(aqc.Ring, ("frequency", "stages"), ("order",), tuning_runs=10),
    "qdrift": _Kind(aqc.QDrift, ("steps",), (), tuning_runs=1500),
    "trotter": _Kind(aqc.Trotter, ("steps",), ("order", "shuffle"), tuning_runs=2),
    "cheapest": _Kind(None, (), (), tuning_runs=5),
}


def implied_compilers(options: Namespace) -> list[str]:
    """Return the compilers that --rate and --frequency imply, since each belongs to only one."""
    values = {"ctmc": options.rate, "ring": options.frequency}
    return [name for name, value in values.items() if value is not None]


def check_compiler_options(options: Namespace, names: Sequence[str]) -> None:
    """Refuse options that contradict each other, or that all the named compilers would ignore."""
    _check_each_option_has_its_compiler(options, names)
    if _is_given(options, "frequency") != _is_given(options, "stages"):
        raise ValueError("give both --frequency and --stages, or neither")
    if options.infidelity is not None and options.energy_error is not None:
        raise ValueError("give one of --infidelity and --energy-error, not both")
    if options.infidelity is not None:
        _checks.fraction("infidelity", options.infidelity)
    if options.energy_error is not None:
        _checks.positive("energy error", options.energy_error)
    nothing_is_tuned = all(name == "ideal" or _has_parameters(options, name) for name in names)
    for option in _TUNING_OPTIONS:
        if nothing_is_tuned and _is_given(options, option):
            raise ValueError(
                f"give either --{option.replace('_', '-')} or the compiler's own parameters, "
                "such as --rate"
            )


def given_compiler_options(options: Namespace) -> list[str]:
    """Return the flags that were given to choose a compiler, set it or tune it."""
    settings = [option for kind in _KINDS.values() for option in kind.parameters + kind.switches]
    names = dict.fromkeys(["compiler", *settings, *_TUNING_OPTIONS])
    return [f"--{name.replace('_', '-')}" for name in names if _is_given(options, name)]


def _check_each_option_has_its_compiler(options: Namespace, names: Sequence[str]) -> None:
    parameters = [option for kind in _KINDS.values() for option in kind.parameters]
    switches = [option for kind in _KINDS.values() for option in kind.switches]
    for option in parameters + switches:
        takers = [
            name for name, kind in _KINDS.items() if option in kind.parameters + kind.switches
        ]
        if _is_given(options, option) and set(takers).isdisjoint(names):
            raise ValueError(f"--{option} needs --compiler {' or '.join(takers)}")


def _is_given(options: Namespace, option: str) -> bool:
    value = getattr(options, option)
    return value is not None and value is not False  # By identity, since 0 == False.


def _has_parameters(options: Namespace, name: str) -> bool:
    """Return whether the user gave the named compiler's parameters, so that it needs no tuning."""
    return any(_is_given(options, option) for option in _KINDS[name].parameters)


def is_quick_to_simulate(problem: Problem, schedule: Schedule) -> bool:
    """Return whether the ideal evolution is quick. It counts work, not time, so seeds repeat."""
    if not is_tunable(problem):
        return False
    n_amplitudes = model_of(problem).space.dim
    return forecast.ideal_segments(problem, schedule) * n_amplitudes < _QUICK_WORK


@dataclass(frozen=True)
class CompilerFactory:
    """Makes compilers as the options ask.

    Attributes:
        options: The command's options, which have passed `check_compiler_options`.
        seed: For tuning.
        method: How to tune, as `tune` takes it. It begins as --method.
        backend: What will simulate the circuits. None if they are only written.
        compared: The names of all the compilers in a comparison.
    """

    options: Namespace
    seed: int
    method: str | None
    backend: Backend | None
    compared: Sequence[str] = ()

    @property
    def target(self) -> tuple[str, float]:
        """The keyword of `tune` that says how accurate a compiler must be, and its value."""
        if self.options.energy_error is not None:
            return "energy_error", self.options.energy_error
        return "infidelity", self.options.infidelity or _DEFAULT_INFIDELITY

    def tune(
        self, kind: type[Compiler] | None, problem: Problem, schedule: Schedule, **switches: int
    ) -> Compiler:
        """Return a compiler of this kind that meets the target. None takes the cheapest kind."""
        measure, tolerance = self.target
        keywords: dict[str, Any] = {measure: tolerance, **switches}
        return aqc.tune(problem, schedule, kind, seed=self.seed, method=self.method, **keywords)

    def make(self, name: str, problem: Problem, schedule: Schedule) -> tuple[Compiler, str | None]:
        """Return the named compiler, and a note on how its parameters were chosen, if they were."""
        kind = _KINDS[name]
        switches = {
            option: getattr(self.options, option)
            for option in kind.switches
            if _is_given(self.options, option)
        }
        if name == "ring" and "trotter" in self.compared:
            switches.pop("order", None)  # Where both are compared, --order is Trotter's.
        if kind.compiler_type is not None and _has_parameters(self.options, name):
            parameters = [getattr(self.options, option) for option in kind.parameters]
            return kind.compiler_type(*parameters, **switches), None

        notes.flush()
        strict = switches.pop("strict", False)  # It limits the tuned chain, and not the tuning.
        measure, tolerance = self.target
        compiler: Compiler
        if name == "ctmc" and self._estimate_suffices(problem):
            _announce_tuning(problem, schedule, ideal_runs=0, with_estimate=True)
            compiler = aqc.Ctmc(
                round_up_to_three_digits(
                    estimates.ctmc_infidelity_times_rate(problem, schedule) / tolerance
                )
            )
            how = "from the first-order estimate (set it with --rate)"
        else:
            how = "without simulating the whole"
            if self.method == "simulation" or (self.method is None and is_tunable(problem)):
                runs = float(kind.tuning_runs)
                if name in ("ctmc", "qdrift") and measure == "infidelity":
                    runs *= _DEFAULT_INFIDELITY / tolerance  # Their size grows as 1/infidelity.
                _announce_tuning(problem, schedule, runs, with_estimate=name != "trotter")
                how = "confirmed by simulation"
            compiler = self.tune(kind.compiler_type, problem, schedule, **switches)

        chosen = str(compiler)
        if name == "ctmc":
            assert isinstance(compiler, aqc.Ctmc)
            chosen = f"rate λ = {compiler.rate:g}"
            compiler = dataclasses.replace(compiler, strict=strict)
        return compiler, f"chose {chosen} for {measure.replace('_', ' ')} {tolerance:g}, {how}"

    def _estimate_suffices(self, problem: Problem) -> bool:
        """Return whether the chain's rate should come from the first-order estimate alone.

        That is so if the user asked for no tuning. But the estimate evolves a state vector, so on a
        large problem it is used only if the command will hold one anyway.
        """
        asks_for_tuning = any(_is_given(self.options, option) for option in _TUNING_OPTIONS)
        if self.method is not None or asks_for_tuning:
            return False
        return is_tunable(problem) or (self.backend is not None and self.backend.exact)


def _announce_tuning(
    problem: Problem, schedule: Schedule, ideal_runs: float, *, with_estimate: bool
) -> None:
    """Announce tuning that takes `ideal_runs` evolutions, and perhaps the first-order estimate."""
    if not is_quick_to_simulate(problem, schedule):
        quicker = "--method pieces, --compiler trotter, or the compiler's own parameters"
        seconds = ideal_runs * forecast.evolve_seconds(problem, schedule)
        if with_estimate:
            seconds += forecast.estimate_seconds(problem, schedule)
        notes.announce_if_slow(seconds, "tuning", quicker)
