import os

# Two test processes share the cores, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("CTMC_AQC_EXAMPLES", "40")),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector from searching the imported libraries again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def four_spins():
    # Imported late, since the process that starts the workers would keep them waiting for Cirq.
    from tests import helpers

    return helpers.four_spins()


@pytest.fixture
def public():
    """The folder of third-party sample files, which are not part of this project."""
    if "CTMC_AQC_PUBLIC_FILES" not in os.environ:
        pytest.skip("CTMC_AQC_PUBLIC_FILES is not set")
    return Path(os.environ["CTMC_AQC_PUBLIC_FILES"])


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
