"""Running a job's chunks on threads, processes or a Dask cluster, with results in order."""

from __future__ import annotations

import importlib
import os
import pickle
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from ctmc_aqc._progress import stop_on
from ctmc_aqc.simulation.engine import Advance

_KEPT_JOBS = 2
_jobs: dict[str, Job] = {}  # On a worker: the jobs it has been sent, by token.


class Job(Protocol):
    def run(self, chunk: range, advance: Advance | None = None) -> Any: ...


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "nthreads")):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a distributed.Client, "
            f"got {type(executor).__name__}"
        )


def run_chunks(
    job: Job, chunks: Iterable[range], threads: int, executor: Any, advance: Advance
) -> Generator[Any, None, None]:
    """Each chunk's result, in order. Only a few are in flight, so memory stays flat."""
    if executor is not None:
        remote = _on_executor if isinstance(executor, Executor) else _on_dask
        for chunk, result in remote(job, chunks, executor):
            advance(len(chunk))
            yield result
    elif threads == 1:
        yield from (job.run(chunk, advance) for chunk in chunks)
    else:
        stop = threading.Event()
        with ThreadPoolExecutor(threads, initializer=stop_on, initargs=(stop,)) as pool:
            try:
                for _, future in _ahead(
                    lambda c: pool.submit(job.run, c, advance), chunks, 2 * threads
                ):
                    yield future.result()
            finally:
                stop.set()


def _ahead(
    submit: Callable[[range], Any], chunks: Iterable[range], window: int
) -> Iterator[tuple[range, Any]]:
    pending: deque[tuple[range, Any]] = deque()
    try:
        for chunk in chunks:
            pending.append((chunk, submit(chunk)))
            if len(pending) >= window:
                yield pending.popleft()
        while pending:
            yield pending.popleft()
    finally:
        for _, future in pending:
            future.cancel()


def _on_dask(job: Job, chunks: Iterable[range], client: Any) -> Iterator[tuple[range, Any]]:
    # A task rather than scattered data, so that the scheduler can remake it if workers die.
    shared = client.submit(pickle.loads, _serialized(job), pure=False)
    window = 4 * max(2, sum(client.nthreads().values()))
    for chunk, future in _ahead(
        lambda c: client.submit(_run, shared, c, pure=False), chunks, window
    ):
        yield chunk, future.result()


def _on_executor(job: Job, chunks: Iterable[range], pool: Executor) -> Iterator[tuple[range, Any]]:
    """A plain executor cannot broadcast, so tasks carry the job at first, and later on a miss."""
    token = uuid.uuid4().hex
    payload = _serialized(job)
    workers = getattr(pool, "_max_workers", None) or available_threads()
    sent = 0

    def submit(chunk: range, resend: bool = False) -> Any:
        nonlocal sent
        sent += 1
        return pool.submit(_run_known, token, payload if resend or sent <= workers else None, chunk)

    chunks = list(chunks)
    done = 0
    try:
        for chunk, future in _ahead(submit, chunks, 2 * workers):
            result = future.result()
            yield chunk, submit(chunk, resend=True).result() if result is None else result
            done += 1
    except BrokenExecutor:
        warnings.warn("a worker died and broke the executor; finishing here", stacklevel=2)
        yield from ((chunk, job.run(chunk)) for chunk in chunks[done:])


def _serialized(job: Job) -> bytes:
    # cloudpickle comes with Dask, and can send a generator that was defined in a notebook.
    with suppress(ImportError):
        return importlib.import_module("cloudpickle").dumps(job)
    try:
        return pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"the job cannot be sent to workers ({error}); define the generator at the top "
            "level of a module, or install cloudpickle"
        ) from error


def _run(job: Job, chunk: range) -> Any:
    return job.run(chunk)


def _run_known(token: str, payload: bytes | None, chunk: range) -> Any:
    job = _jobs.get(token)
    if job is None:
        if payload is None:
            return None
        job = _jobs[token] = pickle.loads(payload)
        for old in list(_jobs)[:-_KEPT_JOBS]:
            _jobs.pop(old, None)
    return job.run(chunk)
