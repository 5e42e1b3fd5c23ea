"""ΔL, ΔW and series resistance, from how the on-resistance moves with geometry."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from extractor.analysis.statistics import robust_line
from extractor.domain.device import Array, Device
from extractor.domain.technology import SetValue
from extractor.domain.units import format_quantity
from extractor.quantities.on_resistance import OnResistance

_FEWEST = 3  # sizes: two always make a line, and leave nothing to check it with
_LOOSEST = 0.1  # of the smallest drawn size: the error past which an offset says nothing
_LARGEST = 0.6  # of the smallest drawn size: a larger offset is mobility changing with size
_Reading = tuple[Device, OnResistance]


def _series(
    readings: Sequence[_Reading], swept: str, held: str
) -> tuple[float, int, Array, Array, Array] | None:
    """At the largest `held` size that has most `swept` sizes: those, and the median β and r0."""
    groups: dict[float, dict[float, list[tuple[float, float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for device, r in readings:
        groups[getattr(device, held)][getattr(device, swept)].append(
            (r.beta / device.m, r.r0 * device.m)
        )
    most = max(map(len, groups.values()), default=0)
    enough = [size for size, group in groups.items() if len(group) >= max(_FEWEST, most / 2)]
    if not enough:
        return None
    group = dict(sorted(groups[max(enough)].items()))
    beta, r0 = np.array([np.median(pairs, axis=0) for pairs in group.values()]).T
    return max(enough), sum(map(len, group.values())), np.array(list(group)), beta, r0


def _offset(
    name: str, sizes: Array, y: Array, count: int, method: str, doubt: float = 0.0
) -> SetValue:
    """Where a quantity that is proportional to the electrical size extrapolates to zero."""
    line = robust_line(sizes, y, y)
    value = -line.intercept / line.slope if line.slope > 0 else np.inf
    error = float(np.hypot(line.intercept_error / abs(line.slope or 1.0), doubt))
    if error > _LOOSEST * sizes[0] + doubt or not -_LARGEST / 2 < value / sizes[0] < _LARGEST:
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
            ("delta_l", "m", "lengths at one width"), ("delta_w", "m", "widths at one length"),
            ("rsd", "ohm", "lengths at one width"), ("rsd_w", "ohm*m", "lengths at one width"),
        )
    }  # fmt: skip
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
            f"drawn less electrical L: 1/β against L, {at}",
            doubt,
        )
        line = robust_line(1 / beta, r0, 1 / beta + np.abs(r0))
        settled = line.intercept > 4 * line.intercept_error and line.intercept > 1e-3 / beta[0]
        note = f"source plus drain: on-resistance extrapolated to no channel, {at}"
        for name, factor in (("rsd", 1.0), ("rsd_w", width)):
            value, error = (
                (line.intercept * factor, line.intercept_error * factor)
                if settled
                else (None, None)
            )
            why = (
                note
                if settled
                else "too small to tell from the scatter; needs shorter or wider devices"
            )
            values[name] = SetValue(name, values[name].unit, value, error, count, why)
    if series := _series(readings, "w", "l"):
        length, count, widths, beta, _ = series
        method = f"drawn less electrical W: β against W, at L = {format_quantity(length, 'm')}"
        values["delta_w"] = _offset("delta_w", widths, beta, count, method)
    return list(values.values())
