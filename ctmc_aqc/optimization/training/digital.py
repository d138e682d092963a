"""Digital schedules: a few layers, whose angles are all trained.

A *layer* is one step of second-order Trotter. With a driver and a classical target, p steps apply
the target p times, with the driver before, between and after. The first of these leaves the initial
state as it is, so the circuit is QAOA of depth p (Farhi, Goldstone and Gutmann, 2014). Its best
angles vary little between instances of a family (Brandão et al., 2018), which is why they transfer.

The schedule is an ordinary table, with a row of weights at the end of each half step. Those rows
can give the layers any angles, so `Trotter(p)` compiles it and nothing treats it specially. Here a
step lasts unit time, and a *table* is an array [row, Hamiltonian]. Three are tuned for each depth:

- *plain*, the linear anneal, whose one variable is its duration;
- *ramp*, in which the driver's angles fall and the target's rise linearly, each with its own slope
  (the linear-ramp QAOA of Montañez-Barrera and Michielsen);
- *trained*, in which every row but the first is free. It starts from the ramp, and from the last
  depth's optimum, interpolated (Zhou et al., 2020).

There are no random starts. They can find ragged angles with a lower loss, but those fit the
training instances alone, and the smooth angles do better on larger ones.

The *loss* is the mean over the instances of −ln(success), or of the energy per qubit. It is a
function of the *areas*: the integrals of each weight over each half step. An *angle* is an area
times the typical rate at which that Hamiltonian turns a qubit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import optimize, sparse

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.optimization.training.loss import Ansatz, FamilyLoss
from ctmc_aqc.optimization.training.scoring import Anneal, Contenders
from ctmc_aqc.schedules import from_table
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import annotated

# The angles per layer, in radians, from which the baselines are tuned. They run from steps that
# follow the anneal closely to almost a whole turn. The ramp tries every pair, so has fewer.
_PLAIN_ANGLES = np.geomspace(0.25, 6, 16)
_RAMP_ANGLES = np.geomspace(0.5, 6, 6)
_REFINED_STARTS = 2  # A grid's best point may lie beside a narrow minimum that is not the lowest.
_LEAST_ANGLE = 1e-3  # It keeps a baseline's weights positive. The exact value matters little.
# For refusing a depth that would not fit in memory. L-BFGS keeps about a hundred floats for each
# variable, and a layer has four variables or more.
BYTES_PER_LAYER = 4000


def doubling_depths(layers: int) -> list[int]:
    """Return depths from 1 to `layers`, each about twice the last.

    The shallower ones together then cost no more to train than the deepest.
    """
    depths = [layers]
    while depths[0] > 1:
        depths.insert(0, math.ceil(depths[0] / 2))
    return depths


def train_depths(loss: FamilyLoss, depths: Iterable[int]) -> Iterator[Contenders]:
    """Yield the trained schedule and its two baselines, for each of these ascending depths."""
    shallower: Array | None = None
    for layers in depths:
        plain = tune_plain(loss, layers)
        ramp = _tune_ramp(loss, layers)
        starts = [min(ramp, plain, key=lambda table: loss(_areas(table)))]
        if shallower is not None:
            starts.append(_interpolate(shallower, layers))
        trained = [_train_rows(loss, start) for start in starts]
        shallower = min(trained, key=lambda table: loss(_areas(table)))
        yield {
            name: Anneal(to_schedule(table), Trotter(layers))
            for name, table in [("trained", shallower), ("ramp", ramp), ("plain", plain)]
        }


def _row_positions(layers: int) -> Array:
    """Return x = t/duration for each row of a table."""
    return np.linspace(0, 1, 2 * layers + 1)


def _areas(table: Array) -> Array:
    """Integrate a table over each half step, which is a sweep, by the trapezium rule."""
    return (table[:-1] + table[1:]) / 4


def tune_plain(loss: FamilyLoss, layers: int) -> Array:
    """Return the table of the linear anneal in this many steps, at its best duration."""
    x = _row_positions(layers)
    table = np.zeros((x.size, loss.norms.size))
    table[:, 0], table[:, loss.target] = 1 - x, x
    table /= loss.norms[[0, loss.target]].max()
    areas = _areas(table)
    ansatz = Ansatz(np.zeros_like(areas), areas.reshape(-1, 1), optimize.Bounds(_LEAST_ANGLE))
    starts = [np.array([angle]) for angle in _PLAIN_ANGLES]
    return table * loss.best_minimum(ansatz, starts, _REFINED_STARTS).variables


def _tune_ramp(loss: FamilyLoss, layers: int) -> Array:
    """Layer k of p takes the target for k/p, then the driver for (p + 1 − k)/p, times slopes.

    Any other Hamiltonian is a catalyst, which rises and falls as 4x(1 − x), with either sign.
    """
    x = _row_positions(layers)
    n_hamiltonians = loss.norms.size
    table = np.tile(4 * x * (1 - x), (n_hamiltonians, 1)).T
    table[:, 0] = 1 - x + 1 / layers
    table[:, loss.target] = x + 0.5 / layers
    # The target must start from zero, and the driver's last turn has only half a step. These rows
    # make up for both, so that the first and last angles are on their lines too.
    table[:2, loss.target] = 0, 1.25 / layers
    table[-1, 0] = 2.5 / layers
    table /= loss.norms

    areas = _areas(table)
    basis = np.column_stack([(areas * unit).ravel() for unit in np.eye(n_hamiltonians)])
    least = np.full(n_hamiltonians, -np.inf)
    least[[0, loss.target]] = _LEAST_ANGLE
    starts = np.zeros((_RAMP_ANGLES.size**2, n_hamiltonians))
    starts[:, [0, loss.target]] = list(itertools.product(_RAMP_ANGLES, repeat=2))
    ansatz = Ansatz(np.zeros_like(areas), basis, optimize.Bounds(least))
    return table * loss.best_minimum(ansatz, list(starts), _REFINED_STARTS).variables


def _train_rows(loss: FamilyLoss, start: Array) -> Array:
    """Return the table at the minimum nearest to `start`. The variables are its changes, as angles.

    The first row stays, so that the schedule begins on the driver alone. There are more variables
    than segments, but steps along gradients change only what matters, so the table stays smooth.
    """
    n_sweeps = len(start) - 1
    trapezium = (sparse.eye_array(n_sweeps) + sparse.eye_array(n_sweeps, k=-1)) / 4
    basis = sparse.csr_array(sparse.kron(trapezium, sparse.diags_array(1 / loss.norms)))
    changes = loss.minimize(Ansatz(_areas(start), basis), np.zeros(basis.shape[1])).variables
    table = start.copy()
    table[1:] += changes.reshape(n_sweeps, -1) / loss.norms
    return table


def _interpolate(table: Array, layers: int) -> Array:
    """Return the table of the same shape in x, with the rows for this many layers."""
    old_x = np.linspace(0, 1, len(table))
    return np.column_stack([np.interp(_row_positions(layers), old_x, column) for column in table.T])


def to_schedule(table: Array) -> Schedule:
    """Return the table as a schedule whose weights' sizes sum to 1 on average, as an anneal's do.

    Its duration is then the total time for which the Hamiltonians act.
    """
    duration = float(_areas(np.abs(table)).sum())
    layers = len(table) // 2
    times = _row_positions(layers) * duration
    weights = table * (layers / duration)
    return annotated(from_table(times.tolist(), weights.tolist()), layers=layers)
