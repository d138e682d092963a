"""Every example runs: docstrings, the README, the manual, the scripts and the notebooks."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil

import cirq
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from tests import api_reference
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


def test_docstring_examples():
    names = [
        m.name for m in pkgutil.walk_packages(aqc.__path__, "ctmc_aqc.") if "__main__" not in m.name
    ]
    results = [
        doctest.testmod(importlib.import_module(n), extraglobs={"aqc": aqc, "cirq": cirq, "np": np})
        for n in names
    ]
    assert sum(r.attempted for r in results) > 50
    assert sum(r.failed for r in results) == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.name != "api.md"], ids=lambda page: page.name
)
@pytest.mark.examples
def test_the_code_on_a_page_runs(page, scratch):
    text = page.read_text(encoding="utf-8")
    script = scratch / "page.py"
    script.write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), encoding="utf-8"
    )
    runpy.run_path(str(script))
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        # A command with --scheduler needs a cluster; test_parallel.py runs one.
        for command in re.findall(
            r"(?:^|bin/)ctmc-aqc (?!.*--scheduler)(.*)", block.replace("\\\n", ""), re.MULTILINE
        ):
            assert main(shlex.split(command, comments=True)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_table_of_the_papers_results_names_real_tests():
    tests = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")
    )
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "method.md").read_text(encoding="utf-8"))
    assert len(named) > 10
    assert [name for name in named if f"def {name}(" not in tests] == []


def test_the_api_reference_is_current():
    for path, text in api_reference.render().items():
        current = (ROOT / "docs" / path).read_text(encoding="utf-8") == text
        assert current, "run python -m tests.api_reference"


def test_the_api_reference_joins_lines_and_separates_names():
    section = "    a, b: One thing,\n        note: on two lines.\n    *rest: x*y, or `x*y`."
    assert api_reference.bullets(section) == (
        "- `a`, `b`: One thing, note: on two lines.\n- `*rest`: x\\*y, or `x*y`."
    )


def test_the_api_reference_has_every_kind_of_result():
    covered = {value for _, value in api_reference.public()}
    kinds = [aqc.Result]
    for kind in kinds:
        kinds += [k for k in kind.__subclasses__() if k.__module__.startswith("ctmc_aqc.")]
    assert set(kinds) <= covered


def test_the_noise_example_finds_a_best_rate_between_the_extremes(scratch):
    found = runpy.run_path(str(ROOT / "examples" / "best_rate_under_noise.py"), run_name="__main__")
    best, table = found["best"], found["table"]
    for _, extreme in table.iloc[[0, -1]].iterrows():
        margin = 2 * np.hypot(best.fidelity_stderr, extreme.fidelity_stderr)
        assert best.fidelity - extreme.fidelity > margin
    assert 1 - best.fidelity < found["error"] < 0.99  # What the theorem proves is true.


@pytest.mark.examples
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.ipynb")), ids=lambda path: path.name
)
def test_a_notebook_is_stored_with_output_and_runs(path, scratch, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)

    def pictures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    stored = pictures()
    NotebookClient(notebook, resources={"metadata": {"path": scratch / "examples"}}).execute()
    assert pictures() == stored > 0
