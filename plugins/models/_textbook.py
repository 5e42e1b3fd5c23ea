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

NO_TURN_ON = Withhold("vt0", f"no turn-on at a fixed Vds: vt0 needs {VT0.needs}")
STRONG = 0.15  # V of overdrive: moderate inversion ends about here
ZERO_BIAS = 2e-3  # V: a body bias under this is the meter's offset
_SATURATED = 0.1  # V past the knee, which a real device rounds off
_SPEAKS_OF_EC = 0.7e6  # V/m: at lower fields the bulk charge passes for velocity saturation
_DISTANT = 0.4  # of the top overdrive: a lowest gate step above this is far from turn-on
_FAINT = 0.1  # of Ec·L: a drive under this bends the current no more than a leak or an offset does
_AVALANCHE = 4.0  # times the slope early in saturation: the channel alone only gets flatter
_STEEPER = 2.0  # times every lower curve's slope: in saturation it falls as the gate rises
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
    labels: Array = data.body_level * len(data.id) + data.drain_level
    return labels


def threshold_stage(data: Curves, shape: Model, knee: tuple[str, ...] = ("vt0",)) -> Step:
    """Find `vt0` near turn-on, with the level free so that only the shape counts.

    `shape` is the simplest model with the same shape of transfer curve.

    A lone output curve has no turn-on. Its knee gives the `knee` parameters, but only on a
    device that obeys the equation: velocity saturation moves the knee too.
    """
    if stage := data.once(_turn_on_stage, shape):
        return stage
    points = data.clean & data.unbiased
    if not points.any() or np.ptp(data.gate_level[points]):
        return NO_TURN_ON
    half_way = data.vds[points & (data.id > 0.75 * data.id[points].max())].min()
    start = {"vt0": data.vgs[points][0] - 2 * half_way}
    return Stage(knee, points, start, levels=data.gate_level, exact=True)


def _turn_on_stage(data: Curves, shape: Model) -> Stage | None:
    if not (on := turn_on(data)):
        return None
    vt, note = on.vt, ""
    if on.saturated:
        note = f"read in saturation, so it includes DIBL at |Vds| = {on.vds:.3g} V"
    elif data.transfer_at():
        # In triode the current is a straight line, and its root is the answer.
        index = on.points.nonzero()[0]
        w = data.weight[index]
        u, y = (data.vgs[index] - vt - on.vds / 2) * w, data.id[index] * w
        ww, wu, uu, wy, uy = w.dot(w), w.dot(u), u.dot(u), w.dot(y), u.dot(y)
        if (slope := ww * uy - wu * wy) > 0 and abs(shift := (wu * uy - uu * wy) / slope) < STRONG:
            vt += shift
    levels = data.once(own_levels)
    return Stage(
        ("vt0",), on.points, {"vt0": vt}, levels=levels, exact=on.distant, model=shape, note=note
    )


def _runs(data: Curves, points: Array) -> list[Array]:
    """The indices of the points on each output curve, by rising Vds."""
    numbers = np.bincount(data.output_curve[points]).nonzero()[0].tolist()
    return [(i := data.output[number].points)[points[i]] for number in numbers]


def _unsaturated(data: Curves, runs: list[Array]) -> Iterator[Array]:
    """The curves that series resistance keeps in triode: far steeper than those under them."""
    flatter: list[float] = []
    for i in sorted(runs, key=lambda i: data.id.item(i[-1])):
        b = i.item(-1)
        a = i.item(data.vds[i].searchsorted(data.vds.item(b) / 2))
        if (scale := data.id.item(b) * (data.vds.item(b) - data.vds.item(a))) > 0:
            slope, doubt = (data.id.item(b) - data.id.item(a)) / scale, data.sigma.item(b) / scale
            if flatter and slope > _STEEPER * max(*flatter, 0.0) + 6 * doubt + 1e-3:
                yield i
            else:
                flatter.append(slope)


def _breaks_down(data: Curves, runs: list[Array]) -> bool:
    """Whether over a quarter of the curves turn far steeper than they were at a lower Vds."""
    fifths = [i[len(i) % 5 :: len(i) // 5] for i in runs if len(i) >= 12]
    if not fifths:
        return False
    points = np.array(fifths).T
    y = data.id[points]
    rises = y[1:] - y[:-1]
    allowed = _AVALANCHE * np.minimum.accumulate(rises[:-1]) + 0.05 * y[0]
    steeper = (rises[1:] > allowed + 20 * data.sigma[points[0]]).any(axis=0)
    return bool(4 * np.count_nonzero(steeper) > len(fifths))


def slope_stage(data: Curves, vt: Any, model: Model, unbiased: bool = True) -> Step:
    """Find `lambda` from the slope of each saturated output curve, its level left free."""
    vov = data.vgs - vt
    on = data.clean & (vov > STRONG) & (data.unbiased if unbiased else True)
    saturated = on & (data.vds > vov + _SATURATED)
    swept = saturated & (data.output_curve >= 0)
    runs = _runs(data, swept)
    if _breaks_down(data, runs):
        why = "the output curves turn upward at high Vds, by a kink or avalanche; sweep short of it"
        return Withhold("lambda", why)
    for run in _unsaturated(data, runs):
        swept[run] = False
    if (chosen := _sloping(data, swept, data.output_curve)) is not None:
        return Stage(("lambda",), chosen, levels=data.output_curve, model=model)
    same_gate = np.unique(data.body_level * len(vov) + data.gate_level, return_inverse=True)[1]
    if (chosen := _sloping(data, saturated, same_gate)) is not None:
        return Stage(("lambda",), chosen, levels=same_gate, model=model)
    # Triode against saturation gives lambda only where the equation is exact.
    return Stage(("lambda",), on, levels=same_gate, exact=True, model=model)


def _sloping(data: Curves, saturated: Array, curve: Array) -> Array | None:
    """The points that show a slope: the upper half, which is clear of the knee, or else all."""
    index = saturated.nonzero()[0]
    vds = data.vds[index]
    top = vds.max(initial=0.0)
    for part in (index[vds > top / 2], index):
        if len(part) and top - data.vds[part].min() >= _SATURATED:
            part = part[np.bincount(curve[part])[curve[part]] > 1]
            if len(part):
                return _mask(data, part)
    return None


def _mask(data: Curves, index: Array) -> Array:
    mask = np.zeros(len(data.id), bool)
    mask[index] = True
    return mask


def gain_stage(data: Curves, region: Array, modelled: Array, kp: float, low_vds: bool) -> Stage:
    """Find `kp` over the model's whole region, from the currents that `kp` now gives.

    With `low_vds`, from the points that an unknown lambda cannot touch, if there are any.
    """
    index, note = (region & data.clean & ~(modelled <= 0)).nonzero()[0], ""
    if low_vds and 3 < len(low := index[data.vds[index] <= _SATURATED]) < len(index):
        index, note = low, "from the low Vds only, since lambda is undetermined"
    if not len(index):
        return Stage(("kp",), _mask(data, index))
    ratio = modelled[index] / data.id[index]
    # A relative residual has no ceiling, so a few collapsed points would drag kp toward zero.
    if ratio[ratio.argmax()] >= _STRAY * ratio[ratio.argmin()]:
        index = index[ratio < _STRAY * np.partition(ratio, len(index) // 2)[len(index) // 2]]
    shape, measured = modelled[index] * data.weight[index], data.id[index] * data.weight[index]
    start = {"kp": kp * shape.dot(measured) / shape.dot(shape)}
    return Stage(("kp",), _mask(data, index), start, note=note)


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
