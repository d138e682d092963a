"""The proved error bounds for `Ctmc`, from Dubus, Cunningham and Roland (arXiv:2411.06485).

The Hamiltonian is H = Σ w_i H_i over Q *nodes* H_i, each of whose exponentials is an exact circuit.
The anneal lasts T. A Markov chain jumps between the nodes at rate λ, and each stay of length τ
becomes a *segment* exp(−iτH_i). The theorems and tables are numbered as in that paper.

Δρ is the mean final state of the circuits less the ideal one, ‖Δρ‖_p is its Schatten norm, and F is
the fidelity between the two. C is the largest ‖H_i‖. The bounds also hold through the *windows*:
the times at which a weight falls so fast that the chain must leave its node at a rate above λ.

Norms are centred, since adding a multiple of the identity changes nothing, and are upper bounds
where exact ones are out of reach. Weights that do not sum to 1 multiply them by Λ(t) = Σ|w|. A
negative weight is a positive one on −H, so a node whose weight changes sign counts as two.

`node_norms` finds the norms, `trace_norm` bounds Δρ, and `gate_counts` has what the theorems
prescribe for a target error.
"""

from ctmc_aqc.analysis.bounds.gate_counts import (
    Plan,
    corollary,
    expected_gates,
    table_1,
    theorem_1,
    theorem_2,
)
from ctmc_aqc.analysis.bounds.node_norms import norms
from ctmc_aqc.analysis.bounds.trace_norm import (
    ConditionError,
    error_bound,
    many_node_bound,
    sufficient_rate,
    two_node_bound,
)

__all__ = [
    "ConditionError",
    "Plan",
    "corollary",
    "error_bound",
    "expected_gates",
    "many_node_bound",
    "norms",
    "sufficient_rate",
    "table_1",
    "theorem_1",
    "theorem_2",
    "two_node_bound",
]
