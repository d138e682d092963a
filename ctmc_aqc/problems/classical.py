"""Builders for classical optimisation problems: Ising, MaxCut, independent set, QUBO and SAT.

Each writes the user's objective as a polynomial in spins z = ±1, with a bit x = (1 − z)/2, and puts
the Pauli operator Z in place of z. That is the target Hamiltonian: it is diagonal, and its
eigenvalue is the objective, offset included. The anneal starts from the driver, by default −ΣX.
"""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Literal, TypeVar, cast

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.definition import Definition, starting_state
from ctmc_aqc.problems.inputs import CoefficientsLike, DimodModel, FieldsLike, InitialStateLike
from ctmc_aqc.problems.labels import is_labelled, labelled_state, matrix_entries
from ctmc_aqc.problems.problem import Problem, make_problem

if TYPE_CHECKING:
    import dimod
    import networkx

    from ctmc_aqc.problems.inputs import MatrixLike

_MOST_FACTORS = 16  # A product of k bits is 2^k Pauli strings, and 65,536 take seconds to write.
# Products of up to this many bits have at most 128 strings each, in proportion to the input. So
# only longer ones count against the limit on strings.
_SHORT_PRODUCT = 7
# Roughly what Python's tuples and dicts take while the strings are collected.
_BYTES_PER_STRING = 500
_BYTES_PER_FACTOR = 64
Label = TypeVar("Label", bound=Hashable)
_Term = tuple[Sequence[Hashable], float]  # A product of spins, and its coefficient.


def ising(
    h: FieldsLike,
    J: CoefficientsLike,
    *,
    offset: float = 0.0,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise offset + Σ h_a z_a + Σ J_ab z_a z_b over spins z = ±1.

    Args:
        h: {label: field} as a dict or Series, or a list for the labels 0, 1, … A zero still gives a
            variable its qubit.
        J: {(a, b): coupling}. A longer tuple of labels is a higher-order term. Or a square matrix,
            of which every entry counts.
        offset: A constant in the energy.
        driver: The initial Hamiltonian, a `cirq.PauliSum` on `cirq.LineQubit`s, the k-th for the
            k-th label in sorted order. By default −ΣX.
        initial_state: As in `Problem`. By default the driver's ground state.

    Returns:
        The problem, whose outcomes decode to spins ±1.

    >>> aqc.problems.ising({"a": 0.5}, {("a", "b"): -1.0}).ground_energy
    -1.5
    """
    fields = h.items() if is_labelled(h) else enumerate(_checks.listed("h", h))
    terms: list[_Term] = [((a,), _checks.real(f"h[{a!r}]", value)) for a, value in fields]
    variables, couplings = _keyed_terms("J", J)
    if variables and any(a == b for (a, b), _ in couplings):
        raise ValueError("a matrix J must have a zero diagonal; give the fields as h")
    return _build("spin", terms + couplings, variables, offset, driver, initial_state)


def maxcut(
    graph: networkx.Graph,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise minus the cut of a NetworkX graph. Edges count by their "weight", or as 1.

    `driver` and `initial_state` are as in `ising`.

    Returns:
        The problem, whose outcomes decode to each node's side, ±1.

    >>> import networkx
    >>> aqc.problems.maxcut(networkx.cycle_graph(5)).ground_energy
    -4.0
    """
    check_graph(graph)
    terms: list[_Term] = []
    for a, b, value in graph.edges(data="weight", default=1):
        weight = _checks.real(f"the weight of edge {(a, b)!r}", value)
        terms += [((a, b), weight / 2), ((), -weight / 2)]
    return _build("spin", terms, graph.nodes, 0.0, driver, initial_state)


def independent_set(
    graph: networkx.Graph,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Find a largest set of a NetworkX graph's nodes with no edge inside.

    The energy is minus the members' "weight"s, by default 1. Each edge inside the set costs twice
    the greater weight of its ends. `driver` and `initial_state` are as in `ising`.

    Returns:
        The problem, whose outcomes decode to bits, with 1 for a member of the set.

    >>> import networkx
    >>> aqc.problems.independent_set(networkx.cycle_graph(5)).ground_energy
    -2.0
    """
    check_graph(graph)
    weights = {
        a: _checks.non_negative(f"the weight of node {a!r}", value)
        for a, value in graph.nodes(data="weight", default=1)
    }
    products = [({a: True}, -weight) for a, weight in weights.items()]
    for edge in dict.fromkeys(map(frozenset, graph.edges())):
        products.append((dict.fromkeys(edge, True), 2 * max(weights[a] for a in edge)))
    return _build("binary", _expand_products(products), graph.nodes, 0.0, driver, initial_state)


def qubo(
    Q: CoefficientsLike,
    *,
    offset: float = 0.0,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise offset + Σ Q_ab x_a x_b over bits x.

    Args:
        Q: {(a, b): value}, or a square array, sparse matrix or DataFrame, which is read by label.
            Q_ab and Q_ba both count.
        offset: A constant in the energy.
        driver, initial_state: As in `ising`.

    Returns:
        The problem, whose outcomes decode to bits.

    >>> aqc.problems.qubo({(0, 0): -1.0, (1, 1): -2.0, (0, 1): 4.0}).ground_energy
    -2.0
    """
    variables, entries = _keyed_terms("Q", Q)
    terms = _expand_products([(dict.fromkeys(key, True), c) for key, c in entries])
    return _build("binary", terms, variables, offset, driver, initial_state)


def sat(
    clauses: Iterable[Iterable[int]],
    *,
    n_variables: int | None = None,
    weights: Iterable[float] | None = None,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise the number of violated clauses. Literal k means x_k = 1, and −k means x_k = 0.

    Args:
        clauses: Each is a list of literals, over at most 16 variables.
        n_variables: The variables are 1 to this, by default the largest that appears.
        weights: What each clause costs when it is violated. By default 1.
        driver, initial_state: As in `ising`.

    Returns:
        The problem, whose outcomes decode to bits.

    >>> aqc.problems.sat([[1, 2], [-1], [-2]]).ground_energy
    1.0
    """
    clauses = list(clauses)
    costs = [1.0] * len(clauses) if weights is None else _checks.listed("weights", weights)
    if len(costs) != len(clauses):
        raise ValueError(f"weights must have one entry for each of the {len(clauses)} clauses")
    products = []
    largest = 0
    for clause, cost in zip(clauses, costs, strict=True):
        given = list(clause)
        if not all(isinstance(k, numbers.Integral) and k != 0 for k in given):
            raise ValueError(f"a clause must hold non-zero integers, got {given!r}")
        literals = dict.fromkeys(map(int, given))  # Negating NumPy's integers can wrap around.
        largest = max([largest, *map(abs, literals)])
        if not any(-k in literals for k in literals):  # Else it always holds.
            products.append(({abs(k): k < 0 for k in literals}, _checks.real("a weight", cost)))
    n = largest if n_variables is None else _checks.integer("n_variables", n_variables, largest)
    _limits.check_count("VARIABLES", n, "the problem", "Number the variables from 1")
    return _build("binary", _expand_products(products), range(1, n + 1), 0.0, driver, initial_state)


def from_bqm(
    bqm: DimodModel,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise a dimod model, in its own labels and variable type.

    It may be a `BinaryQuadraticModel`, a `BinaryPolynomial`, or any quadratic model or objective
    with only bits or only spins, and no constraints. `driver` and `initial_state` are as in
    `ising`.

    Returns:
        The problem, whose energies are the model's.
    """
    if hasattr(bqm, "constraints"):
        constrained = cast("dimod.ConstrainedQuadraticModel", bqm)
        if len(constrained.constraints):
            raise ValueError(
                f"the model has {len(constrained.constraints)} constraints, and an anneal only "
                "minimises. Turn them into penalties with dimod.cqm_to_bqm(model), where "
                "model = dimod.lp.load(path) for an LP file, and use or save that model."
            )
        unused = {(a,): 0.0 for a in bqm.variables}
        terms = unused | _model_terms(constrained.objective)
    elif hasattr(bqm, "vartype"):
        terms = _model_terms(bqm)
    else:
        raise TypeError(f"bqm must be a dimod.BinaryQuadraticModel, got {type(bqm).__name__}")
    kinds = {a: _variable_kind(bqm, a) for a in bqm.variables}
    names = set(kinds.values())
    if names - {"binary"} and names - {"spin"}:
        # Name an integer or real variable if there is one, and otherwise a spin among bits.
        odd = max(kinds, key=lambda a: (kinds[a] not in ("binary", "spin"), kinds[a]))
        raise ValueError(
            f"the variables must be all bits or all spins, but {odd!r} is {kinds[odd]}"
        )
    if names == {"spin"}:
        return ising({}, terms, driver=driver, initial_state=initial_state)
    return qubo(terms, driver=driver, initial_state=initial_state)


def _variable_kind(model: DimodModel, variable: Hashable) -> str:
    """Return dimod's type for a variable, in lower case.

    An integer from 0 to 1, as LP writers often declare a bit, counts as "binary".
    """
    kind = (model.vartype(variable) if callable(model.vartype) else model.vartype).name.lower()
    if kind == "integer":
        bounded = cast("dimod.QuadraticModel", model)
        if (bounded.lower_bound(variable), bounded.upper_bound(variable)) == (0, 1):
            return "binary"
    return kind


def _model_terms(model: DimodModel) -> dict[tuple[Hashable, ...], float]:
    """Return a dimod model's coefficients, keyed by tuples of variables; () is the offset."""
    if isinstance(model, Mapping):  # A polynomial.
        return {tuple(key): value for key, value in model.items()}
    linear = {(a,): value for a, value in model.linear.items()}
    terms = linear | dict(model.quadratic) | {(): model.offset}
    return cast("dict[tuple[Hashable, ...], float]", terms)  # dimod's numbers are NumPy's.


def check_graph(graph: networkx.Graph) -> None:
    """Raise an error unless `graph` is an undirected NetworkX graph."""
    if not hasattr(graph, "edges"):
        raise TypeError(f"graph must be a NetworkX graph, got {type(graph).__name__}")
    if graph.is_directed():
        raise ValueError("graph must be undirected; convert it with graph.to_undirected()")


def _keyed_terms(name: str, coefficients: CoefficientsLike) -> tuple[list[Hashable], list[_Term]]:
    """Read the argument `name`, which is a dict of terms or a matrix.

    Returns:
        A matrix's labels, including those with no entry (for a dict, none), and the terms.
    """
    variables: list[Hashable] = []
    entries: Iterable[tuple[Hashable, float]]
    if is_labelled(coefficients) and not hasattr(coefficients, "tocoo"):  # SciPy's DOK is a dict.
        entries = coefficients.items()
    else:
        variables, entries = matrix_entries(name, cast("MatrixLike", coefficients))
    terms: list[_Term] = []
    for key, value in entries:
        if not isinstance(key, tuple):
            raise TypeError(f"the keys of {name} must be tuples of labels, got {key!r}")
        terms.append((key, _checks.real(f"{name}[{key!r}]", value)))
    return variables, terms


def _expand_products(products: Sequence[tuple[Mapping[Label, bool], float]]) -> list[_Term]:
    """Multiply out products of bits into terms in spins.

    A product ({label: wanted bit}, c) is c where every variable has its wanted bit, and 0
    elsewhere. That is c Π (1 ∓ z)/2, with the minus sign where the wanted bit is 1.
    """
    sizes = [len(wanted) for wanted, _ in products]
    remedy = "Split long terms with auxiliary variables"
    if max(sizes, default=0) > _MOST_FACTORS:
        raise _limits.LimitError(
            f"a term in {max(sizes)} binary variables would have 2**{max(sizes)} Pauli strings, "
            f"and the limit is {_MOST_FACTORS} variables. {remedy}."
        )
    from_long = sum(2**size for size in sizes if size > _SHORT_PRODUCT)
    _limits.check_count("STRINGS", from_long, "written in Pauli operators, the long terms", remedy)
    memory = sum(2**size * (_BYTES_PER_STRING + _BYTES_PER_FACTOR * size) for size in sizes)
    _limits.check_memory(memory, "writing the terms in Pauli operators", remedy)
    return [
        (subset, coefficient * (-1) ** sum(wanted[a] for a in subset) / 2 ** len(wanted))
        for wanted, coefficient in products
        for size in range(len(wanted) + 1)
        for subset in itertools.combinations(wanted, size)
    ]


def _build(
    kind: Literal["spin", "binary"],
    terms: list[_Term],
    variables: Iterable[Hashable],
    offset: float,
    driver: OperatorLike | None,
    initial_state: InitialStateLike | None,
) -> Problem:
    """Make the problem whose target is offset + `terms`. `variables` get qubits even if unused."""
    labels = list(dict.fromkeys([*variables, *(a for key, _ in terms for a in key)]))
    if not labels:
        raise ValueError("the problem must have at least one variable")
    n = len(labels)
    _limits.check_count("VARIABLES", n, "the problem", "Use a smaller one")
    with suppress(TypeError):  # Labels that do not sort stay in the order first seen.
        labels = sorted(labels)  # type: ignore[type-var]
    index = {label: k for k, label in enumerate(labels)}
    target = Paulis.collect(
        # A spin that appears twice squares to 1.
        (tuple((index[a], "Z") for a in set(key) if key.count(a) % 2), coefficient)
        for key, coefficient in [*terms, ((), _checks.real("offset", offset))]
    )
    if driver is None:
        initial_hamiltonian = Paulis(tuple((((k, "X"),), -1.0) for k in range(n)))
    else:
        import cirq

        (initial_hamiltonian,), _ = conversion.to_operators([driver], cirq.LineQubit.range(n))
    state = starting_state(labelled_state(kind, labels, initial_state), initial_hamiltonian, n)
    return make_problem(
        Definition(
            (initial_hamiltonian, target),
            n,
            state,
            kind,
            tuple(labels),
            default_start=initial_state is None,
        )
    )
