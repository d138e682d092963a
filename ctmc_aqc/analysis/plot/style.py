"""What all plots share: their axes, the styles of their lines, and their legends."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

BAR_WIDTH = 0.8  # Of a timeline's lane or a group of bars, as a share of their spacing.
_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_MARKERS = "osD^vPX"


def axes_to_draw_on(ax: Axes | None, width: float = 6.4) -> Axes:
    """Return the user's axes, or for None those of a new figure, `width` inches wide."""
    if ax is None:
        _, ax = plt.subplots(figsize=(width, 4), layout="constrained")
    return ax


def line_style(k: int, marked: bool = False) -> dict[str, Any]:
    """Return Matplotlib's keywords for the k-th line of a plot, with markers if `marked`."""
    style: dict[str, object] = {"color": f"C{k}", "linestyle": _DASHES[k % len(_DASHES)]}
    if marked:
        style |= {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4}
    return style


def escape(text: object) -> str:
    """Keep a user's text from Matplotlib's maths parser, and from its rule that hides _names."""
    escaped = str(text).replace("$", r"\$")
    if escaped.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + escaped
    return escaped


def finish(ax: Axes, x_label: str, y_label: str, title: str, legend_on_top: bool = False) -> Axes:
    """Label the axes, add a legend if anything is named, and return the axes."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.set_title(title, fontsize="medium", wrap=True)
    handles, _ = ax.get_legend_handles_labels()
    if handles and legend_on_top:
        ax.legend(fontsize="small", loc="upper center", ncols=3)
    elif handles:
        ax.legend(fontsize="small")
    return ax
