"""Own values that are far from those of like devices, apart from the trend across a wafer."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from extractor.analysis.comparison import chuck_temperatures
from extractor.domain.description import SYMBOLS
from extractor.domain.device import Array, die_place, wafer_tags
from extractor.domain.results import Fit
from extractor.domain.units import format_quantity

FEWEST_DEVICES = 5  # fewer have no spread to speak of
LEAST_SIGMAS = 5.5  # real lots have heavier tails than a Gaussian
CHANCE = 1e-4  # that a sound value of a small group is so far out, on one side
SUSPECT_SIGMAS = 3.5  # a value this far out is left out of the trend, and then held against it
LEAST_SHARE, LEAST_VOLTS = 0.02, 0.01  # a smaller difference matters to nobody, however sure
DIES_FOR_A_TERM = 3  # of the trend: with fewer, it would follow an odd die
MOST_LEVERAGE = 0.75  # a term that one die would settle almost alone is no trend


def outliers(fits: Iterable[Fit]) -> dict[tuple[str, float], str]:
    """A sentence for each device that has one, by path and temperature. `fits` are own values."""
    sound = [fit for fit in fits if fit.usable and not fit.faulty]
    chuck = chuck_temperatures({fit.temp for fit in sound})
    lots = defaultdict(list)
    for fit in sound:
        d = fit.device
        lot = [v for k, v in wafer_tags(d.tags).items() if not k.lower().startswith("wafer")]
        lots[d.tech, d.flavor, d.type, d.w, d.l, chuck[fit.temp], *lot].append(fit)
    found = defaultdict(list)
    for members in lots.values():
        for name in SYMBOLS:
            read = [fit for fit in members if fit.params[name].status == "fitted"]
            for group in _by_wafer(read):
                for fit, sentence in _odd(group, name):
                    found[fit.device.path, fit.temp].append(sentence)
    remedy = ": look at the die and its probing"
    return {key: "; ".join(sentences) + remedy for key, sentences in found.items()}


def _by_wafer(fits: Sequence[Fit]) -> list[Sequence[Fit]]:
    """Wafers differ, so each stands alone if it has enough devices."""
    wafers = defaultdict(list)
    for fit in fits:
        wafers[str(wafer_tags(fit.device.tags))].append(fit)
    large: list[Sequence[Fit]] = [own for own in wafers.values() if len(own) >= FEWEST_DEVICES]
    rest = [fit for own in wafers.values() if len(own) < FEWEST_DEVICES for fit in own]
    return large + ([rest] if len(rest) >= FEWEST_DEVICES else [])


def _terms(places: Sequence[Any]) -> Array:
    """A column for each shape that a smooth trend can have, as many as the dies can bear."""
    if None in places:
        return np.ones((len(places), 1))
    at = np.array(places, float)
    x, y = (2 * (at - (at.min(0) + at.max(0)) / 2) / np.maximum(np.ptp(at, 0), 1e-9)).T
    r2 = x * x + y * y
    shapes = [np.ones(len(x)), r2, x, y, r2**2, x * y, x * x - y * y, np.sqrt(r2), r2**4]
    kept: list[Array] = []
    for shape in shapes:
        room = len(kept) < max(len(set(places)) // DIES_FOR_A_TERM, 1)
        wider = np.array([*kept, shape])
        leverage = np.einsum("ij,ji->i", np.linalg.pinv(wider), wider).max()
        if room and leverage < MOST_LEVERAGE and np.linalg.matrix_rank(wider, 1e-6) > len(kept):
            kept.append(shape)
    return np.array(kept).T


def _odd(fits: Sequence[Fit], name: str) -> Iterator[tuple[Fit, str]]:
    from scipy.special import stdtrit

    estimates = [fit.params[name] for fit in fits]
    values = np.array([e.value for e in estimates], float)
    errors = np.array([e.stderr or 0.0 for e in estimates])
    shapes = _terms([die_place(fit.device.tags) for fit in fits])
    odd = ~_unsuspected(shapes, values)
    while odd.any():  # a suspect that is cleared rejoins the others, and widens their scatter
        kept = ~odd
        terms = _needed(shapes, values, kept)
        inverse, spare = np.linalg.pinv(terms[kept]), int(kept.sum()) - terms.shape[1]
        expected = terms @ inverse @ values[kept]
        scatter = np.linalg.norm((values - expected)[kept]) / np.sqrt(spare)
        sigma = scatter * np.sqrt(1 + ((terms @ inverse) ** 2).sum(axis=1))
        least = LEAST_VOLTS if name == "vt0" else LEAST_SHARE * np.abs(expected)
        limit = np.maximum(max(LEAST_SIGMAS, stdtrit(spare, 1 - CHANCE)) * sigma, 3 * errors)
        far = np.abs(values - expected) > np.maximum(limit, least)
        if far[odd].all():
            break
        odd &= far
    for i in np.flatnonzero(odd).tolist():
        own, usual = (
            format_quantity(v[i], estimates[i].unit, digits=3) for v in (values, expected)
        )
        where = "at its place on the wafer" if shapes.shape[1] > 1 else "for its size and lot"
        yield fits[i], f"{SYMBOLS[name][0]} is {own}, against {usual} {where}"


def _needed(terms: Array, values: Array, kept: Array) -> Array:
    """Drop the terms that the dies do not show, by Akaike's rule. Each would blur the trend."""

    def misfit(columns: Array) -> float:
        fitted = columns[kept] @ np.linalg.lstsq(columns[kept], values[kept], rcond=None)[0]
        return float(np.sum((values[kept] - fitted) ** 2))

    for column in range(terms.shape[1] - 1, 0, -1):
        fewer = np.delete(terms, column, axis=1)
        if misfit(fewer) < misfit(terms) * np.exp(2 / kept.sum()):
            terms = fewer
    return terms


def _unsuspected(terms: Array, values: Array) -> Array:
    """Leave out the worst value, again and again, while it is far from the trend of the others."""
    kept = np.ones(len(values), bool)
    while kept.sum() > max(0.75 * len(values), terms.shape[1] + 2):
        inverse = np.linalg.pinv(terms[kept])
        leverage = np.einsum("ij,ji->i", terms[kept], inverse)
        residuals = values[kept] - terms[kept] @ (inverse @ values[kept])
        scaled = residuals / np.sqrt(np.maximum(1 - leverage, 1e-3))
        away = np.abs(scaled - np.median(scaled))
        if away.max() <= SUSPECT_SIGMAS * 1.4826 * np.median(away):
            break
        kept[np.flatnonzero(kept)[away.argmax()]] = False
    return kept
