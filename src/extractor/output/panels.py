"""The construction of each own value as marks and lines, for Matplotlib and the report to draw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from extractor.analysis.constructions import Construction, constructions
from extractor.curves.points import Points
from extractor.domain.description import SYMBOLS, explained
from extractor.domain.device import Array
from extractor.domain.results import Fit
from extractor.domain.units import display_unit, format_quantity
from extractor.quantities.extracted import Extracted
from extractor.quantities.ruler import Line
from extractor.quantities.transfer import transfer_curves

_LEAST_WEIGHT = 0.05  # a point that counts for less is drawn as unused, and such a line not at all
_MOST_OTHER_CURVES = 12
_MOST_FITTED_CURVES = 6
# For each axis of a ruler's line: its label, and its unit.
_AXES = {
    "Vgs − Vds/2": ("Vgs − Vds/2", "V"),
    "Id/Vds": ("Id/Vds", "S"),
    "√Id": ("√|Id|", "√A"),
    "ln Id": ("|Id|", "A"),
    "Id": ("|Id|", "A"),
    "√(φ + Vsb) − √φ": ("√(φ + |Vsb|) − √φ", "√V"),
}
Style = Literal["measured", "used", "line", "fitted", "intercept"]


class Series(NamedTuple):
    style: Style
    x: Array
    y: Array


@dataclass
class Panel:
    """Its series are in SI, and voltages have the device's signs."""

    name: str
    title: str  # such as "Vt = 0.412 V"
    caption: str  # how it was read, or why it was not
    axes: tuple[str, str] = ("Vgs", "Id")
    series: list[Series] = field(default_factory=list)
    working: str = ""  # the numbers that lead from the line to the value

    @property
    def log(self) -> bool:
        return self.axes[1] == "ln Id"

    def labels(self) -> tuple[str, str, float]:
        """Of both axes, and the factor from SI to the unit of y."""
        (x, x_unit), (y, unit) = (_AXES.get(name, (name, "V")) for name in self.axes)
        top = max((float(np.abs(s.y).max(initial=0)) for s in self.series), default=1.0)
        if unit == "√A":
            shown, factor = display_unit("A", top**2)
            return f"{x} ({x_unit})", f"{y} (√{shown})", math.sqrt(factor)
        shown, factor = (unit, 1.0) if self.log else display_unit(unit, top)
        return f"{x} ({x_unit})", f"{y} ({shown})", factor


def construction_panels(data: Points, own: Fit) -> list[Panel]:
    with np.errstate(all="ignore"):
        return [_panel(data, each) for each in constructions(data, own)]


def _panel(data: Points, c: Construction) -> Panel:
    e, symbol = c.stored, SYMBOLS[c.name][0]
    value = (
        "is undetermined" if e.value is None else f"= {format_quantity(e.value, e.unit, digits=3)}"
    )
    panel = Panel(c.name, f"{symbol} {value}", explained(e))
    found = c.found if c.found and c.found.value is not None else None
    if c.older:
        sign = data.device.sign if c.name == "vt0" else 1
        today = (
            format_quantity(sign * (found.value or 0), e.unit, digits=3) if found else "no value"
        )
        panel.caption = (
            f"The stored value came from an older method. Today's gives {today}, as drawn; "
            "fit again to store that"
        )
    if found and found.lines:
        _add_lines(panel, data, found)
    elif found and found.fitted is not None:
        _add_fit(panel, data, found)
    else:
        _add_points(panel, data)
    if found and c.name == "vt0":
        vt = data.device.sign * (found.value or 0.0)
        panel.series.append(Series("intercept", np.array([vt]), np.zeros(1)))
    return panel


def _add_lines(panel: Panel, data: Points, found: Extracted) -> None:
    pairs = zip(found.lines, found.shares, strict=True)
    lines = [line for line, share in pairs if share >= _LEAST_WEIGHT * max(found.shares)]
    main, sign = lines[0], data.device.sign
    panel.axes = main.axes
    if panel.name == "lambda":
        others = [
            c for c in data.output if abs(data.vbs[c.points[0]] - data.vbs[found.points][0]) < 0.01
        ]
        top = 2 * max(line.level for line in lines)  # higher curves would flatten it
        for curve in [c for c in others if c.y.max() < top and 2 * len(c.x) > len(main.x)][
            -_MOST_OTHER_CURVES:
        ]:
            panel.series.append(Series("measured", sign * curve.x, curve.y))
    for line in lines:
        # A second curve of another kind, such as √Id beside Id, is scaled to the same height.
        scale = 1.0 if line.axes == main.axes else main.y.max() / line.y.max()
        for style, x, y in _ruled(panel.name, line):
            y = np.exp(y) if panel.log else y * (sign if panel.name == "gamma" else scale)
            panel.series.append(Series(style, x if panel.name == "gamma" else sign * x, y))
    panel.working = _working(panel.name, data, found)
    if len(lines) > 1:
        scaled = "" if all(line.axes == main.axes for line in lines) else ", one scaled"
        panel.working = f"weighted mean of {len(lines)} lines{scaled}"


def _ruled(name: str, line: Line) -> Iterator[tuple[Style, Array, Array]]:
    used = line.weights > _LEAST_WEIGHT
    # Less its floor, a current can be next to nothing, which would stretch a log axis.
    seen = line.y > (line.y[used].min() - math.log(1e3) if name == "n" else -np.inf)
    yield "measured", line.x[seen & ~used], line.y[seen & ~used]
    yield "used", line.x[used], line.y[used]
    low, high = line.x[used].min(), line.x[used].max()
    if name in ("vt0", "kp"):
        low = line.centre - line.level / line.slope
        high = max(high, min(line.x.max(), low + line.y.max() / line.slope))
    elif name == "n":
        low, high = low - 2 / line.slope, high + 2 / line.slope
    else:
        low, high = min(low, 0.0), line.x.max()
    ends = np.array([low, high])
    yield "line", ends, line.at(ends)
    if name in ("lambda", "gamma"):
        yield "intercept", np.zeros(1), line.at(np.zeros(1))


def _working(name: str, data: Points, found: Extracted) -> str:
    line = found.lines[0]
    if name == "lambda":
        slope, level = (
            format_quantity(line.slope, "S", digits=3),
            format_quantity(line.at(0.0), "A", digits=3),
        )
        return f"slope {slope} over intercept {level}"
    if name == "n":
        return f"swing {1000 * math.log(10) / line.slope:.3g} mV/dec"
    if name != "kp":
        return ""
    rooted = line.axes[1] == "√Id"
    beta = 2 * line.slope**2 if rooted else line.slope
    text = f"{'2·slope²' if rooted else 'slope'} = {format_quantity(beta, 'A/V^2', digits=3)}"
    squares = data.device.squares
    modulation = beta / squares / (found.value or beta)
    text += f", over M·W/L = {squares:.3g}" if squares != 1 else ""
    return text + (f",\nover 1 + λ·Vds = {modulation:.3g}" if abs(modulation - 1) > 0.005 else "")


def _add_fit(panel: Panel, data: Points, found: Extracted) -> None:
    """An equation's current at the points that it was fitted to."""
    assert found.fitted is not None
    used, sign = found.points, data.device.sign
    on_curves = sum(used[c.points].sum() for c in data.output) > used.sum() / 2
    by_drain = panel.name in ("lambda", "ec") and (on_curves or not data.transfer)
    panel.axes = ("Vds", "Id") if by_drain else ("Vgs", "√Id")
    x = data.vds if by_drain else data.vgs
    y, fitted = (i if by_drain else np.sqrt(np.abs(i)) for i in (data.id, found.fitted))
    held = data.gate_level if by_drain else data.drain_level
    curves = held * (data.body_level.max() + 1) + data.body_level
    # Where no two points share a curve, as in a diode connection, they make one together.
    curves = curves if len(np.unique(curves[used])) < used.sum() / 1.5 else data.body_level
    shown, counts = np.unique(curves[used], return_counts=True)
    if len(shown) > _MOST_FITTED_CURVES:  # a dense gate sweep makes a short curve of each step
        shown = shown[counts > counts.max() / 2]
        shown = shown[:: -(-len(shown) // _MOST_FITTED_CURVES)]
        panel.working = f"{np.isin(curves[used], shown).sum()} of the {used.sum()} fitted points"
    near = np.isin(curves, shown) & ~used & (y <= 1.5 * y[used].max())
    panel.series.append(Series("measured", sign * x[near], y[near]))
    for curve in shown:
        own = np.flatnonzero(used & (curves == curve))
        own = own[x[own].argsort()]
        panel.series.append(Series("used", sign * x[own], y[own]))
        panel.series.append(Series("fitted", sign * x[own], fitted[own]))


def _add_points(panel: Panel, data: Points) -> None:
    """What there is, where the value would be read."""
    by_drain = panel.name in ("lambda", "ec") and bool(data.output or not data.transfer)
    panel.axes = ("Vds", "Id") if by_drain else ("Vgs", "ln Id" if panel.name == "n" else "Id")
    shown = np.zeros(len(data.id), bool)
    curves = data.output if by_drain else data.transfer
    if not by_drain and panel.name != "gamma":
        unbiased = transfer_curves(data, 0.0)
        curves = unbiased[:1] + unbiased[-1:]
    for curve in curves:
        shown[curve.points] = True
    shown = (shown if shown.any() else ~shown) & ((data.id > 0) | (not panel.log))
    x = data.device.sign * (data.vds if by_drain else data.vgs)
    panel.series.append(Series("measured", x[shown], data.id[shown]))
