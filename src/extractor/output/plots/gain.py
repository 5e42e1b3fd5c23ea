"""gm/gds against the current, which needs a transfer curve and the output curves that cross it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from extractor.analysis.figures.transconductance import local_lines, smoothed
from extractor.domain.results import Fit
from extractor.fitting.engine import predicted
from extractor.output.plots.style import COLOURS, plain_log
from extractor.output.plots.traces import DrawnCurve, Subject

SATURATED = 0.3  # of the largest Vds: a transfer curve at less is for Vt, and has no gain
REACH = 0.1  # of an output curve, either side: gds is its slope over this much
CLEAR = 5.0  # standard errors: a flatter slope gives no gain worth drawing
_STEP = 1e-5  # V, for the model's slopes


def measured_gain(trace: DrawnCurve) -> list[tuple[float, float]]:
    """The current and the gain wherever an output curve crosses this transfer curve."""
    data, (vbs, vds) = trace.data, trace.bias
    if trace.kind != "transfer" or vbs or trace.other_leg or not trace.has_gm:
        return []
    gates, _, gm, _, _ = smoothed(data, trace.curve)
    found = []
    for curve in (c for c in data.output if data.unbiased[c.points[0]] and len(c.x) > 4):
        vgs, half = data.vgs[curve.points].mean(), max(int(REACH * len(curve.x)), 1)
        if gates[0] <= vgs <= gates[-1] and SATURATED <= vds / curve.x[-1] <= 1 + REACH:
            x, y, slope, error = local_lines(curve.x, curve.y, data.noise.at(curve.y), half)
            amps, gds, noise = (np.interp(vds, x, v) for v in (y, slope, error))
            if gds > CLEAR * noise and amps > 0 and (rise := np.interp(vgs, gates, gm)) > 0:
                found.append((float(amps), float(rise / gds)))
    return found


def draw_gain(axes: Axes, subject: Subject, fits: Sequence[tuple[Fit, Any]]) -> None:
    """Each fit comes with its dashes."""
    marks = {t: np.array(own) for t in subject.traces() if (own := measured_gain(t))}
    if not marks:
        axes.text(0.5, 0.5, "no such sweeps", ha="center", transform=axes.transAxes)
        return
    for trace, points in marks.items():
        colour = COLOURS[trace.colour]
        axes.plot(*points.T, "o", ms=3.5, c=colour, label=trace.label)
        vgs, vds, vbs = trace.biases(np.linspace(trace.x[0], trace.x[-1], 300))
        for fit, dashes in fits:
            here, gate, drain = (
                predicted(subject.models[fit.model], fit, vgs + g, vds + d, vbs)
                for g, d in ((0, 0), (_STEP, 0), (0, _STEP))
            )
            axes.plot(np.abs(here), (gate - here) / (drain - here), c=colour, ls=dashes, lw=1.1)
    amps, gains = np.vstack(list(marks.values())).T
    axes.set(xscale="log", xlim=(amps.min() / 30, 3 * amps.max()), ylim=(0, 1.5 * gains.max()))
    axes.set(xlabel="|Id| (A)", ylabel="gm/gds")
    plain_log(axes.xaxis, *axes.get_xlim())
    axes.legend()
