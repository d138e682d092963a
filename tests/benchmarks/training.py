"""Schedules trained on small instances, and judged on larger ones that they never saw.

python tests/benchmarks/training.py [success sizes smooth heawood]

Instances are numbered by their seeds. Training takes the first ones, and judging those from 1,000.
"""

from timing import header, row, run_parts

# isort: split
import functools
import itertools
import time

import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc.optimization.training import digital
from ctmc_aqc.optimization.training.loss import FamilyLoss, InstanceLoss
from ctmc_aqc.optimization.training.scoring import Anneal, Scorer

TRAINING, JUDGED, FIRST_JUDGED_SEED = 60, 200, 1000
FAMILIES = {
    "Sherrington–Kirkpatrick": lambda n, seed: aqc.problems.spin_glass(n, seed=seed),
    "3-regular MaxCut": lambda n, seed: aqc.problems.maxcut(nx.random_regular_graph(3, n, seed)),
    "4-regular, with fields": lambda n, seed: aqc.problems.spin_glass(
        nx.random_regular_graph(4, n, seed), couplings="uniform", fields=1, seed=seed
    ),
}
# The success to reach, by the number of layers. These come from a prototype that trained on 20
# instances of 10 spins and was judged on 30 of 16, so they have a sampling error of their own.
TARGETS = {
    "Sherrington–Kirkpatrick": {6: 0.137, 16: 0.365},
    "3-regular MaxCut": {6: 0.422, 16: 0.813},
    "4-regular, with fields": {6: 0.124, 16: 0.403},
}
TARGETS_ERROR = 0.15
# The best share of edges that QAOA cuts in a 3-regular graph of high girth (Wurtz and Lykov, 2021).
PUBLISHED_SHARES = {1: 0.6925, 2: 0.7559}


def training_set(family, sizes):
    return [FAMILIES[family](sizes[seed % len(sizes)], seed) for seed in range(TRAINING)]


@functools.lru_cache(maxsize=1)
def judged_set(family, count=JUDGED):
    return [FAMILIES[family](16, FIRST_JUDGED_SEED + k) for k in range(count)]


def verdict(score, target):
    if score >= target:
        return f"{target}: met"
    if score >= (1 - TARGETS_ERROR) * target:
        return f"{target}: below, within its error"
    return f"{target}: MISSED"


def plain_layers_to_match(problems, unseen, trained):
    """The fewest steps in which the plain anneal, tuned on `problems`, scores as well."""
    loss = FamilyLoss(problems, "success", tick=lambda: None)
    scorer = Scorer(compiled=True, noise=None, device=None, seed=0, tick=lambda: None)
    instances = [InstanceLoss(problem, "success") for problem in unseen]

    def matches(layers):
        anneal = Anneal(digital.to_schedule(digital.tune_plain(loss, layers)), aqc.Trotter(layers))
        return np.exp(-scorer.losses(instances, anneal).mean()) >= trained.scores["trained"].value

    too_few, enough = trained.layers, 2 * trained.layers
    while not matches(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if matches(middle) else (middle, enough)
    return enough


def scores(trained):
    """The cells plain, ramp and trained, and then the trained score over each of the first two."""
    cells = [trained.scores[name] for name in ("plain", "ramp", "trained")]
    return [*cells, trained.gains["plain"], trained.gains["ramp"]]


SCORES = "Plain", "Ramp", "Trained", "Over plain", "Over ramp"


def success():
    """Digital schedules, trained on 10 spins."""
    header("Family", "Layers", *SCORES, "Plain layers to match", "Target", "Seconds")
    for family, targets in TARGETS.items():
        problems, unseen = training_set(family, [10]), judged_set(family)
        for layers, target in targets.items():
            start = time.process_time()
            trained = aqc.train(problems, layers=layers, hold_out=unseen, seed=0)
            seconds = f"{time.process_time() - start:.0f}"
            matching = plain_layers_to_match(problems, unseen, trained)
            met = verdict(trained.scores["trained"].value, target)
            row(family, layers, *scores(trained), matching, met, seconds)


def sizes():
    """The same, trained on as many instances of 10, 12 and 14 spins."""
    header("Family", "Layers", *SCORES)
    for family, layers in itertools.product(FAMILIES, (6, 16)):
        problems = training_set(family, [10, 12, 14])
        trained = aqc.train(problems, layers=layers, hold_out=judged_set(family), seed=0)
        row(family, layers, *scores(trained))


def smooth():
    """Smooth schedules, trained on 10 spins, in the ideal anneal."""
    header("Family", "Duration", *SCORES)
    for family in FAMILIES:
        unseen = judged_set(family, 50)
        trained = aqc.train(training_set(family, [10]), duration=10, hold_out=unseen, seed=0)
        row(family, 10, *scores(trained))


def heawood():
    """Trained for energy on random 3-regular graphs, and run on one whose girth is 6."""
    header("Layers", "Share of the Heawood graph's edges cut", "Published", "Within 0.01")
    graph = nx.heawood_graph()
    problems = training_set("3-regular MaxCut", [10, 12, 14])
    for layers, published in PUBLISHED_SHARES.items():
        trained = aqc.train(problems, layers=layers, objective="energy", seed=0)
        result = aqc.simulate(aqc.problems.maxcut(graph), trained.schedule, trained.compiler)
        share = -result.energy.value / graph.number_of_edges()
        row(layers, f"{share:.4f}", published, "met" if published - share <= 0.01 else "MISSED")


if __name__ == "__main__":
    run_parts(success, sizes, smooth, heawood)
