"""The parameters, regions and stages that the textbook models share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import (
    Array,
    Bias,
    Curves,
    Found,
    Model,
    Parameter,
    Stage,
    Step,
    TurnOn,
    Withhold,
)

VT0 = Parameter(
    "vt0", "V", "threshold voltage at zero body bias", start=0.5, mirrored=True, essential=True,
    needs="an Id-Vgs sweep through turn-on, at a low Vds and zero body bias",
)  # fmt: skip
KP = Parameter(
    "kp", "A/V^2", "transconductance parameter k' = µ·Cox", start=1e-4, bounds=(1e-18, 1e4),
    scale="log", essential=True, needs="a sweep well into strong inversion",
)  # fmt: skip
LAMBDA = Parameter(
    "lambda", "1/V", "channel-length modulation", start=0.0, spread=0.2, bounds=(0.0, 10.0),
    shapes_gds=True, needs="an Id-Vds sweep well into saturation",
)  # fmt: skip
GAMMA = Parameter(
    "gamma", "V^0.5", "body-effect coefficient", start=0.0, spread=0.5, bounds=(0.0, 20.0),
    needs="Id-Vgs sweeps at one Vds and two or more body biases",
)  # fmt: skip
N = Parameter(
    "n", "", "subthreshold slope factor", start=1.3, bounds=(0.98, 200.0),
    needs="an Id-Vgs sweep that runs two decades below threshold, clear of noise and leakage",
)  # fmt: skip
EC = Parameter(
    "ec", "V/m", "critical field of velocity saturation", start=1e15, spread=2e-7,
    bounds=(1e4, 1e15), scale="reciprocal",
    needs="an Id-Vds family on a short channel, from triode into saturation",
)  # fmt: skip
THETA = Parameter(
    "theta", "1/V", "mobility loss to the vertical field", start=0.0, spread=0.5,
    bounds=(0.0, 50.0), needs="an Id-Vgs sweep at a low Vds, well into strong inversion",
)  # fmt: skip

NO_TURN_ON = Withhold("vt0", f"no turn-on in the data: vt0 needs {VT0.needs}")
STRONG = 0.15  # V of overdrive: moderate inversion ends about here
ZERO_BIAS = 2e-3  # V: a body bias under this is the meter's offset
_SATURATED = 0.1  # V past the knee, which a real device rounds off
_SPEAKS_OF_EC = 0.7e6  # V/m: at lower fields the bulk charge passes for velocity saturation
_DISTANT = 0.4  # of the top overdrive: a lowest gate step above this is far from turn-on
_FAINT = 0.1  # of Ec·L: a drive under this bends the current no more than a leak or an offset does
_AVALANCHE = 4.0  # times the slope early in saturation: the channel alone only gets flatter
_STRAY = 5.0  # times off the usual ratio of model to measurement: a fault, not misfit
_COLD = 100.0  # K: below it band tails, not kT/q, set the swing


def strong_inversion(b: Bias, vt: Any) -> Array:
    mask: Array = b.vgs - vt > STRONG
    return mask


def unbiased_strong_inversion(b: Bias, vt: Any) -> Array:
    mask: Array = strong_inversion(b, vt) & (np.abs(b.vbs) <= ZERO_BIAS)
    return mask


def family_turn_on(data: Curves, vbs: float = 0.0) -> TurnOn | None:
    """A turn-on from the gate steps of an output family, at its lowest drain voltages."""
    here = data.clean & (np.abs(data.vbs - vbs) <= ZERO_BIAS)
    for level in np.unique(data.drain_level[here]):
        column = here & (data.drain_level == level)
        # A step under 3% of the top one is likely still in moderate inversion.
        column &= data.id > 0.03 * data.id[column].max()
        gates = np.unique(data.gate_level[column])[:3]
        if len(gates) >= 2:
            break
    else:
        return None
    column &= np.isin(data.gate_level, gates)
    x, y, vds = data.vgs[column], data.id[column], float(data.vds[column][0])
    slope, intercept = np.polyfit(x, y, 1)
    if slope <= 0 or y.max() < 1.2 * y.min():
        return None
    vt = min(-intercept / slope - vds / 2, x.min() - 0.05)
    if x.min() - vt > _DISTANT * (data.vgs[here].max() - vt):
        return TurnOn(vt, slope / vds, vds, False, here, distant=True)
    low = data.vds <= max(3 * vds, 0.1 * data.vds[here].max())
    points = here & low & np.isin(data.gate_level, gates)
    return TurnOn(vt, slope / vds, vds, False, points)


def turn_on(data: Curves, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
    """From a transfer curve; from an output family only where there is no such curve."""
    return data.turn_on(vbs, vds) if data.transfer_at(vbs) else family_turn_on(data, vbs)


def own_levels(data: Curves) -> Array:
    """Labels that leave the level of each transfer curve free."""
    labels: Array = data.body_level * (data.drain_level.max() + 1) + data.drain_level
    return labels


def threshold_steps(data: Curves, shape: Model, knee: tuple[str, ...] = ("vt0",)) -> Iterator[Step]:
    """Find `vt0` near turn-on, with the level free so that only the shape counts.

    `shape` is the simplest model with the same shape of transfer curve.

    A lone output curve has no turn-on. Its knee gives the `knee` parameters, but only on a
    device that obeys the equation: velocity saturation moves the knee too.
    """
    on = turn_on(data)
    points = data.clean & data.unbiased
    if on:
        note = f"read in saturation, so it includes DIBL at |Vds| = {on.vds:.3g} V"
        levels, start = own_levels(data), {"vt0": on.vt}
        yield Stage(
            ("vt0",),
            on.points,
            start,
            levels=levels,
            exact=on.distant,
            model=shape,
            note=note if on.saturated else "",
        )
    elif points.any() and np.ptp(data.gate_level[points]) == 0:
        half_way = data.vds[points & (data.id > 0.75 * data.id[points].max())].min()
        start = {"vt0": data.vgs[points][0] - 2 * half_way}
        yield Stage(knee, points, start, levels=data.gate_level, exact=True)
    else:
        yield NO_TURN_ON


def _breaks_down(data: Curves, swept: Array) -> bool:
    """Whether over a quarter of the curves turn far steeper than they were at a lower Vds."""
    steeper: list[bool] = []
    for curve in data.output:
        i = curve.points[swept[curve.points]]
        if len(i) >= 12:
            y = data.id[i[len(i) % 5 :: len(i) // 5]]
            rises = y[1:] - y[:-1]
            allowed = _AVALANCHE * np.minimum.accumulate(rises)[:-1] + 0.05 * y[0]
            steeper.append(bool((rises[1:] > allowed + 20 * data.sigma[i[0]]).any()))
    return 4 * sum(steeper) > len(steeper)


def slope_stage(data: Curves, vt: Any, points: Array, model: Model) -> Step:
    """Find `lambda` from the slope of each saturated output curve, its level left free."""
    vov = data.vgs - vt
    on = points & data.clean & (vov > STRONG)
    saturated = on & (data.vds > vov + _SATURATED)
    swept = saturated & (data.output_curve >= 0)
    same_gate = data.body_level * (data.gate_level.max() + 1) + data.gate_level
    if _breaks_down(data, swept):
        why = "the output curves turn upward at high Vds, by a kink or avalanche; sweep short of it"
        return Withhold("lambda", why)
    for candidates, labels in ((swept, data.output_curve), (saturated, same_gate)):
        top = data.vds[candidates].max(initial=0.0)
        # The upper half is clear of the knee, if the sweep has points enough there.
        for chosen in (candidates & (data.vds > top / 2), candidates):
            if chosen.any() and np.ptp(data.vds[chosen]) >= _SATURATED:
                chosen = (
                    chosen & (np.bincount(labels[chosen], minlength=labels.max() + 1) > 1)[labels]
                )
                if chosen.any():
                    return Stage(("lambda",), chosen, levels=labels, model=model)
    # Triode against saturation gives lambda only where the equation is exact.
    return Stage(("lambda",), on, levels=same_gate, exact=True, model=model)


def gain_stage(data: Curves, region: Array, modelled: Array, kp: float, low_vds: bool) -> Stage:
    """Find `kp` over the model's whole region, from the currents that `kp` now gives.

    With `low_vds`, from the points that an unknown lambda cannot touch, if there are any.
    """
    points, note = region & data.clean & (modelled > 0), ""
    low = points & (data.vds <= _SATURATED)
    if low_vds and low.sum() > 3 and (points & ~low).any():
        points, note = low, "from the low Vds only, since lambda is undetermined"
    if not points.any():
        return Stage(("kp",), points)
    ratio = modelled / np.where(points, data.id, 1.0)
    usual = np.sort(ratio[points])[points.sum() // 2]
    # A relative residual has no ceiling, so a few collapsed points would drag kp toward zero.
    points &= ratio < _STRAY * usual
    ratio = ratio[points]
    return Stage(("kp",), points, {"kp": kp * ratio.sum() / (ratio @ ratio)}, note=note)


def field_steps(data: Curves, found: Found, vt: float, points: Array) -> Iterator[Step]:
    """Withhold `ec` where the data cannot speak of it."""
    if data.device.l is None:
        yield Withhold("ec", "the data give only Ec·L: ingest the device with --l")
        return
    field = np.minimum(data.vds, data.vgs - vt)[points].max(initial=0.0) / data.device.l
    if field < _SPEAKS_OF_EC:
        why = f"the lateral field reaches only {field / 1e6:.2g} V/µm; needs {EC.needs}"
        yield Withhold("ec", why)
    elif field < _FAINT * (ec := found.values["ec"]) and 0.02 * ec < found.stderr("ec") < np.inf:
        yield Withhold("ec", "these curves show too little velocity saturation to measure it")


def cold_steps(data: Curves, names: tuple[str, ...] = ("n",)) -> Iterator[Step]:
    """Withhold what is measured in kT/q, where the swing is not thermal."""
    for name in names if data.temp < _COLD else ():
        why = f"below {_COLD:.0f} K the swing does not follow kT/q, so {name} has no meaning"
        yield Withhold(name, why)
