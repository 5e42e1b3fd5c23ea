"""Parameters against length, width, temperature or node, and their distributions."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from extractor.analysis.comparison import Sample, caution_of, chuck_temperatures
from extractor.domain.errors import ExtractorError
from extractor.domain.natural_sort import natural
from extractor.domain.remedies import advice
from extractor.domain.units import ZERO_CELSIUS, display_unit, format_quantity, format_temperature
from extractor.output.plots.style import (
    COLOURS,
    MARKERS,
    StyledFigure,
    label,
    panel_grid,
    plain_log,
    quantity_label,
    styled,
)
from extractor.output.verdicts import source_name

_DASHES = ("-", "--", ":", "-.")
Look = dict[str, Any]
AXES = ("l", "w", "temp", "node")
_MOST_SERIES = 28  # as many as a legend can hold
_PLURALS = {"l": "lengths", "w": "widths"}
# The sizes that one line holds fixed, since a median over several would draw a false trend.
_HELD = {"l": "w", "w": "l", "temp": "lw", "node": "", None: "l"}
_X_LABELS = {"l": "L (µm)", "w": "W (µm)", "temp": "temperature (°C)", "node": ""}


def _series_names(samples: Sequence[Sample], against: str | None) -> dict[int, str]:
    """Each sample's legend entry. Lines that differ only in size share one, if there are many."""
    sizes = _HELD[against]
    names = _names(samples, against, sizes)
    while against and sizes and len(set(names.values())) > _MOST_SERIES:
        sizes = sizes[:-1]
        names = _names(samples, against, sizes)
    return names


def _names(samples: Sequence[Sample], against: str | None, sizes: str) -> dict[int, str]:
    """What tells one line from another: everything that differs, apart from the x axis."""
    chuck = chuck_temperatures({s.temp for s in samples})
    flavors = Counter(
        (tech, kind)
        for tech, _, kind in {(s.device.tech, s.device.flavor, s.device.type) for s in samples}
    )
    models = Counter(name for name, _ in {(s.name, s.model) for s in samples})
    differing = [size for size in sizes if len({getattr(s.device, size) for s in samples}) > 1]
    temps, parts = len(set(chuck.values())), {}
    for s in samples:
        d = s.device
        node = f"{d.type.upper()}MOS" if max(flavors.values()) == 1 else f"{d.flavor}"
        known = {size.upper(): value for size in differing if (value := getattr(d, size))}
        parts[id(s)] = (
            node if against == "node" else f"{d.tech}/{d.flavor}",
            format_temperature(chuck[s.temp]) if against != "temp" and temps > 1 else "",
            *(f"{size} = {format_quantity(value, 'm')}" for size, value in known.items()),
            s.model if models[s.name] > 1 else "",
            s.options,
        )
    return {key: ", ".join(filter(None, part)) for key, part in parts.items()}


def _held(sample: Sample, against: str | None) -> tuple[float, ...]:
    return tuple(getattr(sample.device, size) or 0.0 for size in _HELD[against])


def _x(sample: Sample, against: str, nodes: Sequence[str]) -> float | None:
    if against == "node":
        return nodes.index(sample.device.tech)
    if against == "temp":
        return round(sample.temp - ZERO_CELSIUS)
    size = sample.device.l if against == "l" else sample.device.w
    return size and size * 1e6


def flavors_of(samples: Iterable[Sample]) -> list[str]:
    return sorted({f"{s.device.tech}/{s.device.flavor}" for s in samples}, key=natural)


def looks_of(series: Mapping[str, Sample], palette: Sequence[str]) -> dict[str, Look]:
    """A flavor has its colour in every panel and picture, and its sizes differ by their marks."""
    if len(palette) < 2:
        return {name: _look(i, i) for i, name in enumerate(series)}
    seen, looks = Counter[int](), {}
    for name, sample in series.items():
        colour = palette.index(flavors_of([sample])[0]) % len(COLOURS)
        looks[name] = _look(colour, seen[colour]) | {"ls": _DASHES[seen[colour] % len(_DASHES)]}
        seen[colour] += 1
    return looks


def parameter_figure(
    found: Sequence[Sample], against: str | None, include_faulty: bool, palette: Sequence[str] = ()
) -> StyledFigure:
    """A panel for each parameter, and for each type if both are there.

    `palette` has the flavors of all the pictures that this one stands beside.
    """
    kept = [s for s in found if include_faulty or not s.faulty]
    samples = [
        s
        for s in kept
        if s.value is not None and (against not in ("l", "w") or getattr(s.device, against))
    ]
    if not samples:
        raise ExtractorError(f"no selected device has a known {str(against).upper()}")
    series = _series_names(samples, against)
    ordered = sorted(
        samples,
        key=lambda s: (natural(s.device.tech), natural(s.device.flavor), _held(s, against)),
    )
    styles = {name: i for i, name in enumerate(dict.fromkeys(series[id(s)] for s in ordered))}
    if len(styles) > _MOST_SERIES:
        raise ExtractorError(
            advice(
                "that is {} lines; narrow it with {option:flavor}, {choice:l=min} or {option:temp}",
                len(styles),
            )
        )
    firsts = {series[id(s)]: s for s in ordered}
    # Against node, a line runs through several technologies.
    looks = list(
        looks_of(firsts, () if against == "node" else palette or flavors_of(samples)).values()
    )
    shortest = {
        s.device.tech: s.device.l or 0.0
        for s in sorted(samples, key=lambda s: -(s.device.l or 0.0))
    }
    nodes = sorted(shortest, key=lambda tech: (shortest[tech], natural(tech)))
    panels: dict[tuple[str, str, str], list[Sample]] = defaultdict(list)
    types = sorted({s.device.type for s in samples})
    for s in sorted(samples, key=lambda s: s.device.type):
        panels[s.name, s.unit, "" if against == "node" else s.device.type].append(s)
    rows, columns = panel_grid(len(panels))
    width = max(4.1 * columns, 7.0)
    across = max(min(int(width * 13 // (max(map(len, styles)) + 8)), len(styles)), 1)
    with styled():
        figure = StyledFigure(
            figsize=(width, 3.0 * rows + 0.6 + 0.2 * -(-len(styles) // across)),
            layout="constrained",
        )
        for i, ((name, unit, kind), members) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, i)
            shown, factor = display_unit(
                unit, float(np.median([abs(s.value or 0.0) for s in members]))
            )
            lines: dict[int, list[Sample]] = defaultdict(list)
            for s in members:
                lines[styles[series[id(s)]]].append(s)
            quantity = quantity_label(name, shown)
            if against:
                _trend(axes, lines, looks, against, nodes, factor)
                axes.set(xlabel=_X_LABELS[against], ylabel=quantity)
            else:
                _distribution(axes, lines, looks, factor)
                axes.set(xlabel=quantity, ylabel="devices")
            for s in members:
                value = factor * (s.value or 0.0)
                x, y = (_x(s, against, nodes) or 0.0, value) if against else (value, 0.0)
                figure.mark(axes, x, y, s.device, s.temp)
            source = ", ".join(
                dict.fromkeys(source_name(s.model) or "read off the curves" for s in members)
            )
            axes.set_title(
                f"{name}{f', {kind.upper()}MOS' if kind and len(types) > 1 else ''} ({source})"
            )
        keys = [Line2D([], [], label=label(name), **looks[i]) for name, i in styles.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=across)
        figure.suptitle(_caption(found, kept, samples, against), fontsize=8, color="0.3", wrap=True)
    return figure


def _caption(
    found: Sequence[Sample], kept: Sequence[Sample], samples: Sequence[Sample], against: str | None
) -> str:
    def devices(some: Sequence[Sample]) -> int:
        return len({(s.device.path, s.temp) for s in some})

    def several(size: str) -> bool:
        sizes = {(s.device.tech, s.device.flavor, getattr(s.device, size)) for s in samples}
        return len(sizes) > len({size[:2] for size in sizes})

    varied = [size for size in _PLURALS if size != against and several(size)]
    pooled = [_PLURALS[size] for size in varied if size not in _HELD[against]]
    held = [size.upper() for size in varied if against and size in _HELD[against]]
    temps = {format_temperature(t) for t in chuck_temperatures({s.temp for s in samples}).values()}
    figures: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    for s in samples:
        figures[s.name, s.device.type].append(s)
    unlike = dict.fromkeys(name for (name, _), own in figures.items() if caution_of(own, "device"))
    unfitted = devices([s for s in found if s.unfitted])
    undetermined = sum(not s.unfitted for s in kept) - len(samples)
    parts = [
        "Small marks are devices; lines join medians" if against else "",
        f"each line has one {' and '.join(held)}" if held else "",
        f"at {min(temps)}" if len(temps) == 1 else "",
        f"{' and '.join(pooled)} pooled" if pooled else "",
        f"{devices(found) - devices(kept)} faulty left out" if len(found) > len(kept) else "",
        f"{undetermined} undetermined values left out" if undetermined else "",
        f"{unfitted} with no own values yet left out" if unfitted else "",
        f"{', '.join(unlike)} not read at comparable places (see compare)" if unlike else "",
    ]
    return "; ".join(filter(None, parts))


def _look(colour: int, kind: int) -> Look:
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "marker": MARKERS[kind % len(MARKERS)],
        "ms": 4.5,
        "lw": 1.2,
        "ls": _DASHES[kind // len(COLOURS) % len(_DASHES)],
    }


def _trend(
    axes: Axes,
    lines: dict[int, list[Sample]],
    looks: list[Look],
    against: str,
    nodes: Sequence[str],
    factor: float,
) -> None:
    apart: dict[tuple[int, tuple[float, ...]], list[Sample]] = defaultdict(list)
    for i, members in lines.items():
        for s in members:
            apart[i, _held(s, against)].append(s)
    for (i, _), members in apart.items():
        x = np.array([_x(s, against, nodes) for s in members], float)
        y = factor * np.array([s.value for s in members], float)
        steps = np.unique(x)
        if len(x) > len(steps):
            axes.plot(x, y, ".", ms=3, alpha=0.4, color=looks[i]["color"], rasterized=len(x) > 2000)
        axes.plot(steps, [np.median(y[x == step]) for step in steps], **looks[i])
    values = np.array([s.value for members in lines.values() for s in members], float) * factor
    if 0 < 30 * values.min() < values.max():
        axes.set_yscale("log")
        plain_log(axes.yaxis, values.min(), values.max())
    if against == "node":
        axes.set_xticks(
            range(len(nodes)),
            [label(node, 20) for node in nodes],
            rotation=30 if len(nodes) > 4 else 0,
        )
        axes.set_xlim(-0.4, len(nodes) - 0.6)
    elif against != "temp":
        axes.set_xscale("log")
        plain_log(axes.xaxis, *axes.get_xlim())


def _distribution(
    axes: Axes, lines: dict[int, list[Sample]], looks: list[Look], factor: float
) -> None:
    values = {
        i: factor * np.array([s.value for s in members], float) for i, members in lines.items()
    }
    everything = np.concatenate(list(values.values()))
    edges = np.histogram_bin_edges(everything, int(np.clip(2 * len(everything) ** 0.5, 8, 40)))
    for i, some in values.items():
        own = looks[i]
        axes.plot(some, 0 * some, "|", color=own["color"], ms=7, clip_on=False)
        axes.hist(some, edges.tolist(), color=own["color"], alpha=0.15)
        axes.hist(some, edges.tolist(), histtype="step", color=own["color"], ls=own["ls"], lw=1.3)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
