"""Running a job's chunks on threads, processes or a Dask cluster, with the results in order.

A *job* is numbered work, such as the random circuits of one simulation, and a *chunk* is a range of
its numbers.

A job is sent to each worker once, under a token, and tasks then name only the token and a chunk.
The token starts with our version, so that a worker with another release is noticed.
"""

from __future__ import annotations

import importlib
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

import ctmc_aqc
from ctmc_aqc import _limits, _messages
from ctmc_aqc._progress import Advance, stop_on

if TYPE_CHECKING:
    import distributed

ExecutorLike: TypeAlias = "Executor | distributed.Client"
Sums = TypeVar("Sums", covariant=True)  # What one chunk returns.
Value = TypeVar("Value")

_KEPT_JOBS = 2  # On a worker. With two, one job can start while another ends.
# Chunks in flight for each worker: one running and one waiting, or more over a network.
_LOCAL_WINDOW = 2
_CLUSTER_WINDOW = 4
_QUOTED_CHARACTERS = 200  # Of Dask's own error, in ours. It may run to pages.


class ChunkedJob(Protocol[Sums]):
    """Work that is numbered, and can be done a range of numbers at a time."""

    def run(self, chunk: range, advance: Advance | None = None) -> Sums:
        """Do this chunk, and tell `advance` how many of its items are done as it goes."""


_received_jobs: dict[str, ChunkedJob[object]] = {}  # On a worker, by token.


def check_executor(executor: object) -> None:
    """Raise `TypeError` unless it is None, an `Executor` or a Dask client."""
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "nthreads")):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a distributed.Client, "
            f"got {type(executor).__name__}"
        )


def run_chunks(
    job: ChunkedJob[Value],
    chunks: Iterable[range],
    threads: int,
    executor: ExecutorLike | None,
    advance: Advance,
) -> Generator[Value, None, None]:
    """Yield each chunk's result, in order. Only a few are in flight, so memory stays flat.

    They run on the `executor` if there is one, and else on `threads` threads.
    """
    if executor is not None:
        on_workers = _on_executor if isinstance(executor, Executor) else _on_dask
        for chunk, result in on_workers(job, chunks, executor):
            advance(len(chunk))
            yield result
    elif threads == 1:
        for chunk in chunks:
            yield job.run(chunk, advance)
    else:
        yield from _on_threads(job, chunks, threads, advance)


def _on_threads(
    job: ChunkedJob[Value], chunks: Iterable[range], threads: int, advance: Advance
) -> Iterator[Value]:
    stop = threading.Event()  # Ctrl-C reaches only the main thread, which passes it on by this.
    with ThreadPoolExecutor(threads, initializer=stop_on, initargs=(stop,)) as pool:

        def submit(chunk: range) -> Future[Value]:
            return pool.submit(job.run, chunk, advance)

        try:
            for _, future in _submit_ahead(submit, chunks, _LOCAL_WINDOW * threads):
                yield future.result()
        finally:
            stop.set()


def _submit_ahead(
    submit: Callable[[range], Future[Value]], chunks: Iterable[range], window: int
) -> Iterator[tuple[range, Future[Value]]]:
    """Yield each chunk with its future, keeping `window` submitted. The rest are cancelled."""
    pending: deque[tuple[range, Future[Value]]] = deque()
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


def _on_dask(
    job: ChunkedJob[Value], chunks: Iterable[range], client: distributed.Client
) -> Iterator[tuple[range, Value]]:
    """Yield each chunk with its result, from the workers of a Dask cluster."""
    token = _new_token()

    # Nested, so that it is sent as code, and runs whichever release the worker has.
    def run(payload: bytes, chunk: range) -> tuple[str, object]:
        import ctmc_aqc

        if ctmc_aqc.__version__ != token.split()[0]:
            return ctmc_aqc.__version__, None
        from ctmc_aqc.simulation.parallel import _run_known

        return _run_known(token, payload, chunk)

    def submit(chunk: range) -> Future[tuple[str, Value]]:
        return client.submit(run, shared, chunk, pure=False)

    try:
        # A task rather than scattered data, so that the scheduler can remake it if workers die.
        shared = client.submit(bytes, _serialize(job), pure=False)
        window = _CLUSTER_WINDOW * max(2, sum(client.nthreads().values()))
        for chunk, future in _submit_ahead(submit, chunks, window):
            yield chunk, _check_release(future.result())
    except Exception as error:
        if isinstance(error, CancelledError) or type(error).__module__.startswith("distributed"):
            cause = " ".join(str(error).split())[:_QUOTED_CHARACTERS]
            raise ConnectionError(
                f"the Dask scheduler or its workers went away: {cause}"
            ) from error
        raise


def _on_executor(
    job: ChunkedJob[Value], chunks: Iterable[range], pool: Executor
) -> Iterator[tuple[range, Value]]:
    """Yield each chunk with its result, from the workers of a plain executor.

    That cannot broadcast, so the first tasks carry the job. A later task that reaches a worker
    without the job is sent again with it.
    """
    token = _new_token()
    payload = _serialize(job)
    workers = getattr(pool, "_max_workers", None) or _limits.available_threads()
    submitted = 0

    def submit(chunk: range, with_job: bool = False) -> Future:
        nonlocal submitted
        submitted += 1
        with_job = with_job or submitted <= workers
        return pool.submit(_run_known, token, payload if with_job else None, chunk)

    chunks = list(chunks)
    done = 0
    try:
        for chunk, future in _submit_ahead(submit, chunks, _LOCAL_WINDOW * workers):
            result = _check_release(future.result())
            if result is None:  # That worker did not have the job.
                result = _check_release(submit(chunk, with_job=True).result())
            yield chunk, result
            done += 1
    except BrokenExecutor:
        _messages.warn("a worker died and broke the executor; finishing here")
        for chunk in chunks[done:]:
            yield chunk, job.run(chunk)


def _serialize(job: object) -> bytes:
    # cloudpickle comes with Dask, and can send a generator that was defined in a notebook.
    with suppress(ImportError):
        return importlib.import_module("cloudpickle").dumps(job)
    try:
        return pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"the job cannot be sent to workers ({error}); define the generator or function at "
            "the top level of a module, or install cloudpickle"
        ) from error


def _new_token() -> str:
    return f"{ctmc_aqc.__version__} {uuid.uuid4().hex}"


def _check_release(reply: tuple[str, Value]) -> Value:
    """Return a worker's result, if it has our release. Version 0.1.0 does not name itself."""
    version, result = reply if isinstance(reply, tuple) else ("0.1.0", reply)
    if version != ctmc_aqc.__version__:
        raise ValueError(
            f"a worker has ctmc-aqc {version}, and this is {ctmc_aqc.__version__}; install the "
            "same release on every machine"
        )
    return result


def _run_known(token: str, payload: bytes | None, chunk: range) -> tuple[str, object]:
    """On a worker: return its release, and the chunk's result or None if it lacks the job.

    Other releases call this function by its name and path, so those stay as they are.
    """
    version = ctmc_aqc.__version__
    job = _received_jobs.get(token)
    if job is None:
        if payload is None or version != token.split()[0]:
            return version, None
        job = _received_jobs[token] = pickle.loads(payload)
        for old in list(_received_jobs)[:-_KEPT_JOBS]:
            _received_jobs.pop(old, None)
    return version, job.run(chunk)
