"""One value against another, and values across a wafer."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from extractor.analysis.comparison import Sample, chuck_temperatures
from extractor.domain.device import Array, die_place, wafer_tags
from extractor.domain.errors import ExtractorError
from extractor.domain.natural_sort import natural
from extractor.domain.remedies import advice
from extractor.domain.units import display_unit, format_quantity, format_temperature
from extractor.output.plots.style import (
    StyledFigure,
    label,
    panel_grid,
    plain_log,
    quantity_label,
    styled,
)
from extractor.output.plots.trends import flavors_of, looks_of

MOST_MAPS = 36
_MOST_GROUPS = 28  # as many as a legend can hold
_WIDE_SPAN = 30  # a factor, from which an axis is logarithmic
_MOST_LABELLED = 60  # dies on a map, each of which then has room for its value


def _figure(
    count: int, width: float, height: float, extra: float
) -> tuple[StyledFigure, list[Any]]:
    rows, columns = panel_grid(count)
    figure = StyledFigure(
        figsize=(max(width * columns, 6), height * rows + extra), layout="constrained"
    )
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _in_units(name: str, unit: str, values: Array) -> tuple[str, Array]:
    shown, factor = display_unit(unit, float(np.median(np.abs(values))))
    return quantity_label(name, shown), factor * values


def scatter_figure(
    found: Sequence[Sample], across: Sequence[Sample], palette: Sequence[str] = ()
) -> StyledFigure:
    """A mark for each device that has both. All have values."""
    x_of = {(s.device.path, s.temp): s for s in across}
    panels = defaultdict(list)
    for s in (s for s in found if (s.device.path, s.temp) in x_of):
        panels[s.name, s.unit].append(s)
    if not panels:
        raise ExtractorError(advice("no selected device has both values; {command:show} says why"))
    drawn = [s for members in panels.values() for s in members]
    group = _groups(drawn)
    names = sorted(set(group.values()), key=natural)
    looks = looks_of({group[id(s)]: s for s in drawn}, palette or flavors_of(drawn))
    with styled():
        figure, places = _figure(len(panels), 4.3, 3.6, 0.5 + 0.1 * len(names))
        keys = {}
        for axes, ((name, unit), members) in zip(places, panels.items(), strict=True):
            others = [x_of[s.device.path, s.temp] for s in members]
            x_label, x = _in_units(
                others[0].name, others[0].unit, np.array([s.value for s in others])
            )
            y_label, y = _in_units(name, unit, np.array([s.value for s in members]))
            for own in names:
                if (mine := np.array([group[id(s)] == own for s in members])).any():
                    style = looks[own] | {"ls": "", "alpha": 0.75}
                    (keys[label(own)],) = axes.plot(x[mine], y[mine], **style)
            for s, a, b in zip(members, x, y, strict=True):
                figure.mark(axes, a, b, s.device, s.temp)
            axes.set(xlabel=x_label, ylabel=y_label)
            for axis, values, scale in (
                (axes.xaxis, x, axes.set_xscale),
                (axes.yaxis, y, axes.set_yscale),
            ):
                if 0 < _WIDE_SPAN * values.min() < values.max():
                    scale("log")
                    plain_log(axis, values.min(), values.max())
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=min(len(keys), 2))
    return figure


def _groups(samples: Sequence[Sample]) -> dict[int, str]:
    """By flavor, and by whatever else differs, as far as a legend has room."""
    chuck = chuck_temperatures({s.temp for s in samples})
    parts = [
        [flavors_of([s])[0] for s in samples],
        [s.model for s in samples]
        if len({(s.name, s.model) for s in samples}) > len({s.name for s in samples})
        else [],
        [format_temperature(chuck[s.temp]) for s in samples],
        [_wafer(s) for s in samples],
        [f"L = {format_quantity(s.device.l, 'm')}" if s.device.l else "" for s in samples],
    ]
    names = parts[0]
    for part in (part for part in parts[1:] if len(set(part)) > 1):
        finer = [", ".join(filter(None, pair)) for pair in zip(names, part, strict=True)]
        names = finer if len(set(names)) < len(set(finer)) <= _MOST_GROUPS else names
    return {id(s): name for s, name in zip(samples, names, strict=True)}


def _wafer(s: Sample) -> str:
    return ", ".join(f"{name} {value}" for name, value in wafer_tags(s.device.tags).items())


def _kind(s: Sample, chuck: Mapping[float, float]) -> str:
    """What one map holds fixed."""
    d = s.device
    size = " × ".join(format_quantity(v, "m") for v in (d.w, d.l) if v)
    return ", ".join(filter(None, (*flavors_of([s]), size, format_temperature(chuck[s.temp]))))


def wafer_figure(found: Sequence[Sample], include_faulty: bool) -> StyledFigure:
    """A map for each value, kind of device and wafer. The wafers share their colours."""
    placed = [s for s in found if die_place(s.device.tags)]
    if not placed:
        raise ExtractorError(
            advice(
                "no selected device has numbers in the tags die_x and die_y; set them with "
                "{command:annotate}"
            )
        )
    chuck, maps = chuck_temperatures({s.temp for s in placed}), defaultdict(list)
    scales: dict[Any, list[float]] = defaultdict(list)
    for s in placed:
        what = s.name, s.unit, s.model, _kind(s, chuck)
        maps[what, _wafer(s)].append(s)
        scales[what] += [] if s.value is None or s.faulty and not include_faulty else [s.value]
    if not (maps_shown := {key: own for key, own in maps.items() if scales[key[0]]}):
        raise ExtractorError(advice("no die has a value to map; {command:show} says why"))
    if len(maps_shown) > MOST_MAPS:
        raise ExtractorError(
            advice(
                "that is {} maps; narrow it with {option:param}, {option:tag} or {option:l}",
                len(maps_shown),
            )
        )
    with styled():
        figure, places = _figure(len(maps_shown), 4.6, 4.0, 0.4)
        for axes, ((what, wafer), members) in zip(places, maps_shown.items(), strict=True):
            shown, factor = display_unit(what[1], float(np.median(np.abs(scales[what]))))
            dies = _map(figure, axes, members, factor, include_faulty)
            dies.set_clim(*_colour_range(factor * np.array(scales[what])))
            _label_dies(axes, dies)
            figure.colorbar(
                dies, ax=axes, label=quantity_label(what[0], shown), extend="both", shrink=0.85
            )
            axes.set_title("\n".join(label(text, 52) for text in (what[3], wafer) if text))
        figure.suptitle("A grey die is faulty, or has no value", fontsize=8, color="0.3")
    return figure


def _colour_range(values: Array) -> tuple[float, float]:
    """An odd die must not take all the colours from the rest."""
    low, high = np.percentile(values, [25, 75])
    usual = values[np.abs(values - np.median(values)) <= 2.5 * (high - low)]
    return (usual.min(), usual.max()) if np.ptp(usual) else (values.min(), values.max())


def _map(
    figure: StyledFigure, axes: Any, members: Sequence[Sample], factor: float, faulty: bool
) -> Any:
    dies: dict[Any, list[float]] = defaultdict(list)
    for s in members:
        place = die_place(s.device.tags) or (0, 0)
        dies[place] += [] if s.value is None or s.faulty and not faulty else [factor * s.value]
        figure.mark(axes, place[0], place[1], s.device, s.temp)
    at = np.array(list(dies))
    w, h = (min(np.diff(np.unique(v)), default=1.0) for v in at.T)
    squares = PatchCollection(
        [Rectangle((x - w / 2, y - h / 2), w, h) for x, y in at], ec="w", lw=0.6
    )
    squares.set_array(np.ma.masked_invalid([np.median(v) if v else np.nan for v in dies.values()]))
    squares.set_cmap(squares.get_cmap().with_extremes(bad="0.8", under="#e8a3ff", over="#ff7a45"))
    axes.add_collection(squares)
    axes.autoscale_view()
    axes.set(xlabel="die_x", ylabel="die_y", aspect=w / h)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    return squares


def _label_dies(axes: Any, dies: Any) -> None:
    values, (low, high) = dies.get_array(), dies.get_clim()
    for path, value in zip(
        dies.get_paths() if len(values) <= _MOST_LABELLED else (), values, strict=False
    ):
        if value is not np.ma.masked:
            colour = "w" if low <= value < (low + high) / 2 else "k"
            x, y = path.vertices[:4].mean(axis=0)
            axes.text(x, y, f"{value:.3g}", ha="center", va="center", size=6.5, color=colour)
