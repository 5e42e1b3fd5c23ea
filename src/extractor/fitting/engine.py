"""Fit one model to one device, and judge the result."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.domain.device import Array, Device, mirror
from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, FAULTS, PER_SQUARE, Fit, FitOptions, Outcome
from extractor.fitting.curves import Bias, Curves, bias_of
from extractor.fitting.model import Model, Parameter, Stage
from extractor.fitting.problem import BadEquationError
from extractor.fitting.staging import CannotFitError, Staging

# Raise it when the same data, model and options would give another result.
ENGINE_VERSION = "3"
STRAY_SHARE = 0.05  # of the points: a fit that misses more is at fault itself
STRAY_FACTOR = 3.0  # times the largest error of the rest: a point missed by more is a stray
MIN_STRAY_ERROR = 0.5  # a smaller miss is never a stray
_MAX_MODEL_ERROR = 3.0  # an RMS error that points at the data, and not at the equation


def nmos_values(model: Model, sign: int, values: Mapping[str, float]) -> dict[str, float]:
    """Parameter values in the signs that the equation is written in."""
    mirrored = {p.name for p in model.parameters if p.mirrored}
    return {name: sign * value if name in mirrored else value for name, value in values.items()}


def drain_current(
    model: Model, device: Device, temp: float, values: Mapping[str, float], *volts: Any
) -> Any:
    """The current at (vgs, vds, vbs), with values, voltages and result in the device's signs."""
    *frame, direction = mirror(device.sign, *volts)
    bias = bias_of(device, temp, *frame)
    return direction * model.current(bias, nmos_values(model, device.sign, values))


def predicted(model: Model, fit: Fit, vgs: Any, vds: Any, vbs: Any) -> Any:
    """A stored fit's current. The plugin's own errors come out as one message."""
    try:
        with np.errstate(all="ignore"):
            return drain_current(model, fit.device, fit.temp, fit.equation_values, vgs, vds, vbs)
    except Exception as error:
        raise ExtractorError(
            f"the plugin {model.name} failed on fit {fit.id}: {error!r}"
        ) from error


def nmos_view(model: Model, fit: Fit, *volts: Any) -> tuple[Bias, dict[str, float]]:
    """(vgs, vds, vbs) and a stored fit's values, as the model's methods take them."""
    bias = bias_of(fit.device, fit.temp, *mirror(fit.device.sign, *volts)[:3])
    return bias, nmos_values(model, fit.device.sign, fit.equation_values)


def used_points(fit: Fit, count: int) -> Array:
    """A mask of the stored points that a fit used."""
    return np.unpackbits(np.frombuffer(fit.used, np.uint8), count=count).astype(bool)


def fit_model(model: Model, data: Curves, options: FitOptions, flags: Mapping[str, str]) -> Outcome:
    """Never raises: a plugin that breaks costs this one fit, which is `failed`."""
    if "dead" in flags:
        return Outcome("skipped", flags["dead"], flags=flags)
    try:
        with np.errstate(all="ignore"):
            return _fit(model.with_choices(options.choices), data, options, flags)
    except CannotFitError as error:
        faults = [flags[flag] for flag in sorted(FAULTS.intersection(flags))]
        return Outcome("skipped", faults[0] if faults else str(error), flags=flags)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, BadEquationError) else repr(error)
        return Outcome("failed", f"the plugin {model.name} failed: {cause}", flags=flags)


def _bounded(p: Parameter, options: FitOptions, sign: int) -> Parameter:
    if p.name not in options.bound:
        return p
    low, high = options.bound[p.name]
    if p.mirrored and sign < 0:
        low, high = (None if v is None else -v for v in (high, low))
    low, high = p.bounds[0] if low is None else low, p.bounds[1] if high is None else high
    return replace(p, bounds=(low, high))


def _fit(model: Model, data: Curves, options: FitOptions, flags: Mapping[str, str]) -> Outcome:
    sign = data.device.sign
    parameters = [_bounded(p, options, sign) for p in model.parameters]
    staging = Staging(model, data, parameters, nmos_values(model, sign, options.fix))
    for step in model.stages(data, staging):
        staging.take(step)
    if model.name == DEVICE_VALUES:
        params, region = staging.estimates(sign), staging.used
        if not region.any():
            raise CannotFitError(next(e.note for e in params.values() if e.value is None))
        error_used = error_region = staging.adopted_misfit
        notes: list[str] = []
    else:
        region = data.clean & model.region(data.bias, staging.values) | staging.used
        if options.global_fit:
            staging.take(Stage(tuple(p.name for p in parameters), region))
        params = staging.estimates(sign)
        if not region.any():
            raise CannotFitError(f"no point lies in {model.region_name}")
        errors, notes = _errors(model, data, staging.values, region)
        error_region = _rms(errors[region])
        error_used = _rms(errors[staging.used]) if staging.used.any() else error_region

    used = staging.used
    if len(used) < len(data.kept):
        used = np.zeros(len(data.kept), bool)
        used[data.kept] = staging.used

    reasons = [flags[flag] for flag in sorted(FAULTS.intersection(flags))]
    if error_region > model.poor_above:
        remedy = f"; try {model.better}" if model.better else ""
        if options.fix or options.bound:
            remedy = advice(
                "; check what {option:fix} and {option:bound} hold, in SI and the device's signs"
            )
        elif error_region > _MAX_MODEL_ERROR:
            remedy = advice(
                "; {command:plot} shows where, and {command:ingest,dry-run} how the file was read"
            )
        reasons.append(f"misses the current by {error_region:.0%} in {model.region_name}{remedy}")
    if all(e.status == "undetermined" for e in params.values()):
        reasons.append("the data determine none of its parameters")
    return Outcome(
        "poor" if reasons else "ok",
        reasons[0] if reasons else "",
        params,
        error_used,
        error_region,
        int(staging.used.sum()),
        int(region.sum()),
        np.packbits(used).tobytes(),
        flags,
        (*_notes(model, data, options), *notes),
        data.ranges,
    )


def _errors(
    model: Model, data: Curves, values: Mapping[str, float], region: Array
) -> tuple[Array, list[str]]:
    """Each point's error as a fraction of its current, with strays left out, and notes on them.

    A reading of almost nothing is missed by a factor of thousands, which says nothing of the fit.
    """
    errors = np.abs((model.current(data.bias, values) - data.id) * data.weight)
    if not np.isfinite(errors[region]).all():
        raise BadEquationError
    most = max(STRAY_FACTOR * np.quantile(errors[region], 1 - STRAY_SHARE), MIN_STRAY_ERROR)
    notes = [model.remark] if model.remark else []
    if strays := (errors[region] > most).sum():
        notes.append(
            f"{strays} stray points are missed by over {most:.0%}, and left out of its error"
        )
    errors = np.minimum(errors, np.maximum(2 * most - errors, 0.0))  # they fade out
    if (vt := model.threshold(data.bias, values)) is not None:
        on, weak = region & (data.vgs > vt), region & (data.vgs <= vt)
        if on.any() and weak.any():
            notes.append(
                f"RMS error {_rms(errors[on]):.1%} in the on state, "
                f"and {_rms(errors[weak]):.1%} in weak inversion"
            )
    return errors, notes


def _rms(values: Array) -> float:
    return min(math.sqrt(values.dot(values) / len(values)), 1e99)


def _notes(model: Model, data: Curves, options: FitOptions) -> tuple[str, ...]:
    notes = []
    if not data.device.sized:
        names = [p.name for p in model.parameters if p.unit in PER_SQUARE]
        notes += [f"W and L are not both known, so {name} includes W/L" for name in names]
    if data.spike_count:
        notes.append(f"{data.spike_count} lone spikes were left out")
    if data.ambipolar:
        notes.append(f"it is ambipolar, and these are the values of its {data.device.type} branch")
    if options.global_fit and model.name != DEVICE_VALUES:
        notes.append("a global fit: its values minimise the error and may not mean what they say")
    return tuple(notes)
