"""The charts of a report, as SVG. No text of the user's goes into them."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ainvstore.reporting.statistics import CLASSES, Statistics

_INK, _SECOND = "#1f6f8b", "#c8702a"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ainvstore",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _spread(axes: Any, found: Statistics) -> None:
    names = ["0", *(f"≤ {100 * end:.3g}" for end in CLASSES[1:])]
    bars = axes.bar(names, 100 * found.classes / max(found.classes.sum(), 1), color=_INK)
    axes.bar_label(bars, [f"{n:,}" if n else "" for n in found.classes], fontsize=7.5)
    axes.tick_params(axis="x", labelsize=8)
    axes.set(xlabel="F, % (each class begins where the last ends)", ylabel="% of animals")


def _by_period(axes: Any, found: Statistics, values: Any, label: str, colour: str = _INK) -> None:
    axes.plot(
        found.periods,
        values / found.sums[0],
        color=colour,
        marker="o" if len(found.periods) < 60 else None,
        markersize=3,
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="birth year" if found.by_year else "generation", ylim=(0, None))
    axes.set_ylabel(label, color=colour)


def _trend(axes: Any, found: Statistics) -> None:
    _by_period(axes, found, 100 * found.sums[1], "mean F, %")


def _completeness(axes: Any, found: Statistics) -> None:
    _by_period(axes, found, found.sums[3], "equivalent complete generations")
    right = axes.twinx()
    _by_period(right, found, 50 * found.sums[2], "parents known, %", _SECOND)
    right.set_ylim(0, 105)
    right.spines["right"].set_visible(True)


def _pattern(axes: Any, found: Statistics, size: int) -> None:
    extent, shades = (0.5, size + 0.5, size + 0.5, 0.5), LogNorm(0.2, max(found.pattern.max(), 1))
    image = axes.imshow(
        np.ma.masked_equal(found.pattern, 0), cmap="Blues", norm=shades, extent=extent, interpolation="none"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(2, integer=True))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[:].set_visible(True)
    if found.pattern.max() > 20:
        axes.figure.colorbar(image, label="non-zero cells in a square")


def draw(found: Statistics, size: int) -> dict[str, str]:
    """Return each chart as a data URL."""
    charts: dict[str, Any] = {"spread": _spread, "trend": _trend, "completeness": _completeness}
    charts["pattern"] = lambda axes, found: _pattern(axes, found, size)
    urls = {}
    with rc_context(_STYLE):
        for name, chart in charts.items():
            figure, out = Figure(figsize=(5.4, 3.2), layout="constrained"), io.BytesIO()
            chart(figure.subplots(), found)
            figure.savefig(out, format="svg", metadata={"Date": None})
            urls[name] = f"data:image/svg+xml;base64,{base64.b64encode(out.getvalue()).decode()}"
    return urls
