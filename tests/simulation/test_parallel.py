import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.linalg.matrix_free import overlap
from tests.helpers import LINEAR, hopping_chain, random_ising

pytestmark = pytest.mark.xdist_group("workers")
MOLECULE = aqc.problems.ground_state(hopping_chain(6), "111000")


def fingerprint(problem=MOLECULE, compiler=None, trajectories=101, **options):
    schedule = aqc.schedules.from_function(lambda x: x * x, 5)
    result = aqc.simulate(
        problem,
        schedule,
        compiler or aqc.Ctmc(40),
        trajectories=trajectories,
        seed=3,
        times=[2],
        **options,
    )
    arrays = result.probabilities, result.history.to_numpy()
    return result.success_probability, result.energy, result.fidelity, [a.tobytes() for a in arrays]


@pytest.fixture(scope="module")
def client():
    """Two worker processes. They, and any that replaces one, share one round of slow imports."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        get_mp_context().set_forkserver_preload(["distributed", "cirq", "ctmc_aqc.simulation.jobs"])
        with (
            LocalCluster(n_workers=2, processes=True, **options) as cluster,
            Client(cluster) as client,
        ):
            yield client


def test_threads_and_executors_give_the_same_bits():
    expected = fingerprint(threads=1)
    assert fingerprint(threads=3) == expected
    with ThreadPoolExecutor(2) as pool:
        assert fingerprint(executor=pool) == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert fingerprint(executor=pool) == expected
        pool.submit(os._exit, 1).exception()
        with pytest.warns(UserWarning, match="a worker died"):
            assert fingerprint(executor=pool) == expected


def test_dask_gives_the_same_bits(client, capsys):
    # Each job runs here first, so that the workers find its kernels already compiled.
    assert fingerprint(threads=1) == fingerprint(executor=client)
    chain = aqc.MarkovChain(lambda t: [[0, 3], [3, 0]])
    job = random_ising(2, 0), aqc.schedules.constant([1, 1], 1), chain
    assert aqc.simulate(*job, seed=1).energy == aqc.simulate(*job, seed=1, executor=client).energy
    tables = [
        aqc.compare(MOLECULE, [LINEAR], [aqc.Ring(2, 8)], seed=1, executor=e)
        for e in (None, client)
    ]
    assert tables[0].equals(tables[1])
    command = ["run", "grover:5", "--rate", "20", "--seed", "1", "--json"]
    assert main(command) == 0
    local = capsys.readouterr().out
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == local


def test_a_worker_of_another_release_is_refused(client):
    def become(version):
        import ctmc_aqc

        ctmc_aqc.__version__ = version

    message = f"a worker has ctmc-aqc 0.0.9, and this is {aqc.__version__}"
    client.run(become, "0.0.9")
    try:
        with pytest.raises(ValueError, match=message):
            fingerprint(executor=client)
    finally:
        client.run(become, aqc.__version__)


def test_a_scheduler_that_goes_away_is_one_line(capsys):
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=0, protocol="tcp://", **options) as cluster:

        def close_once_busy():
            while not cluster.scheduler.tasks:
                time.sleep(0.05)
            cluster.close()

        threading.Thread(target=close_once_busy, daemon=True).start()
        assert (
            main(["run", "grover:3", "--rate", "1", "--scheduler", cluster.scheduler_address]) == 1
        )
    said = capsys.readouterr().err
    assert "error: the Dask scheduler or its workers went away" in said.splitlines()[-1]
    assert "Traceback" not in said


def test_a_worker_killed_mid_run_changes_nothing(client):
    victim = next(iter(client.run(os.getpid).values()))

    class Killer:
        """The client, but it kills a worker once some chunks are done and others are out."""

        nthreads, submitted = client.nthreads, 0

        def submit(self, *args, **options):
            self.submitted += 1
            if self.submitted == 12:
                os.kill(victim, signal.SIGKILL)
            return client.submit(*args, **options)

    killer, job = Killer(), (random_ising(10, 0), aqc.Ctmc(1000))
    assert fingerprint(*job) == fingerprint(*job, executor=killer)
    assert killer.submitted > 12


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_threads(threads):
    """The job would take days, so returning at all shows that it stopped."""
    problem = random_ising(16, 0)
    aqc.simulate(problem, aqc.schedules.linear(0.1), aqc.Ctmc(1), trajectories=1)
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach only the main thread")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        aqc.simulate(problem, aqc.schedules.linear(0.1), aqc.Ctmc(1e8), threads=threads)
    time.sleep(0.1)
    assert not [t for t in threading.enumerate() if t.name.startswith("ThreadPoolExecutor")]


def test_the_bits_do_not_depend_on_what_numba_compiled_first(tmp_path):
    code = (
        "import numba, numpy as np; numba.njit(lambda z: z * z, error_model='numpy')(1j);"
        "from ctmc_aqc.linalg.matrix_free import overlap;"
        "print([overlap(z, z.conj()).real for z in np.exp(1j * np.arange(99))[:, None]])"
    )
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=fresh, text=True)
    assert json.loads(printed) == [
        overlap(z, z.conj()).real for z in np.exp(1j * np.arange(99))[:, None]
    ]
