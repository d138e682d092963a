"""Cirq's JSON protocol, for the values that `to_json` stores."""

from __future__ import annotations

import importlib


class Storable:
    """Lets `cirq.to_json` write a value, as a wrapper round our own document."""

    @classmethod
    def _json_namespace_(cls) -> str:
        return "ctmc_aqc.value"

    def _json_dict_(self) -> dict[str, object]:
        # Cirq asks the value, but the format is in a layer above all values, so is imported late.
        return {"document": importlib.import_module("ctmc_aqc.interop.storage").document(self)}
