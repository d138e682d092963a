"""Gates that prepare a problem's initial state from |0…0⟩.

`choice` picks the cheapest method for each state. Circuits, costs, gate noise, routing and tensor
networks all take their gates from it, so they agree.
"""

from ctmc_aqc.circuits.preparation.choice import (
    PREPARATION_DURATION,
    count_preparation_cz,
    preparation,
)

__all__ = ["PREPARATION_DURATION", "count_preparation_cz", "preparation"]
