"""Past the state vector, the command picks a backend that suits, and Python names it."""

import json

import networkx as nx
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main

pytestmark = pytest.mark.xdist_group("quimb")
TREE, CHAIN, DENSE = nx.balanced_tree(2, 5), nx.path_graph(40), nx.complete_graph(40)


@pytest.fixture
def command(write, capsys):
    def run(verb, graph, options):
        path = write(aqc.to_json(aqc.problems.maxcut(graph)), "graph.json")
        status = main([verb, str(path), *options.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("graph", "advice"),
    [
        (TREE, r"sparse, use backend=aqc\.backends\.BeliefPropagation\("),
        (CHAIN, r"chain, use backend=aqc\.backends\.MatrixProduct\("),
        (DENSE, "No other backend suits"),
    ],
)
def test_the_limit_names_the_backend(graph, advice):
    anneal = aqc.problems.maxcut(graph), aqc.schedules.linear(1)
    with pytest.raises(aqc.LimitError, match=advice):
        aqc.simulate(*anneal, aqc.Trotter(1))
    with pytest.raises(aqc.LimitError, match=advice):
        aqc.evolve(*anneal)
    with pytest.raises(aqc.LimitError, match=advice):
        aqc.compare(anneal[0], [anneal[1]], [aqc.Trotter(1)])


@pytest.mark.parametrize(("graph", "name"), [(TREE, "bp"), (CHAIN, "mps")])
def test_run_picks_one_and_says_so(command, graph, name):
    options = "--compiler trotter --steps 1 --duration 1 --no-ideal --json --seed 0"
    status, picked, said = command("run", graph, options)
    assert status == 0
    assert f"so taking --backend {name}" in said
    _, named, said = command("run", graph, f"{options} --backend {name}")
    assert "so taking" not in said
    assert json.loads(picked) == json.loads(named)


@pytest.mark.parametrize(
    ("graph", "options", "advice"),
    [(TREE, "--backend statevector", "use --backend bp"), (DENSE, "", "No other backend suits")],
)
def test_run_refuses_where_it_may_not_pick_or_none_suits(command, graph, options, advice):
    status, _, said = command("run", graph, options)
    assert status == 1
    assert advice in said


def test_compare_ranks_by_energy(command, tmp_path):
    plot = tmp_path / "ranks.png"
    status, table, said = command("compare", TREE, f"--steps 2 --duration 0.5 1 --plot {plot}")
    assert status == 0
    assert "so taking --backend bp" in said
    assert "nan" not in table.lower()
    headings, *rows, _seed = (line.split() for line in table.splitlines())
    problem, backend = aqc.problems.maxcut(TREE), aqc.backends.BeliefPropagation()
    first = aqc.simulate(problem, aqc.schedules.linear(0.5), aqc.Trotter(2), backend=backend)
    assert float(rows[0][headings.index("energy")]) == pytest.approx(first.energy.value)
    assert plot.exists()
