"""A device's six constructions as one figure."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from extractor.output.panels import Panel
from extractor.output.plots.style import COLOURS, StyledFigure, label, panel_grid, plain_log, styled

_BLUE, _RED = COLOURS[:2]
_LOOKS: dict[str, dict[str, Any]] = {
    "measured": {"ls": "", "marker": "o", "ms": 2.6, "mfc": "none", "mew": 0.7, "c": "0.6"},
    "used": {"ls": "", "marker": "o", "ms": 3.6, "c": _BLUE},
    "line": {"lw": 1.2, "c": _RED},
    "fitted": {"lw": 1.1, "ls": "--", "marker": "+", "ms": 3, "c": _RED},
    "intercept": {"ls": "", "marker": "D", "ms": 5, "c": _RED, "mec": "k", "clip_on": False},
}
_MEANINGS = {"used": "measured and used", "fitted": "fitted equation"}
_MOST_MARKS = 400  # in one series: more look the same, and make a large file
_CAPTION_WIDTH = 62  # characters


def construction_figure(title: str, panels: Sequence[Panel], sign: int, narrow: bool) -> Figure:
    """A `narrow` figure has its panels in one column, for a phone."""
    rows, columns = (len(panels), 1) if narrow else panel_grid(len(panels))
    with styled(), np.errstate(all="ignore"):
        figure = StyledFigure(figsize=(4.1 * columns + 0.4, 3.4 * rows + 0.7), layout="constrained")
        for i, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, i), panel, sign)
        figure.suptitle(label(title, 140), wrap=True)
        styles = {s.style for panel in panels for s in panel.series}
        keys = [
            Line2D([], [], label=_MEANINGS.get(style, style), **look)
            for style, look in _LOOKS.items()
            if style in styles
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2 if narrow else len(keys))
    return figure


def _draw(axes: Axes, panel: Panel, sign: int) -> None:
    x_label, y_label, factor = panel.labels()
    for style, x, y in panel.series:
        step = len(x) // _MOST_MARKS + 1 if style in ("measured", "used") else 1
        axes.plot(x[::step], factor * y[::step], gid=f"{panel.name}-{style}", **_LOOKS[style])
    axes.set(xlabel=x_label, ylabel=y_label)
    if panel.log and any(len(s.y) for s in panel.series):
        axes.set_yscale("log")
        plain_log(axes.yaxis, *axes.get_ylim())
    if panel.name in ("vt0", "kp"):
        axes.axhline(0, c="0.3", lw=0.6)
    if sign < 0 and panel.axes[1] != "Vt":  # its drive grows to the right, as an NMOS's does
        axes.invert_xaxis()
    lines = textwrap.wrap(label(panel.caption, 400), _CAPTION_WIDTH, max_lines=4, placeholder=" …")
    axes.set_title(panel.title, loc="left", weight="bold", size=11, pad=7 + 9.5 * len(lines))
    above = {"xycoords": "axes fraction", "textcoords": "offset points", "xytext": (0, 4)}
    axes.annotate("\n".join(lines), (0, 1), size=7.8, c="0.3", va="bottom", **above)  # type: ignore[arg-type]
    low = panel.name in ("lambda", "n", "ec")  # the corner that their curves leave free
    left, height, across, up = (
        (0.97, 0.04, "right", "bottom") if low else (0.03, 0.96, "left", "top")
    )
    axes.text(
        left, height, panel.working, transform=axes.transAxes, size=8, c=_RED, ha=across, va=up
    )
