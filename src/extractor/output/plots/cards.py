"""A SPICE model over a device's curves, and its Vt and Ion against L and W."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from extractor.analysis.comparison import chuck_temperatures
from extractor.domain.card import Agreement
from extractor.domain.device import Array
from extractor.domain.display import describe
from extractor.domain.units import (
    ROOM_TEMPERATURE,
    display_unit,
    format_quantity,
    format_temperature,
)
from extractor.output.plots.curves import TITLES, Drawn, draw_curves, drawn_in
from extractor.output.plots.style import (
    COLOURS,
    MARKERS,
    StyledFigure,
    label,
    panel_grid,
    plain_log,
    styled,
)
from extractor.output.plots.traces import DrawnCurve, Subject
from extractor.output.verdicts import card_errors

_PANELS = ("transfer", "log", "output", "gm", "gds")
_POINTS_ON_LINE = 150  # each is simulated, and this many look smooth
_LOG_SPAN = 4  # Ion falls as 1/L, so over a wider span only a log scale joins its points truly
_MOST_LINES = 5  # of measured and model pairs that the eye can follow in one panel


def card_figure(
    subject: Subject, found: Agreement, name: str, currents: Callable[[Array], Array]
) -> Figure:
    """`currents` gives the model's, in a meter's signs, at rows of Vgs, Vds and Vbs."""
    data, traces = subject.data, [t for t in subject.traces() if not t.other_leg]
    xs = [None if t.scattered else np.linspace(t.x[0], t.x[-1], _POINTS_ON_LINE) for t in traces]
    biases = [np.column_stack(t.biases(x)) for t, x in zip(traces, xs, strict=True)]
    every = data.device.sign * currents(np.vstack(biases or [np.empty((0, 3))]))
    own = dict(zip(traces, np.split(every, np.cumsum([len(b) for b in biases])), strict=False))

    def used(trace: DrawnCurve) -> Array:
        return data.along(trace.curve, data.clean) > 0

    model = Drawn(lambda trace, _: own[trace], used, points=_POINTS_ON_LINE)
    shown = [panel for panel in _PANELS if drawn_in(panel, traces)] or ["transfer"]
    rows, columns = panel_grid(len(shown))
    with styled(), np.errstate(all="ignore"):
        figure = StyledFigure(figsize=(max(4.1 * columns, 8), 3.2 * rows + 1), layout="constrained")
        for i, panel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, i, title=TITLES[panel])
            draw_curves(axes, panel, subject, [model], drawn_in(panel, traces))
        title = ", ".join([describe(data.device, data.temp), *subject.flags])
        figure.suptitle(f"{label(title, 100)}\n{card_errors(found)}")
        keys = [
            Line2D([], [], c="0.3", ls="", marker="o", ms=4, mfc=face, label=text)
            for face, text in (("0.3", "measured"), ("none", "in noise or leakage"))
        ]
        keys.append(Line2D([], [], c="0.3", label=label(name)))
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def size_figure(found: Sequence[Agreement], title: str) -> Figure | None:
    """Of one flavor, at the temperature that has most sizes. None if no device has Vt or Ion."""
    known = [a for a in found if not a.rejected and (a.vt_measured is not None or a.ion_measured)]
    if not known:
        return None
    chuck = chuck_temperatures({a.temp for a in known})
    sizes = Counter(temp for temp, *_ in {(chuck[a.temp], a.device.w, a.device.l) for a in known})
    temp = max(sizes, key=lambda t: (sizes[t], -abs(t - ROOM_TEMPERATURE)))
    known = [a for a in known if chuck[a.temp] == temp]
    axes_of = [x for x in "lw" if len({getattr(a.device, x) for a in known}) > 1] or ["l"]
    with styled():
        figure = StyledFigure(figsize=(9.4, 3.0 * len(axes_of) + 0.9), layout="constrained")
        for row, against in zip(
            figure.subplots(len(axes_of), 2, squeeze=False), axes_of, strict=True
        ):
            lines = _lines(known, against)
            for axes, name in zip(row, ("vt", "ion"), strict=True):
                _trend(axes, lines, name, against)
            row[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
        figure.suptitle(f"{label(title, 100)}, at {format_temperature(temp)}")
        keys = [
            Line2D([], [], c="0.3", ls="", marker="o", ms=4.5, mfc="none", label="measured"),
            Line2D([], [], c="0.3", marker="_", ms=7, label="model, at the measured sizes"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _lines(found: Sequence[Agreement], against: str) -> dict[str, list[Agreement]]:
    """Those with most sizes. Each holds the other size fixed, so that its trend is a true one."""
    held = "w" if against == "l" else "l"
    groups: dict[float, list[Agreement]] = defaultdict(list)
    for a in found:
        groups[getattr(a.device, held)].append(a)
    steps = {size: len({getattr(a.device, against) for a in groups[size]}) for size in groups}
    ranked = sorted(groups, key=lambda size: (-steps[size], size))
    chosen = [size for size in ranked if steps[size] > 1] or ranked
    return {
        f"{held.upper()} = {format_quantity(size, 'm')}": groups[size]
        for size in sorted(chosen[:_MOST_LINES])
    }


def _trend(axes: Axes, lines: dict[str, list[Agreement]], name: str, against: str) -> None:
    def point(a: Agreement) -> list[float | None]:
        assert a.device.w
        width = a.device.w * a.device.m if name == "ion" else 1.0
        values = (getattr(a, f"{name}_{which}") for which in ("measured", "model"))
        return [1e6 * getattr(a.device, against), *(x and x / width for x in values)]

    tables = {text: np.array([point(a) for a in members], float) for text, members in lines.items()}
    values = np.concatenate([table[:, 1:].ravel() for table in tables.values()])
    values = values[np.isfinite(values)]
    typical = float(np.median(np.abs(values))) if len(values) else 1.0
    shown, factor = display_unit("A/m" if name == "ion" else "V", typical)
    for (text, table), colour, marker in zip(tables.items(), COLOURS, MARKERS, strict=False):
        x, measured, model = table[table[:, 0].argsort()].T
        axes.plot(x, factor * measured, marker, c=colour, ms=4.5, mfc="none", label=text)
        # Devices of one size may have been swept differently, so each has its own mark.
        drawn = np.isfinite(model)
        steps = np.unique(x[drawn])
        middle = [factor * np.median(model[drawn & (x == step)]) for step in steps]
        axes.plot(steps, middle, c=colour, lw=1.2)
        axes.plot(x, factor * model, "_", c=colour, ms=7)
    title = "Vt" if name == "vt" else "Ion per width"
    axes.set(xlabel=f"{against.upper()} (µm)", ylabel=f"{title} ({shown})")
    axes.set_title(f"{title} against {against.upper()}")
    if not len(values):
        axes.text(0.5, 0.5, "the sweeps do not give it", ha="center", transform=axes.transAxes)
        return
    axes.set_xscale("log")
    plain_log(axes.xaxis, *axes.get_xlim())
    if name == "ion" and 0 < _LOG_SPAN * values.min() < values.max():
        axes.set_yscale("log")
        plain_log(axes.yaxis, factor * values.min(), factor * values.max())
