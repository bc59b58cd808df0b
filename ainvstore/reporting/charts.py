"""The charts of a report, as SVG. No text of the user's goes into them."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ainvstore.reporting.statistics import CLASSES, Statistics
from ainvstore.workspace.vectors import Array

_INK, _SECOND = "#1f6f8b", "#c8702a"
_INCHES = (5.4, 3.2)
_FEW_PERIODS = 60  # fewer than these are marked with dots
_PALEST = 0.2  # cells in a square at the white end of the scale; below 1, so that a single cell shows
_FEW_CELLS = 20  # in the fullest square, up to which the shades need no key
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ainvstore",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _spread(axes: Axes, found: Statistics) -> None:
    names = ["0", *(f"≤ {100 * end:.3g}" for end in CLASSES[1:])]
    bars = axes.bar(names, 100 * found.classes / max(found.classes.sum(), 1), color=_INK)
    axes.bar_label(bars, [f"{n:,}" if n else "" for n in found.classes], fontsize=7.5)
    axes.tick_params(axis="x", labelsize=8)
    axes.set(xlabel="F, % (each class begins where the last ends)", ylabel="% of animals")


def _by_period(axes: Axes, found: Statistics, sums: Array, label: str, colour: str = _INK) -> None:
    """Plot each period's mean."""
    marker = "o" if len(found.periods) < _FEW_PERIODS else None
    axes.plot(found.periods, sums / found.sums.animals, color=colour, marker=marker, markersize=3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="birth year" if found.by_year else "generation", ylim=(0, None))
    axes.set_ylabel(label, color=colour)


def _trend(axes: Axes, found: Statistics) -> None:
    _by_period(axes, found, 100 * found.sums.inbreeding, "mean F, %")


def _completeness(axes: Axes, found: Statistics) -> None:
    _by_period(axes, found, found.sums.complete_generations, "equivalent complete generations")
    right = axes.twinx()
    _by_period(right, found, 100 * found.sums.known_parents / 2, "parents known, %", _SECOND)
    right.set_ylim(0, 105)
    right.spines["right"].set_visible(True)


def _pattern(axes: Axes, found: Statistics, size: int) -> None:
    extent = (0.5, size + 0.5, size + 0.5, 0.5)  # rows and columns count from 1
    shades = LogNorm(_PALEST, max(found.pattern.max(), 1))
    image = axes.imshow(
        np.ma.masked_equal(found.pattern, 0), cmap="Blues", norm=shades, extent=extent, interpolation="none"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(2, integer=True))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[:].set_visible(True)
    if found.pattern.max() > _FEW_CELLS:
        axes.figure.colorbar(image, label="non-zero cells in a square")


def _data_url(chart: Callable[[Axes, Statistics], None], found: Statistics) -> str:
    figure = Figure(figsize=_INCHES, layout="constrained")
    chart(figure.subplots(), found)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def draw(found: Statistics, size: int) -> dict[str, str]:
    """Return each chart as a data URL. `size` is the number of rows of the inverse."""
    with rc_context(_STYLE):
        return {
            "spread": _data_url(_spread, found),
            "trend": _data_url(_trend, found),
            "completeness": _data_url(_completeness, found),
            "pattern": _data_url(partial(_pattern, size=size), found),
        }
