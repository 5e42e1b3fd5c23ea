"""A fit at one bias: its current, its small-signal figures, and how far to trust them."""

from dataclasses import dataclass, replace

import numpy as np

from extractor.analysis.gate_bias import DERIVATIVE_STEP, gate_for_current, gate_for_efficiency
from extractor.analysis.measured_slopes import slope_warning
from extractor.domain.device import Device
from extractor.domain.display import Shown, View, describe, value_text
from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice
from extractor.domain.results import Fit
from extractor.domain.units import BIAS_TOLERANCE
from extractor.fitting.curves import Curves
from extractor.fitting.engine import nmos_view, predicted
from extractor.fitting.model import Model

MAX_EXTRAPOLATION = 3.0  # half a decade: as far down as a fitted slope can be trusted
_TINY_VDS = 1e-9  # V: far under any real bias, and far over the rounding of a volt
MIN_OHMIC = 0.9  # of Id/Vds, as a tiny Vds doubles: a resistor keeps it, a current source halves it
DEEP_TRIODE = 0.7  # of Vdsat: above it a current says little of the on-resistance
NARROW_WIDTH = 1e-6  # m: under it the channel's edges move Vt and the current per width
MAX_WIDTH_RATIO = 2.0  # a smaller change of W leaves the share of the edges much the same
UNITS = {
    "vgs": "V",
    "vds": "V",
    "vbs": "V",
    "id": "A",
    "id_w": "A/m",
    "vdsat": "V",
    "gm": "S",
    "gds": "S",
    "gmb": "S",
    "ro": "ohm",
    "ron": "ohm",
    "gm_id": "1/V",
    "gain": "",
}


@dataclass(frozen=True, repr=False)
class OperatingPoint(Shown):
    """In SI. Voltages and Id carry the device's signs. What the fit cannot give is None."""

    device: Device
    temp: float
    model: str
    vgs: float | None
    vds: float
    vbs: float
    region: str | None = None  # cutoff, subthreshold, triode or saturation
    id: float | None = None
    vdsat: float | None = None
    gm: float | None = None
    gds: float | None = None
    gmb: float | None = None
    ro: float | None = None
    ron: float | None = None  # at this Vgs, as Vds goes to zero
    gm_id: float | None = None
    gain: float | None = None  # gm/gds
    in_region: bool = False  # among the biases that the model describes
    warnings: tuple[str, ...] = ()
    id_w: float | None = None  # the magnitude of Id for each metre of width

    def _view(self) -> View:
        title = f"{self.model} of {describe(self.device, self.temp)}"
        rows = [(name, value_text(getattr(self, name), unit), "") for name, unit in UNITS.items()]
        return View(title, rows, [self.region or "", *self.warnings])


def operating_point(
    model: Model,
    fit: Fit,
    vgs: float | None,
    vds: float,
    vbs: float,
    current: float | None = None,
    width: float | None = None,
    least: float = 0.0,
    data: Curves | None = None,
    gm_id: float | None = None,
) -> OperatingPoint:
    """At `vgs`, or else at the gate voltage that gives `current` or `gm_id`.

    `least` is the smallest current that the fit used, for each square. With `data`, the points
    behind the fit, gm and gds are held against the measured slopes nearby.
    """
    warnings = [fit.reason] if fit.status == "poor" else []
    squares = fit.device.squares
    if width is not None:
        if not (fit.device.w and fit.device.l):
            raise ExtractorError(
                advice(
                    "{} has no W and L to scale from; ingest it with {option:w} and {option:l}",
                    fit.device.path,
                )
            )
        narrow, wide = sorted((width, fit.device.w))
        if wide > MAX_WIDTH_RATIO * narrow and narrow < NARROW_WIDTH:
            warnings.append("scaled in proportion to W, which ignores narrow-width effects")
        fit = replace(fit, device=replace(fit.device, w=width))
    floor = least * fit.device.squares / MAX_EXTRAPOLATION
    why = "no gate voltage gives that current at this Vds"
    if current is not None:
        vgs = gate_for_current(model, fit, current, vds, vbs)
    elif gm_id is not None:
        vgs, why = gate_for_efficiency(model, fit, gm_id, vds, vbs, floor)
    point = OperatingPoint(fit.device, fit.temp, fit.model, vgs, vds, vbs)
    if vgs is None:
        return replace(point, warnings=(*warnings, why))

    steps = np.array([vgs, vds, vbs]) + DERIVATIVE_STEP * np.vstack(
        (np.zeros(3), np.eye(3), -np.eye(3))
    )
    amps = np.broadcast_to(predicted(model, fit, *steps.T), 7)
    if not np.isfinite(amps).all():
        return replace(point, warnings=(*warnings, "the model gives no finite current here"))
    gm, gds, gmb = ((amps[1:4] - amps[4:]) / (2 * DERIVATIVE_STEP) + 0.0).tolist()
    drain, near_zero = float(amps[0]) + 0.0, [fit.device.sign * k * _TINY_VDS for k in (1, 2)]
    g_on, g_next = (abs(float(predicted(model, fit, vgs, v, vbs)) / v) for v in near_zero)

    bias, values = nmos_view(model, fit, *map(np.array, (vgs, vds, vbs)))
    vt, vdsat = model.threshold(bias, values), model.vdsat(bias, values)
    region = None
    if vt is not None and bias.vgs <= vt:
        region = "subthreshold" if g_on else "cutoff"
    elif vdsat is not None:
        region = "saturation" if bias.vds >= vdsat - _TINY_VDS else "triode"
    if not (inside := bool(np.all(model.region(bias, values)))):
        warnings.append(f"outside what the model describes, which is {model.region_name}")
    elif region == "subthreshold" and 0 < abs(drain) < floor:
        warnings.append("the current is far under any that was fitted, so it is extrapolated")
    swept = {name: high - low > BIAS_TOLERANCE for name, (low, high) in fit.ranges.items()}
    warnings += _extrapolations(fit, {"vgs": vgs, "vds": vds, "vbs": vbs})
    unknown = [
        p.name for p in model.parameters if p.shapes_gds and fit.params[p.name].value is None
    ]
    gds_unknown = region == "saturation" and (not swept["vds"] or bool(unknown))
    if gds_unknown:
        warnings.append("the data do not determine the output conductance")
    if model.discrete and data is not None and not _saw_triode(model, values, data):
        warnings.append("no point is in triode, so the data do not determine the on-resistance")
        g_on = 0.0
    if data is not None:
        scale = fit.device.squares / squares
        for name in ("gm",) if gds_unknown else ("gm", "gds"):
            if sentence := slope_warning(name, model, values, data, bias, scale):
                warnings.append(sentence)
    return replace(
        point,
        region=region,
        id=drain,
        id_w=abs(drain) / (fit.device.w * fit.device.m) if fit.device.w else None,
        gm=gm,
        gds=None if gds_unknown else gds,
        vdsat=None if vdsat is None else fit.device.sign * float(vdsat) + 0.0,
        gmb=gmb if swept["vbs"] and (gmb or not gm) else None,
        ro=1 / gds if gds > 0 and not gds_unknown else None,
        ron=1 / g_on if g_next > MIN_OHMIC * g_on > 0 else None,  # an equation may have no triode
        in_region=inside,
        gm_id=abs(gm / drain) if drain else None,
        gain=abs(gm) / gds if gds > 0 and not gds_unknown else None,
        warnings=tuple(warnings),
    )


def _saw_triode(model: Model, values: dict[str, float], data: Curves) -> bool:
    """A discrete part's resistors do not follow from its saturated currents."""
    knee = model.vdsat(data.bias, values)
    return knee is None or bool((data.vds < DEEP_TRIODE * knee)[data.clean].any())


def _extrapolations(fit: Fit, bias: dict[str, float]) -> list[str]:
    return [
        f"{name} = {value:.4g} V is outside the measured range, {low:.4g} to {high:.4g} V"
        for name, value in bias.items()
        for low, high in [fit.ranges[name]]
        if not low - BIAS_TOLERANCE <= value <= high + BIAS_TOLERANCE
    ]
