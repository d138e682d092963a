import os
import subprocess
import sys
import zipfile

import pytest

from ctmc_aqc.cli import main
from tests.helpers import ROOT


def test_the_wheel_runs_outside_the_checkout_with_no_folder_to_cache_in(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    package = tmp_path / "site" / "ctmc_aqc"
    assert (package / "py.typed").exists()
    # Permissions do not stop root, but a file in a cache folder's place stops anyone.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    blocked = str(package / "py.typed")
    environment = {
        "PYTHONPATH": str(package.parent),
        "HOME": blocked,
        "XDG_CACHE_HOME": blocked,
        "NUMBA_CACHE_DIR": "",
    }
    code = "import ctmc_aqc.cli as c; print(c.__file__); exit(c.main(['spectrum', 'grover:4']))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(package))
    assert "0.25 at s = 0.5" in done.stdout


@pytest.mark.parametrize(
    ("module", "extra", "options"),
    [
        ("quimb.tensor", "mps", ["--max-bond", "4"]),
        ("cirq_google.engine.virtual_engine_factory", "google", ["--device", "willow_pink"]),
        ("distributed", "dask", ["--scheduler", "unused"]),
    ],
)
def test_a_missing_extra_names_its_install_command(monkeypatch, capsys, module, extra, options):
    monkeypatch.setitem(sys.modules, module, None)
    problem = str(ROOT / "examples/data/spin_glass.txt")
    assert main(["run", problem, "--compiler", "trotter", "--steps", "1", *options]) == 1
    assert f"pip install '.[{extra}]'" in capsys.readouterr().err
