"""How results print: a title and named rows, as text or as a table in a notebook."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod

Rows = list[tuple[str, str]]  # Each is a name, and the text beside it.


class Summary(ABC):
    """A value that prints the title and rows which its `_summary` gives."""

    @abstractmethod
    def _summary(self) -> tuple[str, Rows]:
        """Return the title and the rows."""

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(len(name) for name, _ in rows)
        return "\n".join([title, *(f"  {name:{width}}  {value}" for name, value in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        left = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(value)}</td></tr>"
            for name, value in rows
        )
        return f"<p>{html.escape(title)}</p><table>{body}</table>"
