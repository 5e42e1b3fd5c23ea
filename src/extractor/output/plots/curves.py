"""Measured points under fitted curves."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from extractor.analysis.figures.transconductance import local_lines, smoothed
from extractor.domain.device import Array
from extractor.domain.results import Fit
from extractor.domain.units import display_unit, format_quantity, format_temperature
from extractor.fitting.engine import nmos_values
from extractor.output.plots.gain import draw_gain, measured_gain
from extractor.output.plots.style import COLOURS, StyledFigure, label, panel_grid, plain_log, styled
from extractor.output.plots.traces import DrawnCurve, Subject, needs_root, used_mask
from extractor.output.verdicts import agreement

PANELS = ("transfer", "sqrt", "log", "output", "gm", "gm-id", "gain", "gds", "residuals")
TITLES = {
    "transfer": "Transfer",
    "sqrt": "Transfer, square root",
    "log": "Transfer, log scale",
    "output": "Output",
    "gm": "Transconductance",
    "gm-id": "gm/Id",
    "gain": "Intrinsic gain, gm/gds",
    "gds": "Output conductance",
    "residuals": "Residuals over the model's region",
}
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_MARKS = "+x1234"  # a model at points that no line may join
_MOST_MARKS = 120  # on one curve: more would hide the line


class Drawn(NamedTuple):
    """A model, as a panel of curves needs it."""

    current: Callable[[DrawnCurve, Array | None], Array]  # along a trace at x, or at its own points
    used: Callable[[DrawnCurve], Array]  # a mask of the points to fill
    vt: float | None = None
    points: int = 300  # on each line, evenly spread


def _drawn(subject: Subject, fit: Fit) -> Drawn:
    vt = fit.params["vt0"].value if "vt0" in fit.params else None
    return Drawn(partial(subject.modelled, fit), lambda trace: trace.used(fit), vt)


def fit_figure(
    subject: Subject, panels: Sequence[str], every_model: bool, narrow: bool = False
) -> Figure:
    """A `narrow` figure has its panels in one column, for a phone."""
    traces = subject.traces()
    best = subject.best_fit()
    fits = subject.drawable() if every_model else [best] if best else []
    shown = panels or [panel for panel in PANELS if _suits(panel, traces, fits)] or ["transfer"]
    rows, columns = (len(shown), 1) if narrow else panel_grid(len(shown))
    with styled(), np.errstate(all="ignore"):
        width = 4.6 if narrow else max(4.1 * columns, 7)
        figure = StyledFigure(figsize=(width, 3.2 * rows + 1), layout="constrained")
        for i, panel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, i, title=TITLES[panel])
            if panel == "residuals":
                _residuals(axes, subject, fits)
            elif panel == "gain":
                draw_gain(axes, subject, list(zip(fits, cycle(_DASHES), strict=False)))
            else:
                models = [_drawn(subject, fit) for fit in fits]
                draw_curves(axes, panel, subject, models, drawn_in(panel, traces))
        d = subject.data.device
        size = " × ".join(format_quantity(v, "m") for v in (d.w, d.l) if v and d.w and d.l)
        facts = (
            f"{d.type.upper()}MOS",
            size,
            format_temperature(subject.data.temp),
            *subject.flags,
        )
        figure.suptitle(f"{label(d.path)}   ({', '.join(filter(None, facts))})", wrap=narrow)
        keys = [
            Line2D([], [], c="0.3", ls="", marker="o", ms=4, mfc=face, label=text)
            for face, text in (("0.3", "measured, used in the fit"), ("none", "measured, not used"))
        ]
        if any(trace.other_leg for trace in traces):
            leg = "second" if subject.data.direction == "first" else "first"
            text = f"measured, {leg} direction"
            keys.append(Line2D([], [], c="0.3", ls="", marker="^", ms=4, mfc="none", label=text))
        lines = any(not trace.scattered for trace in traces)
        marks = any(trace.scattered for trace in traces)
        for fit, dashes, mark in zip(fits, cycle(_DASHES), cycle(_MARKS), strict=False):
            look: dict[str, Any] = {"ls": dashes if lines else "", "marker": mark * marks}
            keys.append(Line2D([], [], c="0.3", label=f"{fit.model}: {agreement(fit)}", **look))
        across = 1 if narrow else min(len(keys), max(columns, 2))
        figure.legend(handles=keys, loc="outside lower center", ncols=across)
    return figure


def drawn_in(panel: str, traces: Sequence[DrawnCurve]) -> list[DrawnCurve]:
    kind = "output" if panel in ("output", "gds") else "transfer"
    if panel == "gds":
        return [t for t in traces if t.kind == kind and not t.scattered and len(t.x) > 4]
    return [t for t in traces if t.kind == kind and (t.has_gm or panel not in ("gm", "gm-id"))]


def _suits(panel: str, traces: Sequence[DrawnCurve], fits: Sequence[Fit]) -> bool:
    if panel == "residuals":
        return bool(fits)
    if panel in ("gain", "gds"):
        return any(measured_gain(trace) for trace in traces)
    return needs_root(traces) if panel == "sqrt" else bool(drawn_in(panel, traces))


def _scaled(panel: str, current: Array) -> Array:
    return np.sqrt(np.maximum(current, 0)) if panel == "sqrt" else current


def _measured(panel: str, trace: DrawnCurve) -> tuple[Array, Array, Array]:
    """x, y, and each one's place on the trace."""
    data, curve, index = trace.data, trace.curve, np.arange(len(trace.x))
    if panel not in ("gm", "gm-id", "gds"):
        return trace.x, np.abs(trace.y) if panel == "log" else _scaled(panel, trace.y), index
    _, _, gm, _, half = smoothed(data, curve)
    inner = index[half:-half]
    if panel != "gm-id":
        return trace.x[inner], gm, inner
    # The slope of the logarithm, since a plain difference overshoots on an exponential.
    clean = np.bincount(curve.slot, data.clean[curve.points]) > 0
    slope = local_lines(curve.x, np.log(np.maximum(curve.y, 1e-30)), curve.y, half)[2]
    good = clean[: -2 * half] & clean[2 * half :]
    return trace.y[inner][good], slope[good], inner[good]


def draw_curves(
    axes: Axes, panel: str, subject: Subject, models: Sequence[Drawn], traces: Sequence[DrawnCurve]
) -> None:
    points = [_measured(panel, trace) for trace in traces]
    xs, ys = (np.concatenate([p[i] for p in points] or [np.empty(0)]) for i in (0, 1))
    if not (ys > 0).any():
        axes.text(0.5, 0.5, "no such sweep", ha="center", transform=axes.transAxes)
        return
    name, unit = {"gm": ("gm", "S"), "gds": ("gds", "S"), "gm-id": ("gm/Id", "1/V")}.get(
        panel, ("|Id|", "A")
    )
    shown, factor = (
        (unit, 1.0) if panel in ("log", "gm-id", "gds") else display_unit(unit, ys.max())
    )
    if panel == "sqrt":
        shown, factor = display_unit(unit, ys.max() ** 2)
        name, shown, factor = "√|Id|", f"√{shown}", factor**0.5
    for trace, (x, y, index) in zip(traces, points, strict=True):
        colour, shape = COLOURS[trace.colour], "^" if trace.other_leg else "o"
        look: dict[str, Any] = {"ms": 5 if trace.scattered else 3, "mew": 0.6, "alpha": 0.7}
        used = models[0].used(trace)[index] if models else np.zeros(len(x), bool)
        some = np.arange(len(x)) % (len(x) // _MOST_MARKS + 1) == 0
        for mask, face in ((used & some, colour), (~used & some, "none")):
            axes.plot(x[mask], factor * y[mask], shape, c=colour, mfc=face, **look)
        if trace.other_leg:
            continue
        axes.plot([], [], "o" if trace.scattered else "-", c=colour, label=trace.label)
        if panel == "sqrt" and models and len(lead := _down_to_threshold(trace, models[0].vt)):
            current = _scaled(panel, models[0].current(trace, lead))
            axes.plot(lead, factor * current, c=colour, ls=":", lw=1.1)
        for model, dashes, mark in zip(models, cycle(_DASHES), cycle(_MARKS), strict=False):
            if trace.scattered:
                at_points = factor * _scaled(panel, model.current(trace, None))
                axes.plot(x[some], at_points[some], mark, c=colour, ms=9, mew=0.9)
                continue
            fine = np.linspace(trace.x[0], trace.x[-1], model.points)
            current = _scaled(panel, model.current(trace, fine))
            gm = np.gradient(current, subject.data.device.sign * fine, edge_order=2)
            line = (
                (current, gm / current)
                if panel == "gm-id"
                else (fine, gm if panel in ("gm", "gds") else current)
            )
            axes.plot(line[0], factor * line[1], c=colour, ls=dashes, lw=1.1)
    # The data set the limits: a model can run away outside its region.
    if panel in ("log", "gds"):
        low = max(np.quantile(ys[ys > 0], 0.02) / 3, ys.max() * 1e-13)
        axes.set(yscale="log", ylim=(low, 3 * ys.max()))
        plain_log(axes.yaxis, low, ys.max())
    else:
        axes.set_ylim(
            min(factor * ys.min(), 0) - 0.03 * factor * ys.max(), 1.15 * factor * ys.max()
        )
    if panel == "gm-id":
        axes.set(xscale="log", xlim=(xs.min() / 2, 2 * xs.max()))
        plain_log(axes.xaxis, xs.min(), xs.max())
    elif subject.data.device.type == "p":
        axes.invert_xaxis()
    x_label = {"output": "Vds (V)", "gds": "Vds (V)", "gm-id": "|Id| (A)"}.get(panel, "Vgs (V)")
    axes.set(xlabel=x_label, ylabel=f"{name} ({shown})")
    if panel in ("transfer", "output") or len(axes.figure.axes) == 1:
        count = sum(not trace.other_leg for trace in traces)
        fewer = panel == "output" and count < subject.output_count
        axes.legend(
            loc="lower right" if panel == "log" else "upper left",
            ncols=2 if count > 4 else 1,
            title=f"{count} of {subject.output_count} curves" if fewer else None,
        )
    if panel == "output":
        axes.set_ylim(top=1.35 * factor * ys.max())


def _down_to_threshold(trace: DrawnCurve, vt: float | None) -> Array:
    """Gate voltages from Vt up to the first point, if the points do not reach it."""
    if vt is None or trace.bias[0] or trace.data.device.sign * (trace.x[0] - vt) <= 0:
        return np.empty(0)
    return np.linspace(vt, trace.x[0], 20)


def _residuals(axes: Axes, subject: Subject, fits: Sequence[Fit]) -> None:
    reach = 1.0
    for fit, colour in zip(fits, COLOURS, strict=False):
        model, data = subject.models[fit.model], subject.data_of(fit)
        used = used_mask(data, fit)
        values = nmos_values(model, data.device.sign, fit.equation_values)
        error = 100 * (model.current(data.bias, values) / data.id - 1)
        region = data.clean & model.region(data.bias, values) | used
        region &= np.arange(len(region)) % (region.sum() // 5000 + 1) == 0
        size = 2 if region.sum() > _MOST_MARKS else 4
        for mask, face in ((region & used, colour), (region & ~used, "none")):
            axes.plot(
                data.id[mask], error[mask], "o", ms=size, mew=0.5, c=colour, mfc=face, alpha=0.6
            )
        axes.plot([], [], "o", c=colour, label=fit.model)
        reach = max(reach, 1.3 * np.quantile(np.abs(error[region]), 0.99) if region.any() else 0.0)
    axes.axhline(0, c="0.3", lw=0.8)
    axes.set(
        xscale="log",
        ylim=(-reach, reach),
        xlabel="measured |Id| (A)",
        ylabel="model − measured (%)",
    )
    plain_log(axes.xaxis, *axes.get_xlim())
    if len(fits) > 1:
        axes.legend()
