"""Running a job's chunks on threads, processes or a Dask cluster, with results in order."""

from __future__ import annotations

import importlib
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

import ctmc_aqc
from ctmc_aqc import _messages
from ctmc_aqc._progress import stop_on
from ctmc_aqc.simulation.backends.statevector.engine import Advance, available_threads

_KEPT_JOBS = 2
_jobs: dict[str, Job] = {}  # On a worker: the jobs it has been sent, by token.


class Job(Protocol):
    def run(self, chunk: range, advance: Advance | None = None) -> Any: ...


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
    token = _new_token()

    # Nested, so that it is sent as code, and runs whichever release the worker has.
    def run(payload: bytes, chunk: range) -> Any:
        import ctmc_aqc

        if ctmc_aqc.__version__ != token.split()[0]:
            return ctmc_aqc.__version__, None
        from ctmc_aqc.simulation.parallel import _run_known

        return _run_known(token, payload, chunk)

    try:
        # A task rather than scattered data, so that the scheduler can remake it if workers die.
        shared = client.submit(bytes, _serialized(job), pure=False)
        window = 4 * max(2, sum(client.nthreads().values()))
        for chunk, future in _ahead(
            lambda c: client.submit(run, shared, c, pure=False), chunks, window
        ):
            yield chunk, _checked(future.result())
    except Exception as error:
        if isinstance(error, CancelledError) or type(error).__module__.startswith("distributed"):
            cause = " ".join(str(error).split())[:200]
            raise ConnectionError(
                f"the Dask scheduler or its workers went away: {cause}"
            ) from error
        raise


def _on_executor(job: Job, chunks: Iterable[range], pool: Executor) -> Iterator[tuple[range, Any]]:
    """A plain executor cannot broadcast, so tasks carry the job at first, and later on a miss."""
    token = _new_token()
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
            result = _checked(future.result())
            yield chunk, _checked(submit(chunk, resend=True).result()) if result is None else result
            done += 1
    except BrokenExecutor:
        _messages.warn("a worker died and broke the executor; finishing here")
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


def _new_token() -> str:
    return f"{ctmc_aqc.__version__} {uuid.uuid4().hex}"


def _checked(reply: Any) -> Any:
    """A worker's result, if it has our release. Version 0.1.0 does not name itself."""
    version, result = reply if isinstance(reply, tuple) else ("0.1.0", reply)
    if version != ctmc_aqc.__version__:
        raise ValueError(
            f"a worker has ctmc-aqc {version}, and this is {ctmc_aqc.__version__}; install the "
            "same release on every machine"
        )
    return result


def _run_known(token: str, payload: bytes | None, chunk: range) -> tuple[str, Any]:
    """On a worker: its release, and the result, or None if it lacks the job."""
    version = ctmc_aqc.__version__
    job = _jobs.get(token)
    if job is None:
        if payload is None or version != token.split()[0]:
            return version, None
        job = _jobs[token] = pickle.loads(payload)
        for old in list(_jobs)[:-_KEPT_JOBS]:
            _jobs.pop(old, None)
    return version, job.run(chunk)
