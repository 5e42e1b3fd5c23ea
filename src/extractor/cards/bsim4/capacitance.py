"""Fit a card's oxide and capacitances to C-V curves. Only the oxide has any effect at DC."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from extractor.cards.bsim4 import sizes
from extractor.cards.bsim4.coverage import MIN_SIZE_RATIO
from extractor.cards.bsim4.fit import DIGITS, CardFit
from extractor.cards.bsim4.parameters import CardParameter
from extractor.cards.bsim4.process import EPS_OX, Process
from extractor.cards.bsim4.starting import oxide_and_tnom
from extractor.cards.bsim4.variables import NEAR
from extractor.cards.spice.cv_simulation import misfit, thinned
from extractor.cards.spice.simulation import bsim4
from extractor.domain.capacitance import CVCurve
from extractor.domain.device import Array, Device
from extractor.domain.thinning import evenly

MOST_CURVES = 10  # of the gate, and of junctions: the time is in proportion
# Of the peak: over its range, a parameter must move the curves by this, in its own way.
MIN_EFFECT = 0.01
PULL = 0.002  # toward the start, for a parameter's whole range: it only settles a tie
SOFT_LIMIT = 0.03  # of the peak: a larger error counts in proportion, and not as its square
STEPS = 25
OXIDES = (4e-10, 2e-6)  # m: a gate curve that implies another has the wrong size or unit
_STEP = 1e-4  # of a parameter's range, for its derivative
# The drain is like the source, and the sidewall has the bottom's built-in potential.
_TWINS = {
    "toxe": ("toxp", "toxm"),
    "cgso": ("cgdo",),
    "cgsl": ("cgdl",),
    "ckappas": ("ckappad",),
    "cjs": ("cjd",),
    "mjs": ("mjd",),
    "pbs": ("pbd", "pbsws", "pbswd"),
    "cjsws": ("cjswd",),
    "mjsws": ("mjswd",),
}
_GROUPS = {
    "the overlap capacitance": ("cgso", "a gate-to-channel C-V, or one of a second length"),
    "the gate capacitance's length offset": ("dlc", "a gate C-V of a second length"),
    "the junction capacitance": ("cjs", "a junction's C-V"),
    "the sidewall capacitance": ("cjsws", "a junction of another shape"),
}


class _Fitted(NamedTuple):
    card: dict[str, float]
    fitted: list[str]
    at_bound: list[str]


def apparent_oxide(curve: CVCurve) -> float:
    """From the peak of a gate curve. It includes the depth of the channel's charge."""
    d = curve.device
    assert d.w and d.l
    return EPS_OX * d.m * d.w * d.l / float(curve.sweep.c.max())


def why_implausible(curve: CVCurve) -> str:
    if curve.sweep.kind == "junction" or OXIDES[0] < apparent_oxide(curve) < OXIDES[1]:
        return ""
    return "its capacitance suits no oxide under its W, L and M"


def gate_curves(curves: Sequence[CVCurve]) -> list[CVCurve]:
    return _typical([c for c in curves if c.sweep.kind != "junction"])


def longest(curves: Sequence[CVCurve]) -> CVCurve:
    return max(curves, key=lambda curve: curve.device.l or 0.0)


def _typical(curves: Sequence[CVCurve]) -> list[CVCurve]:
    """The median curve of each structure, and of those a few from the smallest to the largest."""
    groups = defaultdict(list)
    for c in curves:
        shape = c.device.l, c.device.w, c.sweep.area, c.sweep.perimeter
        groups[tuple(size or 0.0 for size in shape), c.sweep.kind].append(c)
    middles = [
        sorted(own, key=lambda c: c.sweep.c.max() / c.device.m)[len(own) // 2]
        for _, own in sorted(groups.items())
    ]
    return [thinned(middles[i]) for i in evenly(len(middles), MOST_CURVES)]


def fit_oxide(
    card: Mapping[str, float], p: Process, gates: Sequence[CVCurve], pool: Executor
) -> float:
    """The thickness with which BSIM4 gives the curves. It is less than the peak suggests."""
    oxide = CardParameter("toxe", p.tox, 0.5 * p.tox, 1.6 * p.tox)
    solved = _solve(card, [oxide, *_gate(card, p, gates)], gates, gates[0].device, pool)
    return float(f"{solved.card['toxe']:.3g}")


def with_capacitances(
    fit: CardFit, p: Process, curves: Sequence[CVCurve], host: Device, pool: Executor
) -> CardFit:
    """`host` is any transistor that the card covers."""
    card, fitted, at_bound = fit.params, list[str](), list[str]()
    gates, junctions = gate_curves(curves), _typical([c for c in curves if c.sweep.area])
    for own, table in ((gates, _gate), (junctions, _junction)):
        if own:
            card, names, bounded = _solve(card, table(card, p, own), own, host, pool)
            fitted, at_bound = fitted + names, at_bound + bounded
    held = {group: need for group, (name, need) in _GROUPS.items() if name not in fitted}
    if not gates:
        held = {"the gate capacitance": "a gate C-V"} | {g: held[g] for g in held if "side" in g}
    elif not junctions:
        del held["the sidewall capacitance"]
    return replace(
        fit,
        params=card,
        fitted=(*fit.fitted, *fitted),
        held=fit.held | held,
        at_bound=(*fit.at_bound, *at_bound),
    )


def _several(values: Sequence[float], ratio: float = MIN_SIZE_RATIO) -> bool:
    return max(values) > ratio * min(values)


def _gate(card: Mapping[str, float], p: Process, gates: Sequence[CVCurve]) -> list[CardParameter]:
    lengths, widths = ([getattr(c.device, side) for c in gates] for side in "lw")
    l, w = min(p.l, *lengths), min(p.w, *widths)
    overlap = 0.3 * l * EPS_OX / oxide_and_tnom(card)[0] + 5e-10  # F/m, with the fringe
    shift = 0.5 / sizes.factors(card, l, w)[1]  # this lvoffcv moves the shortest by half a volt
    table = [
        CardParameter("voffcv", 0, -0.5, 0.5),
        CardParameter("noff", 1.5, 0.1, 4),
        CardParameter("acde", 1, 0.1, 1.6),
        CardParameter("moin", 15, 5, 25),
    ]
    if _several(lengths) or any(c.sweep.kind == "gc" for c in gates):
        table[:0] = [
            CardParameter("cgso", overlap / 5, 0, overlap),
            CardParameter("cgsl", overlap / 20, 0, overlap),
        ]
        table.append(CardParameter("ckappas", 0.6, 0.02, 5))
    if _several(lengths):
        table.insert(0, CardParameter("dlc", 0, -0.3 * l, 0.35 * l))
        table.append(CardParameter("lvoffcv", 0, -shift, shift))
    if _several(widths):
        table.append(CardParameter("dwc", 0, -0.3 * w, 0.3 * w))
    return table


def _junction(
    card: Mapping[str, float], p: Process, junctions: Sequence[CVCurve]
) -> list[CardParameter]:
    areas, edges, unbiased = np.array(
        [(s.area, s.perimeter or 0.0, s.c[np.abs(s.v).argmin()]) for *_, s in junctions]
    ).T
    bottom = float(np.min(unbiased / areas))
    table = [
        CardParameter("cjs", 0.8 * bottom, 0, 2 * bottom),
        CardParameter("mjs", 0.4, 0.05, 0.95),
        CardParameter("pbs", 0.8, 0.2, 2),
    ]
    if _several(list(edges / areas), 1.5):
        side = float(np.min(unbiased[edges > 0] / edges[edges > 0]))
        table.insert(1, CardParameter("cjsws", 0.3 * side, 0, 2 * side))
        table.append(CardParameter("mjsws", 0.3, 0.01, 0.95))
    return table


def _stated(card: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
    twins = {twin: x for name, x in values.items() for twin in _TWINS.get(name, ())}
    fringe = {"cf": 0.0} if "cgso" in values else {}  # a meter cannot tell it from the overlap
    return {**card, **values, **twins, **fringe}


def _solve(
    card: Mapping[str, float],
    table: Sequence[CardParameter],
    curves: Sequence[CVCurve],
    host: Device,
    pool: Executor,
) -> _Fitted:
    """Each variable is a parameter's place between its bounds."""
    names = np.array([q.name for q in table])
    low, high, usual = np.array([(q.low, q.high, card.get(q.name, q.start)) for q in table]).T
    start = np.clip((usual - low) / (high - low), NEAR, 1 - NEAR)

    def values(x: Array, which: Array) -> dict[str, float]:
        own = (low + x * (high - low))[which].tolist()
        return dict(zip(names[which].tolist(), own, strict=True))

    def errors(trials: Sequence[Array], which: Array) -> Array:
        models = [bsim4("card", host.type, _stated(card, values(x, which))) for x in trials]
        runs = [(model, curve, host) for model in models for curve in curves]
        found = list(pool.map(lambda run: misfit(*run), runs))
        rows: Array = np.concatenate(found).reshape(len(trials), -1)
        return rows

    def slopes(x: Array, which: Array) -> Array:
        here, *moved = errors([x, *(x + _STEP * np.eye(len(x))[which])], which)
        columns: Array = (np.array(moved) - here).T / _STEP
        return columns

    columns = slopes(start, np.ones(len(table), bool))
    effects = np.abs(np.diag(np.linalg.qr(columns, "r"))) / np.sqrt(len(columns) / len(curves))
    free = np.pad(effects, (0, len(table) - len(effects))) >= MIN_EFFECT

    def whole(x: Array) -> Array:
        every: Array = start.copy()
        every[free] = x
        return every

    if not free.any():
        return _Fitted(dict(card), [], [])
    x = least_squares(
        lambda x: np.concatenate((errors([whole(x)], free)[0], PULL * (x - start[free]))),
        start[free],
        lambda x: np.vstack((slopes(whole(x), free), PULL * np.eye(len(x)))),
        bounds=(0, 1),
        loss="soft_l1",
        f_scale=SOFT_LIMIT,
        ftol=1e-3,
        max_nfev=STEPS,
    ).x
    rounded = {name: float(f"{v:.{DIGITS}g}") for name, v in values(whole(x), free).items()}
    pressed = (x > 1 - NEAR) | (x < NEAR) & (low[free] != 0)
    return _Fitted(_stated(card, rounded), list(rounded), names[free][pressed].tolist())
