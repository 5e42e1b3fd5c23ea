"""ΔL, ΔW and series resistance, from how the on-resistance moves with geometry."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from extractor.analysis.figures.on_resistance import OnResistance
from extractor.analysis.statistics import robust_line
from extractor.domain.device import Array, Device
from extractor.domain.technology import SetValue
from extractor.domain.units import format_quantity

_MIN_SIZES = 3  # two always make a line, and leave nothing to check it with
_MIN_SHARE_OF_SIZES = 0.5  # of the fullest series: larger devices are worth up to half the sizes
_MAX_OFFSET_ERROR = 0.1  # of the smallest drawn size: with a larger error, an offset says nothing
_OFFSET_RANGE = (-0.3, 0.6)  # of the smallest drawn size: beyond, mobility is changing with size
_MIN_RSD_SIGMAS = 4  # more than the usual three, since a few points give only a rough error
_MIN_RSD_SHARE = 1e-3  # of the shortest channel's resistance at 1 V of overdrive: less is misfit
_Reading = tuple[Device, OnResistance]


def _series(
    readings: Sequence[_Reading], swept: str, held: str
) -> tuple[float, int, Array, Array, Array] | None:
    """The devices at the largest `held` size that comes in enough `swept` sizes.

    Returns that size, the number of devices, the `swept` sizes, and the median β and r0 of each.
    """
    groups: dict[float, dict[float, list[tuple[float, float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for device, r in readings:
        groups[getattr(device, held)][getattr(device, swept)].append(
            (r.beta / device.m, r.r0 * device.m)
        )
    most = max(map(len, groups.values()), default=0)
    enough = [
        size
        for size, group in groups.items()
        if len(group) >= max(_MIN_SIZES, _MIN_SHARE_OF_SIZES * most)
    ]
    if not enough:
        return None
    group = dict(sorted(groups[max(enough)].items()))
    beta, r0 = np.array([np.median(pairs, axis=0) for pairs in group.values()]).T
    return max(enough), sum(map(len, group.values())), np.array(list(group)), beta, r0


def _offset(
    name: str, sizes: Array, y: Array, count: int, method: str, doubt: float = 0.0
) -> SetValue:
    """Where a quantity that is proportional to the effective size extrapolates to zero."""
    line = robust_line(sizes, y, y)
    value = -line.intercept / line.slope if line.slope > 0 else np.inf
    error = float(np.hypot(line.intercept_error / abs(line.slope or 1.0), doubt))
    if (
        error > _MAX_OFFSET_ERROR * sizes[0] + doubt
        or not _OFFSET_RANGE[0] < value / sizes[0] < _OFFSET_RANGE[1]
    ):
        why = "the gain is not proportional to size: mobility changes with it, or devices scatter"
        return SetValue(name, "m", None, None, count, why)
    return SetValue(name, "m", value, error, count, method)


def geometry_values(readings: Sequence[_Reading], ec: float | None) -> list[SetValue]:
    """Each spread here is the standard error of an extrapolation."""
    readings = [(device, r) for device, r in readings if device.sized]
    sweeps = "low-Vds Id-Vgs sweeps of three or more"
    values = {
        name: SetValue(name, unit, None, None, 0, f"needs {sweeps} {sizes}")
        for name, unit, sizes in (
            ("delta_l", "m", "lengths at one width"),
            ("delta_w", "m", "widths at one length"),
            ("rsd", "ohm", "lengths at one width"),
            ("rsd_w", "ohm*m", "lengths at one width"),
        )
    }
    if series := _series(readings, "l", "w"):
        width, count, lengths, beta, r0 = series
        at = f"at W = {format_quantity(width, 'm')}"
        # Velocity saturation lengthens the channel by Vds/Ec, as far as this method can tell.
        doubt = float(np.median([r.vds for _, r in readings])) / ec if ec else 0.0
        values["delta_l"] = _offset(
            "delta_l",
            lengths,
            1 / beta,
            count,
            f"drawn L − effective L, from 1/β against L, {at}",
            doubt,
        )
        line = robust_line(1 / beta, r0, 1 / beta + np.abs(r0))
        determined = line.intercept > max(
            _MIN_RSD_SIGMAS * line.intercept_error, _MIN_RSD_SHARE / beta[0]
        )
        note = f"source plus drain, from on-resistance extrapolated to zero length, {at}"
        for name, factor in (("rsd", 1.0), ("rsd_w", width)):
            value, error = (
                (line.intercept * factor, line.intercept_error * factor)
                if determined
                else (None, None)
            )
            why = (
                note
                if determined
                else "too small to tell from the scatter; needs shorter or wider devices"
            )
            values[name] = SetValue(name, values[name].unit, value, error, count, why)
    if series := _series(readings, "w", "l"):
        length, count, widths, beta, _ = series
        method = f"drawn W − effective W, from β against W, at L = {format_quantity(length, 'm')}"
        values["delta_w"] = _offset("delta_w", widths, beta, count, method)
    return list(values.values())
