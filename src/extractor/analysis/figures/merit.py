"""Figures of merit, read straight off the curves with no model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from extractor.analysis.figures import other_thresholds, transconductance
from extractor.analysis.figures.transfer_readings import gate_voltage_at, linear_turn_on
from extractor.curves.grouping import Curve
from extractor.curves.noise import CLEAR_OF_NOISE
from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.domain.units import BIAS_TOLERANCE, format_quantity
from extractor.fitting.curves import Curves
from extractor.quantities import transfer
from extractor.quantities.slope_factor import CONSTANT_CURRENT, swing
from extractor.quantities.threshold import threshold
from extractor.quantities.turn_on import TurnOn, turn_on_of

AT_SUPPLY = ("ion", "ioff", "gm_max", "ron")  # these say little without their bias
_MIN_SUPPLY_SHARE = 0.3  # of the top Vgs: a lower Vds is a linear-region bias, and not the supply
_MAX_CURVE_GAP = 0.3  # of the supply: between curves further apart, a straight line is a guess
_MAX_INTERPOLATED_RATIO = 3  # between two curves' currents: a steeper rise is not straight
_MAX_VDS_SAG = 0.05  # of Vds: in saturation, so much moves the current by well under 1%
_MAX_TRIODE_SHARE = 0.3  # of an output curve's top: up to here Vds/Id is within 10% of Ron
_BOUND_SIGMAS = 3  # noise seldom passes so many, so an upper bound holds
# DIBL is read this many times under the threshold current, at the first depth that the data reach.
_DIBL_DEPTHS = (30, 10, 3)  # the deeper, the more nearly parallel the curves are
_MAX_USUAL_N = 2  # few devices have a larger slope factor, so the error of Vgs is not understated
_MIN_VT_SHIFT = 1e-4  # V: interpolation between points can be out by so much
_MIN_IOFF_SIGMAS = 4  # of the noise floor: one reading so large is not chance
_MIN_IOFF_OVER_ZERO_BIAS = 2  # times the reading at Vds = 0: the larger part is then the device's
_OFFSET_ACCURACY = 0.1  # of a subtracted offset: about so much of it may remain
_MIN_IOFF = 1e-16  # A: the bound on a current that a simulator wrote as exactly zero


@dataclass(frozen=True)
class Figure:
    """In SI. Thresholds carry the device's sign, and all else is a magnitude."""

    value: float
    unit: str
    method: str
    bound: Literal["upper", "lower"] | None = None  # set if `value` is only a bound


class _AbsentError(Exception):
    """The data do not give this figure. The message says what would."""


def figures_of_merit(
    data: Curves, vdd: float | None = None, icc: float | None = None
) -> tuple[dict[str, Figure], dict[str, str]]:
    """The figures that the data give, and for each of the others, why not."""
    found, absent, reader = {}, {}, _FigureReader(data, vdd, icc)
    for name, read in FIGURES.items():
        try:
            with np.errstate(all="ignore"):
                figure = read(reader)
            if not np.isfinite(figure.value) or (figure.value <= 0 and figure.unit != "V"):
                raise _AbsentError("it is lost in the noise")
            found[name] = replace(figure, value=float(figure.value))
        except _AbsentError as error:
            absent[name] = str(error)
    return found, absent


def on_current(data: Curves) -> float | None:
    """The device's whole current where `ion` is read, if the data give it."""
    reader = _FigureReader(data, None, None)
    try:
        reader.ion()
        return reader.current_at(reader.vdd)
    except _AbsentError:
        return None


def _amps(value: float) -> str:
    return format_quantity(value, "A", digits=3)


def _current_at_zero_bias(data: Curves) -> float:
    """What the meter reads with the gate lowest and no drain voltage."""
    idle = np.flatnonzero(data.at_zero_vds & data.unbiased)
    if not len(idle):
        return 0.0
    return abs(float(np.median(data.id[idle[data.vgs[idle] == data.vgs[idle].min()]])))


class _FigureReader:
    """Reads one device's figures. Each name in `FIGURES` is a method."""

    def __init__(self, data: Curves, vdd: float | None, icc: float | None) -> None:
        self.data, self.icc = data, icc
        self.curves, vdd = data.transfer_at(), vdd or data.device.vdd
        highest = max((self.vds(c) for c in self.curves), default=0.0)
        drain = highest if highest > _MIN_SUPPLY_SHARE * data.vgs.max() else data.vds.max()
        self.vdd = abs(vdd) if vdd else float(min(drain, data.vgs.max()))
        self.vdd_given = bool(vdd)

    def vds(self, curve: Curve) -> float:
        return self.data.vds_of(curve)

    def at(self, curve: Curve) -> str:
        return f"at |Vds| = {self.vds(curve):.3g} V"

    def steady(self, curve: Curve, vgs: float) -> bool:
        """Whether Vds is still the curve's own at this gate voltage."""
        vds = np.interp(vgs, curve.x, self.data.along(curve, self.data.vds))
        return bool(abs(vds - self.vds(curve)) <= _MAX_VDS_SAG * self.vds(curve) + BIAS_TOLERANCE)

    def linear(self) -> tuple[Curve, TurnOn]:
        if found := linear_turn_on(self.data):
            return found
        raise _AbsentError("needs an Id-Vgs sweep through turn-on at a low Vds and zero body bias")

    def lowest(self) -> Curve:
        if not self.curves:
            raise _AbsentError("needs an Id-Vgs sweep at zero body bias")
        return self.curves[0]

    def saturated(self) -> Curve:
        """The transfer curve nearest the supply."""
        high = [c for c in self.curves if (on := turn_on_of(self.data, c)) and on.saturated]
        if not high:
            raise _AbsentError("needs an Id-Vgs sweep through turn-on in saturation")
        high.sort(key=lambda c: -len(c.x))  # a gate sweep before a family's column at the same Vds
        return min(
            high, key=lambda c: abs(self.vds(c) - self.vdd) if self.vdd_given else -self.vds(c)
        )

    def threshold(self, volts: float, method: str) -> Figure:
        return Figure(self.data.device.sign * volts, "V", method)

    def vt_gm(self) -> Figure:
        curve, on = self.linear()
        return self.threshold(on.vt, f"tangent at peak gm, less Vds/2, {self.at(curve)}")

    def vt_cc(self) -> Figure:
        if not self.data.device.sized and self.icc is None:
            raise _AbsentError(advice("needs W and L, or the current itself as {option:icc}"))
        level, curve = abs(self.icc or CONSTANT_CURRENT) * self.data.bias.squares, self.lowest()
        vgs = gate_voltage_at(self.data, curve, level)
        if vgs is None:
            raise _AbsentError(
                advice(
                    "no two points clear of the floor bracket {}; set {option:icc}", _amps(level)
                )
            )
        return self.threshold(vgs, f"constant current of {_amps(level)}, {self.at(curve)}")

    def vt_d2(self) -> Figure:
        vgs = other_thresholds.peak_curvature(self.data, *(found := self.linear()))
        if vgs is None:
            raise _AbsentError(
                "the second derivative has no clear peak; needs finer or cleaner steps"
            )
        return self.threshold(vgs, f"peak of the second derivative, {self.at(found[0])}")

    def vt_sqrt(self) -> Figure:
        curve = self.saturated()
        on = turn_on_of(self.data, curve)
        assert on
        where = self.at(curve) if self.steady(curve, on.vt) else "along which Vds moves too"
        return self.threshold(on.vt, f"tangent of √Id at its steepest, {where}")

    def y_function(self) -> tuple[float, float, str]:
        curve, on = self.linear()
        if found := other_thresholds.y_function(self.data, curve, on):
            return *found, f"Y-function Id/√gm, {self.at(curve)}"
        raise _AbsentError("needs more, or cleaner, points in strong inversion at a low Vds")

    def vt_y(self) -> Figure:
        vt, _, method = self.y_function()
        return self.threshold(vt, method)

    def kp_low(self) -> Figure:
        _, beta, method = self.y_function()
        sized = self.data.device.sized
        return Figure(
            beta / self.data.bias.squares, "A/V^2", method + ("" if sized else "; includes W/L")
        )

    def ss(self) -> Figure:
        found = swing(self.data)
        if found.value is None:
            raise _AbsentError(found.note)
        return Figure(found.value, "V/dec", found.note)

    def vt_shift(self) -> Figure:
        if not any(loop.gate for loop in self.data.loops):
            raise _AbsentError("needs an Id-Vgs sweep out and back")
        back = self.data.other_direction()
        first, second = threshold(self.data), threshold(back)
        if first.value is None or second.value is None:
            raise _AbsentError(first.note if first.value is None else second.note)
        method = f"Vt of the second direction less that of the first: {first.note}"
        return self.threshold(second.value - first.value, method)

    def dibl(self) -> Figure:
        (low, on), high = self.linear(), self.saturated()
        top = float(np.interp(on.vt, low.x, low.y))
        for level in (top / depth for depth in _DIBL_DEPTHS):
            first, second = (gate_voltage_at(self.data, c, level) for c in (low, high))
            if first is not None and second is not None:
                break
        else:
            raise _AbsentError(
                "needs both Id-Vgs sweeps to run below threshold, clear of noise and leakage"
            )
        span = self.vds(high) - self.vds(low)
        method = (
            f"shift of Vgs at {_amps(level)}, from |Vds| = {self.vds(low):.3g} "
            f"to {self.vds(high):.3g} V"
        )
        # A relative error in current moves Vgs by about n·Ut times as much.
        sigma = float(self.data.noise.at(np.array(level)))
        doubt = _BOUND_SIGMAS * _MAX_USUAL_N * self.data.bias.ut * sigma / level + _MIN_VT_SHIFT
        if first - second < doubt:
            return Figure(2 * doubt / span, "V/V", f"upper bound: no {method}", "upper")
        return Figure((first - second) / span, "V/V", method)

    def current_at(self, vgs: float) -> float:
        """The current at this Vgs and Vds = Vdd, from a curve through it or between two near it."""
        data = self.data
        if self.vdd <= 0 or not self.vdd_given and self.vdd < _MIN_SUPPLY_SHARE * data.vgs.max():
            raise _AbsentError(
                advice("needs a sweep that reaches the supply; set it with {option:vdd}")
            )
        outputs = [c for c in data.output if data.unbiased[c.points[0]]]
        steady = [c for c in self.curves if self.steady(c, vgs)]
        families = ((steady, data.vds, vgs, self.vdd), (outputs, data.vgs, self.vdd, vgs))
        samples = [
            (
                sorted(
                    (float(held[c.points[0]]) - other, transfer.current_at(c, x))
                    for c in curves
                    if c.x[0] - BIAS_TOLERANCE <= x <= c.x[-1] + BIAS_TOLERANCE
                )
            )
            for curves, held, x, other in families
        ]
        if exact := [
            current for found in samples for away, current in found if abs(away) <= BIAS_TOLERANCE
        ]:
            return float(np.median(exact))
        for found in samples:
            for (a, low), (b, high) in zip(found, found[1:], strict=False):
                if (
                    a < 0 < b
                    and b - a <= _MAX_CURVE_GAP * self.vdd
                    and 0 < high < _MAX_INTERPOLATED_RATIO * low
                ):
                    return low + (high - low) * -a / (b - a)
        raise _AbsentError(
            advice(
                "no curve passes through |Vgs| = {:.3g} V, |Vds| = {:.3g} V; set {option:vdd}",
                vgs,
                self.vdd,
            )
        )

    def per_width(self, amps: float, method: str, bound: Literal["upper"] | None = None) -> Figure:
        device = self.data.device
        if device.w is None:
            return Figure(
                amps / device.m, "A", f"{method}; not per width, since W is unknown", bound
            )
        return Figure(amps / (device.w * device.m), "A/m", method, bound)

    def ion(self) -> Figure:
        current = self.current_at(self.vdd)
        if current < CLEAR_OF_NOISE * self.data.noise.floor:
            raise _AbsentError("it is lost in the noise")
        return self.per_width(current, f"|Vgs| = |Vds| = {self.vdd:.3g} V")

    def ioff(self) -> Figure:
        current, floor = self.current_at(0.0), self.data.noise.floor
        offset_error = _OFFSET_ACCURACY * abs(self.data.offset)
        method = f"Vgs = 0, |Vds| = {self.vdd:.3g} V"
        if current > max(
            _MIN_IOFF_SIGMAS * floor,
            _MIN_IOFF_OVER_ZERO_BIAS * _current_at_zero_bias(self.data),
            offset_error,
            _MIN_IOFF,
        ):
            return self.per_width(current, method)
        most = max(abs(current) + _BOUND_SIGMAS * floor, offset_error, _MIN_IOFF)
        return self.per_width(most, f"upper bound, under the noise floor: {method}", "upper")

    def gm_max(self) -> Figure:
        curve = max(self.curves, key=self.vds, default=None) or self.lowest()
        if self.vdd_given:
            curve = min(self.curves, key=lambda c: abs(self.vds(c) - self.vdd))
        line = transconductance.steepest_clean(self.data, curve, log=False)
        if line is None:
            raise _AbsentError("it is lost in the noise")
        where = self.at(curve) if self.steady(curve, line.centre) else "along which Vds moves too"
        return Figure(line.slope, "S", f"greatest dId/dVgs in the sweep, {where}")

    def gm_id_max(self) -> Figure:
        lines = [
            (transconductance.steepest_clean(self.data, c, log=True), c)
            for c in self.curves or [self.lowest()]
        ]
        slope, curve = max(
            ((line.slope if line else 0.0, c) for line, c in lines), key=lambda p: p[0]
        )
        method = f"greatest d(ln Id)/dVgs, {self.at(curve)}"
        if self.data.weak_inversion():
            return Figure(slope, "1/V", method)
        return Figure(
            slope, "1/V", f"lower bound, since weak inversion is not in view: {method}", "lower"
        )

    def ron(self) -> Figure:
        data = self.data
        usable: Array = data.clean & data.unbiased
        if found := linear_turn_on(data):
            curve = found[0]
            vgs = (
                self.vdd
                if self.vdd_given or self.vdd > _MIN_SUPPLY_SHARE * curve.x[-1]
                else curve.x[-1]
            )
            if vgs <= curve.x[-1] + BIAS_TOLERANCE and vgs > found[1].vt + found[1].vds:
                ohms = self.vds(curve) / transfer.current_at(curve, vgs)
                return Figure(ohms, "ohm", f"Vds/Id at |Vgs| = {vgs:.3g} V, {self.at(curve)}")
        vgs = self.vdd if self.vdd_given else data.vgs[usable].max(initial=0.0)
        here = np.flatnonzero(usable & (np.abs(data.vgs - vgs) <= BIAS_TOLERANCE))
        if len(here) > 2:
            first = here[data.vds[here].argmin()]
            if data.id[first] < _MAX_TRIODE_SHARE * data.id[here].max():
                method = f"Vds/Id at |Vgs| = {vgs:.3g} V, at |Vds| = {data.vds[first]:.3g} V"
                return Figure(data.vds[first] / data.id[first], "ohm", method)
        raise _AbsentError("needs a point deep in triode, with the gate at the supply")


FIGURES: dict[str, Callable[[_FigureReader], Figure]] = {
    name: getattr(_FigureReader, name)
    for name in (
        "vt_gm",
        "vt_cc",
        "vt_d2",
        "vt_sqrt",
        "vt_y",
        "ss",
        "dibl",
        "ion",
        "ioff",
        "gm_max",
        "kp_low",
        "gm_id_max",
        "ron",
        "vt_shift",
    )
}
