"""Steps and regions that the built-in models share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import (
    Adopt,
    Array,
    Bias,
    Curves,
    Found,
    Hold,
    Step,
    Withhold,
    body_factor,
    surface_potential,
    why_no_critical_field,
)

from ._parameters import PHI

STRONG = 0.15  # V of overdrive: moderate inversion ends about here
FULL_WEIGHT = 0.35  # V of overdrive: points fade in up to here, so that none makes a fit jump
MAX_COLLAPSE = 5.0  # times under the usual ratio of measurement to model: a fault, not misfit
FULL_COUNT = 0.7  # V of overdrive: from here, each point of a gate step counts in full


def strong_inversion(b: Bias, vt: Any) -> Array:
    mask: Array = b.vgs - vt > STRONG
    return mask


def unbiased_strong_inversion(b: Bias, vt: Any) -> Array:
    mask: Array = strong_inversion(b, vt) & b.unbiased
    return mask


def faded_in(vov: Array, points: Array) -> Array:
    """Weights that rise from nothing at the edge of strong inversion, to 1 for the best point."""
    weights = np.clip((vov - STRONG) / (FULL_WEIGHT - STRONG), 0.01, 1.0)
    scaled: Array = weights / weights[points].max(initial=0.01)
    return scaled


def shared_by_gate_step(data: Curves, vov: Array, points: Array) -> Array:
    """Weights by which a gate step counts as one point at the edge of strong inversion.

    A relative residual is most sensitive to Vt there, so a whole output curve would take Vt over
    as soon as it came in. Its count grows by the same factor for each millivolt instead.
    """
    crowd = np.maximum(np.bincount(data.gate_level, points), 1)[data.gate_level]
    grown = np.clip((vov - STRONG) / (FULL_COUNT - STRONG), 0.0, 1.0)
    weights: Array = np.sqrt(crowd ** (grown - 1))
    return weights


def not_collapsed(ratio: Array, points: Array) -> Array:
    """`points`, less those far under the rest. `ratio` is a rough model over the measured current.

    A relative residual has no ceiling, so a few readings of almost nothing would steer a fit.
    """
    kept: Array = points & ~(ratio >= MAX_COLLAPSE * np.median(ratio[points]))  # a NaN stays
    return kept


def fixed(found: Found) -> dict[str, float]:
    """What the user has fixed. Call it before the first step."""
    return {name: value for name, value in found.values.items() if found.known(name)}


def body_steps(data: Curves, held: dict[str, float]) -> Iterator[Step]:
    phi = surface_potential(data, held)
    yield Adopt("gamma", body_factor(data, held))
    yield Hold("phi", PHI.start, phi.note) if phi.value is None else Adopt("phi", phi)


def field_steps(data: Curves, found: Found, vt: float, points: Array) -> Iterator[Step]:
    """Withhold `ec` where the data cannot speak of it."""
    volts = np.minimum(data.vds, data.vgs - vt)[points].max(initial=0.0)
    ec = found.values["ec"] if found.known("ec") else 0.0
    if why := why_no_critical_field(data, volts, ec, found.stderr("ec")):
        yield Withhold("ec", why)
