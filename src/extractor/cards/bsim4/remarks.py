"""What a designer should know of a fitted card, beyond its errors."""

from collections.abc import Sequence
from itertools import product
from statistics import median

import numpy as np

from extractor.cards.bsim4.coverage import MIN_TEMP_SPAN
from extractor.cards.bsim4.fit import CardFit
from extractor.cards.bsim4.residuals import OUTLIER
from extractor.domain.card import Agreement
from extractor.domain.display import name_at, some
from extractor.domain.remedies import advice
from extractor.domain.units import format_quantity

POOR = 0.15  # on-state error: foundries' typical models are commonly within this of their silicon
POOR_CV = 0.1  # of the peak: BSIM4 follows real gates to half of this
NEAR = 3.0  # a device within this factor of a size, in both W and L, speaks for it
_MOST_NAMED = 8


def remarks(fit: CardFit, devices: Sequence[Agreement], fitted_to: int) -> tuple[str, ...]:
    errors = [d.error_on for d in devices if d.error_on is not None]
    usual = median(errors) if errors else 0.0
    outliers = [d for d in devices if (d.error_on or 0.0) > max(OUTLIER * usual, POOR)]
    notes = []
    if usual > POOR:
        notes.append(
            advice(
                "The card misses its devices by {:.0%}. They may differ that much among "
                "themselves, or BSIM4 may not describe them; {command:card check} shows each.",
                usual,
            )
        )
    if outliers:
        notes.append(f"These lie far from the card, which follows the rest: {_named(outliers)}.")
    if rejected := [d for d in devices if d.rejected]:
        notes.append(f"ngspice gave no currents for {_named(rejected)}: {rejected[0].rejected}.")
    if not fit.rises:
        notes.append("gm or gds is negative at full gate drive, at an edge of the measured range.")
    if fit.at_bound:
        notes.append(f"Held by a bound, and not by the data: {', '.join(fit.at_bound)}.")
    notes += _gaps(devices)
    if fitted_to < len(devices):
        notes.append(
            f"It was fitted to {fitted_to} of its {len(devices)} devices, the most typical of "
            "each size and temperature. Its errors are over all of them."
        )
    return tuple(notes)


def cv_remarks(curves: Sequence[Agreement]) -> list[str]:
    if not (missed := [c for c in curves if c.rejected or (c.error_cv or 0.0) > POOR_CV]):
        return []
    return [
        f"The card misses the C-V of {_named(missed)} by over {POOR_CV:.0%}. Check the sizes and "
        "the kind of each, and that the pads' capacitance was taken off."
    ]


def _gaps(devices: Sequence[Agreement]) -> list[str]:
    """The corners of the measured range that no device is near."""
    sizes = np.array([(d.device.w, d.device.l) for d in devices])
    corners = dict.fromkeys(product(*np.sort(sizes, axis=0)[[0, -1]].T))
    empty = [
        f"W {_size(w)}, L {_size(l)}"
        for w, l in corners
        if np.abs(np.log(sizes / (w, l))).max(axis=1).min() > np.log(NEAR)
    ]
    gaps = [f"No device is near {' or '.join(empty)}"] if empty else []
    temps, short = np.array([d.temp for d in devices]), sizes[:, 1] <= NEAR * sizes[:, 1].min()
    if np.ptp(temps[short]) < MIN_TEMP_SPAN <= np.ptp(temps):
        gaps.append("No short device was measured over temperature")
    return [f"{gap}, so the card is an estimate there." for gap in gaps]


def _size(metres: float) -> str:
    return format_quantity(metres, "m", digits=3)


def _named(devices: Sequence[Agreement]) -> str:
    return some([name_at(d.device, d.temp) for d in devices], _MOST_NAMED)
