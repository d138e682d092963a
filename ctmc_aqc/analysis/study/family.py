"""Running every candidate on a *family* of problems, each of which is an *instance*.

A *candidate* is a schedule, at one duration, with a compiler. It gives one row of `compare`'s table
for each instance.

An instance is one task for a thread or a worker, since its rows share what is computed once for a
problem, such as its energies and its gap. A row depends only on its problem, its candidate and the
seed, so the table has the same bits wherever the rows were run.

A study may take hours, so no row's failure stops it, and stopping it loses no finished row.
Warnings travel in the rows as text, and are raised at the end, once for each kind.
"""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ctmc_aqc import _limits, _messages
from ctmc_aqc._progress import Advance, checkpoint, hide_bars, progress_bar
from ctmc_aqc.analysis.study.candidates import Candidate, are_in_nanoseconds
from ctmc_aqc.analysis.study.instances import (
    Instances,
    ProblemFamily,
    as_instances,
    check_hamiltonian_counts,
    labelled,
)
from ctmc_aqc.analysis.study.rows import Row, RowRunner, Settings
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import parallel

# The most that a row holds at once, under noise, is six and a half complex state vectors.
_BYTES_PER_AMPLITUDE = 7 * 16
_MOST_WARNINGS = 3  # Kinds of warning that are raised, and likewise of refusal. The table has all.
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


class _Outcome(NamedTuple):
    """One row, the warnings that it raised, and why it was refused, or "" if it was not."""

    row: Row
    notes: tuple[str, ...] = ()
    error: str = ""


@dataclass(frozen=True)
class _Job:
    """A `parallel.ChunkedJob`, whose items are the instances.

    Attributes:
        side_by_side: Whether several instances may run at once, each on one thread.
        finished: The outcomes so far, by the instance's position. Threads of this process fill it
            row by row, so it is up to date if the study is stopped. A worker fills only a copy.
    """

    problems: Sequence[Problem]
    candidates: Sequence[Candidate]
    settings: Settings
    side_by_side: bool
    finished: dict[int, list[_Outcome]] = field(default_factory=dict)

    def run(self, chunk: range, advance: Advance | None = None) -> dict[int, list[_Outcome]]:
        """Run the instances at these positions, and return their outcomes by position."""
        found: dict[int, list[_Outcome]] = {}
        with hide_bars() if self.side_by_side else nullcontext():
            for position in chunk:
                found[position] = self.finished[position] = []
                for outcome in self._run_instance(_copy(self.problems[position])):
                    found[position].append(outcome)
                    if advance is not None:
                        advance(1 / len(self.candidates))
        return found

    def _run_instance(self, problem: Problem) -> Iterator[_Outcome]:
        runner = None
        for candidate in self.candidates:
            checkpoint()
            error = ""
            with _messages.collect_warnings() as notes:
                try:
                    if runner is None:
                        runner = RowRunner(problem, self.candidates, self.settings)
                    row = runner.row(candidate)
                except (CancelledError, ImportError):  # Neither is this instance's fault.
                    raise
                except Exception as refusal:
                    row, error = self._empty_row(candidate), _describe(refusal)
            yield _Outcome(row, tuple(dict.fromkeys(notes)), error)

    def _empty_row(self, candidate: Candidate) -> Row:
        return {
            "schedule": candidate.schedule_name,
            "compiler": candidate.compiler_name,
            "duration": float(candidate.duration),
            "seed": self.settings.seed,
        }


def name_instances(family: ProblemFamily) -> Instances:
    """Check that one schedule can fit these problems, and return them by their names."""
    instances = as_instances("family", family)
    check_hamiltonian_counts(labelled(instances))
    return instances


def run_family(
    instances: Mapping[Hashable, Problem], candidates: Sequence[Candidate], settings: Settings
) -> pd.DataFrame:
    """Run every candidate on every instance, and raise the warnings of the whole study.

    Returns:
        The table that `compare` describes. If the study was stopped, it has the finished rows, and
        `attrs["partial"]` is True. With no finished row, the cause is raised.
    """
    problems = list(instances.values())
    example = _copy(min(problems, key=lambda problem: problem.n_qubits))
    for candidate in candidates:
        if isinstance(candidate.schedule, Schedule):
            node_weights(example, candidate.schedule)  # It raises if the two do not fit.
    finished, stopped_by = _run_until_stopped(problems, candidates, settings)
    named = [
        (name, outcome)
        for position, name in enumerate(instances)
        for outcome in finished.get(position, [])
    ]
    if all(outcome.error for _, outcome in named):
        if stopped_by is not None:
            raise stopped_by
        name, first = named[0]
        raise ValueError(f"every instance was refused; for {name!r}: {first.error}")

    table = _make_table(instances, named)
    table.attrs["partial"] = stopped_by is not None
    table.attrs["in_nanoseconds"] = are_in_nanoseconds(candidates)
    notes = [(name, note) for name, outcome in named for note in outcome.notes]
    errors = [(name, outcome.error) for name, outcome in named if outcome.error]
    _warn_by_kind(notes, len(instances), "raised a warning", "notes")
    _warn_by_kind(errors, len(instances), "had rows refused, whose figures are NaN", "error")
    if stopped_by is not None:
        cause = "was interrupted"
        if not isinstance(stopped_by, KeyboardInterrupt):
            cause = f"stopped, since {stopped_by}"
        _messages.warn(
            f"the table is partial, with {len(table):,} of {len(problems) * len(candidates):,} "
            f"rows: the study {cause}"
        )
    return table


def _run_until_stopped(
    problems: Sequence[Problem], candidates: Sequence[Candidate], settings: Settings
) -> tuple[dict[int, list[_Outcome]], BaseException | None]:
    """Return the finished outcomes by position, and what stopped the study early, if anything."""
    executor = settings.executor
    threads = _count_threads(problems, settings)
    side_by_side = threads > 1 or executor is not None
    if side_by_side:
        settings = dataclasses.replace(settings, threads=1, executor=None)
    job = _Job(problems, candidates, settings, side_by_side)
    chunks = (range(position, position + 1) for position in range(len(problems)))
    try:
        with progress_bar(len(problems), "comparing") as bar:
            parts = parallel.run_chunks(job, chunks, threads, executor, bar.update)
            with closing(parts):
                for part in parts:
                    job.finished.update(part)
    except (KeyboardInterrupt, ConnectionError) as cause:  # The second is a lost Dask cluster.
        return job.finished, cause
    return job.finished, None


def _count_threads(problems: Sequence[Problem], settings: Settings) -> int:
    """Return how many instances to run at once. If it is one, that one may use all the threads."""
    if not settings.backend.exact:  # Such a backend runs on one thread, unless it is given more.
        return min(settings.threads or 1, len(problems))
    threads = min(settings.threads or _limits.available_threads(), len(problems))
    most_amplitudes = 2 ** max(problem.n_qubits for problem in problems)
    if threads * most_amplitudes * _BYTES_PER_AMPLITUDE > _limits.memory_bytes():
        return 1
    return threads


def _copy(problem: Problem) -> Problem:
    """Return an equal problem. Its cached arrays are freed with it, and do not pile up."""
    return make_problem(definition_of(problem))


def _describe(error: Exception) -> str:
    """Return a refusal's own sentence. Any other exception is named, too."""
    if isinstance(error, ValueError | TypeError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _make_table(
    instances: Mapping[Hashable, Problem], named: Sequence[tuple[Hashable, _Outcome]]
) -> pd.DataFrame:
    rows = [
        {
            "instance": name,
            "n_qubits": instances[name].n_qubits,
            **outcome.row,
            "notes": "\n".join(outcome.notes),
            "error": outcome.error,
        }
        for name, outcome in named
    ]
    # A refused row lacks most columns, so must not set their order.
    fullest = max(rows, key=len)
    table = pd.DataFrame(rows, columns=list(fullest))
    return table.fillna({"settings": "", "noise": ""})


def _warn_by_kind(
    messages: Sequence[tuple[Hashable, str]], n_instances: int, happened: str, column: str
) -> None:
    """Warn once of each common kind among these pairs (instance, message).

    Messages are of one kind if they differ only in their numbers. `column` is the table's column
    that holds them all, and `happened` completes the words "3 of 30 instances".
    """
    kinds: dict[str, dict[Hashable, str]] = defaultdict(dict)
    for name, message in messages:
        kinds[_NUMBER.sub("#", message)].setdefault(name, message)
    commonest_first = sorted(kinds.values(), key=len, reverse=True)
    for by_instance in commonest_first[:_MOST_WARNINGS]:
        name, message = next(iter(by_instance.items()))
        _messages.warn(
            f"{len(by_instance):,} of {n_instances:,} instances {happened} (see the column "
            f"{column!r}). For {name!r}: {message}"
        )
    if len(kinds) > _MOST_WARNINGS:
        _messages.warn(f"the column {column!r} has {len(kinds) - _MOST_WARNINGS} more kinds")
