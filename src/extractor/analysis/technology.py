"""One parameter set for a flavor, from the fits of its devices."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from extractor.analysis.comparability import caution, read_at, shared_bias
from extractor.analysis.figures.on_resistance import OnResistance
from extractor.analysis.geometry import geometry_values
from extractor.analysis.statistics import centre_and_spread, inliers, weighted_median
from extractor.domain.derived import MIN_LAMBDA
from extractor.domain.device import Device
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.technology import SetValue
from extractor.domain.units import format_bias, format_quantity, same_temperature

METHOD_VERSION = "3"  # raise it when the same fits would give another set
UNITS = {
    "vt0": "V",
    "kp": "A/V^2",
    "gamma": "V^0.5",
    "phi": "V",
    "n": "",
    "lambda": "1/V",
    "ec": "V/m",
}
_LONG_CHANNEL = 1e-6  # m: short-channel effects are small from here up
_MIN_LONG_CHANNEL = 0.5e-6  # m: under this nothing stands in for a long channel
_MAX_SIZE_RATIO = 5  # devices this near the longest, and then the widest, behave alike
_LESS_ROUNDING = 1 - 1e-9  # so that a size exactly on a limit is inside it
_MIN_EC_SPREAD = 0.05  # in ln Ec: it is read no better, so closer values are never outliers
_MIN_TEMPERATURE_SPAN = 20.0  # K: over less, a kelvin's error is more than 5% of a coefficient


def _fitted(fits: Sequence[Fit], name: str) -> list[tuple[Fit, float]]:
    estimates = ((fit, fit.params.get(name)) for fit in fits)
    return [
        (fit, e.value) for fit, e in estimates if e and e.status == "fitted" and e.value is not None
    ]


def _sizes(fits: Sequence[Fit], name: str) -> str:
    sizes = sorted(size for fit in fits if (size := getattr(fit.device, name)))
    ends = dict.fromkeys(format_quantity(size, "m") for size in sizes[:1] + sizes[-1:])
    return f"{name.upper()} = {' to '.join(ends)}" if ends else f"{name.upper()} unknown"


def _summary(name: str, unit: str, pairs: Sequence[tuple[Fit, float]], how: str = "") -> SetValue:
    fits = [fit for fit, _ in pairs]
    source = "own values" if fits[0].model == DEVICE_VALUES else f"{fits[0].model} fits"
    note = f"{how or 'median'} of {source}, {_sizes(fits, 'l')}, {_sizes(fits, 'w')}"
    readings = read_at(fits, name)
    if name == "lambda" and (bias := shared_bias(r.bias for r in readings)):
        note += f", at {format_bias(bias)}"
    if why := caution(name, readings):
        note += f"; {why}"
    return SetValue(name, unit, *centre_and_spread([value for _, value in pairs]), len(pairs), note)


def _undetermined(name: str, unit: str, fits: Sequence[Fit], source: str | None = None) -> SetValue:
    """With the reason that the devices themselves give."""
    reasons = [fit.params[source or name].note if fit.params else fit.reason for fit in fits]
    why = max(
        filter(None, reasons), key=reasons.count, default="no sound device has a fit that gives it"
    )
    return SetValue(name, unit, None, None, 0, why)


def _long_and_wide(fits: Sequence[Fit]) -> list[Fit]:
    lengths = [fit.device.l for fit in fits if fit.device.l]
    if not lengths:
        return list(fits)
    shortest = max(
        max(lengths) / _MAX_SIZE_RATIO, min(max(lengths), _LONG_CHANNEL), _MIN_LONG_CHANNEL
    )
    return [fit for fit in fits if (fit.device.l or 0.0) >= shortest * _LESS_ROUNDING]


def _widest(pairs: Sequence[tuple[Fit, float]]) -> list[tuple[Fit, float]]:
    narrowest = max(fit.device.w or 0.0 for fit, _ in pairs) / _MAX_SIZE_RATIO
    return [
        (fit, value) for fit, value in pairs if (fit.device.w or 0.0) >= narrowest * _LESS_ROUNDING
    ]


def _long_channel(name: str, fits: Sequence[Fit]) -> SetValue:
    if name == "kp" and fits and not (fits := [fit for fit in fits if fit.device.sized]):
        return SetValue(name, UNITS[name], None, None, 0, "needs W and L")
    long = _long_and_wide(fits)
    if fits and not long:
        why = (
            f"needs a channel of {format_quantity(_MIN_LONG_CHANNEL, 'm')} or more; "
            f"these have {_sizes(fits, 'l')}"
        )
        return SetValue(name, UNITS[name], None, None, 0, why)
    if name in ("gamma", "phi"):
        # gamma means something only beside its phi, so held and fitted ones are not mixed.
        free = [fit for fit, _ in _fitted(long, "phi")]
        long = (
            free
            if 2 * len(free) > len(long)
            else [fit for fit in long if all(fit is not f for f in free)]
        )
    pairs = _fitted(long, name)
    if not pairs:
        return _undetermined(name, UNITS[name], long)
    value = _summary(name, UNITS[name], _widest(pairs))
    phi = pairs[0][0].params.get("phi")
    if name == "gamma" and phi and phi.status == "fixed":
        return replace(value, note=f"{value.note}, with phi held at {phi.value:g} V")
    return value


def _by_length(fits: Sequence[Fit]) -> list[SetValue]:
    groups: dict[float | None, list[tuple[Fit, float]]] = defaultdict(list)
    for fit, value in sorted(_fitted(fits, "lambda"), key=lambda pair: pair[0].device.l or 0.0):
        groups[fit.device.l].append((fit, value))
    slopes = [
        replace(_summary("lambda", "1/V", _widest(pairs)), l=l) for l, pairs in groups.items()
    ]
    early = [1 / (v.value * v.l) for v in slopes if v.l and v.value and v.value > MIN_LAMBDA]
    vm = SetValue("vm", "V/m", None, None, 0, "needs a lambda above zero, and L")
    if early:
        note = "Early voltage per length, 1/(lambda·L): median over the lengths"
        if why := caution("lambda", read_at(fits, "lambda")):
            note += f"; {why}"
        vm = SetValue("vm", "V/m", *centre_and_spread(early), sum(v.count for v in slopes), note)
    return [*(slopes or [_undetermined("lambda", "1/V", fits)]), vm]


def _critical_field(fits: Sequence[Fit]) -> SetValue:
    pairs = _fitted(fits, "ec")
    if not pairs:
        return _undetermined("ec", "V/m", fits)
    sound = inliers(np.log([value for _, value in pairs]), least_spread=_MIN_EC_SPREAD)
    pairs = [pair for pair, keep in zip(pairs, sound, strict=True) if keep]
    # Least absolute deviation of 1/(Ec·L) against 1/L is this weighted median.
    weights = np.array([1 / (fit.device.l or 1.0) for fit, _ in pairs])
    value = weighted_median(np.array([value for _, value in pairs]), weights)
    return replace(_summary("ec", "V/m", pairs, "1/(Ec·L) against 1/L"), value=value)


def _coefficient(
    name: str,
    unit: str,
    source: str,
    fits: Sequence[Fit],
    line: Callable[[float, float], tuple[float, float]],
) -> SetValue:
    """The median over devices of each one's own slope against temperature."""
    series: dict[str, list[tuple[Fit, float]]] = defaultdict(list)
    for fit, value in _fitted(fits, source):
        series[fit.device.name].append((fit, value))
    pairs = []
    for points in series.values():
        if np.ptp([fit.temp for fit, _ in points]) >= _MIN_TEMPERATURE_SPAN:
            x, y = np.array([line(fit.temp, value) for fit, value in points]).T
            i, j = np.triu_indices(len(x), 1)
            pairs.append((points[0][0], float(np.median((y[j] - y[i]) / (x[j] - x[i])))))
    if not pairs:
        return SetValue(
            name,
            unit,
            None,
            None,
            0,
            f"needs one device at temperatures {_MIN_TEMPERATURE_SPAN:.0f} K apart",
        )
    long = _long_and_wide([fit for fit, _ in pairs])
    pairs = [pair for pair in pairs if any(pair[0] is fit for fit in long)] or pairs
    return _summary(
        name, unit, _widest(pairs), "dVt/dT" if source == "vt0" else "kp ∝ T to this power,"
    )


def technology_values(
    fits_for: Mapping[str, Sequence[Fit]],
    temp: float,
    readings: Sequence[tuple[Device, OnResistance]],
) -> list[SetValue]:
    """`fits_for` gives, for each name in `UNITS`, one model's fits at every temperature."""
    here = {
        name: [f for f in fits_for.get(name, ()) if same_temperature(f.temp, temp)]
        for name in UNITS
    }
    ec = _critical_field(here["ec"])
    exponent = _coefficient(
        "kp_exponent", "", "kp", fits_for.get("kp", ()), lambda t, v: (np.log(t), np.log(v))
    )
    per_kelvin = [None if v is None else v / temp for v in (exponent.value, exponent.spread)]
    return [
        *(_long_channel(name, here[name]) for name in ("vt0", "kp", "gamma", "phi", "n")),
        *_by_length(here["lambda"]),
        ec,
        *geometry_values(readings, ec.value),
        _coefficient("tc_vt", "V/K", "vt0", fits_for.get("vt0", ()), lambda t, v: (t, v)),
        SetValue(
            "tc_kp",
            "1/K",
            per_kelvin[0],
            per_kelvin[1],
            exponent.count,
            exponent.note.replace("kp ∝ T to this power,", "(dkp/dT)/kp"),
        ),
        exponent,
    ]
