"""Sweep a SPICE model as a lab would, so that all six values can be read."""

import numpy as np

from extractor.cards.spice.ngspice import SimulationError
from extractor.cards.spice.simulation import SpiceModel, currents_at
from extractor.curves.points import Points
from extractor.domain.device import Array, Device, Sweep
from extractor.domain.remedies import advice
from extractor.quantities.threshold import threshold

LOW_VDS = 0.05  # V: the usual one for Vt
GATE_STEP = 0.015  # V: four to a decade of weak inversion
MOST_GATE_STEPS = 160  # in strong inversion
BELOW_THRESHOLD = 0.5  # V: far enough for the swing, and for Ioff of a native device
DRAIN_STEPS = 50
# Of the supply. λ is read at an overdrive of a fifth, and Ec from the curves around that.
OVERDRIVES = np.array([0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.65, 0.8])
NEAR_THRESHOLD = np.array([-0.1, 0.0])  # V of overdrive: the gain at a high gm/Id is read there
BODY_BIASES = np.array([0.25, 0.5, 0.75, 1.0])  # of the supply: with four, φ can be told from γ


def sweep_model(model: SpiceModel, device: Device, temp: float, vdd: float) -> dict[str, Array]:
    """The sweeps "idvg" and "idvd", as rows of Vgs, Vds, Vbs and Id in a meter's signs."""

    def run(curves: list[Array]) -> Array:
        biases = device.sign * np.vstack(curves).round(6) + 0.0
        return np.column_stack((biases, currents_at(model, device, temp, biases)))

    low = min(LOW_VDS, vdd / 10)
    reach = max(vdd, 5.0)  # for a depletion device
    vgs, vds, vbs, amps = run([_curve(np.linspace(-reach, vdd, 2 * MOST_GATE_STEPS), low, 0)]).T
    with np.errstate(all="ignore"):
        vt = threshold(Points(device, temp, [Sweep(vgs, vds, vbs, amps)])).value
    if vt is None or vt >= vdd:
        raise SimulationError(
            advice("it does not turn on by {:g} V; check {option:vdd} and {option:type}", vdd)
        )
    bodies = -vdd * BODY_BIASES if "b" in model.terminals else []
    gate = _gate_steps(vt, vdd)
    transfer = [(low, 0), (vdd / 2, 0), (vdd, 0), *((low, vbs) for vbs in bodies)]
    drives = np.concatenate((NEAR_THRESHOLD, vdd * OVERDRIVES))
    steps = [v for v in np.unique((vt + drives).round(2)) if v < 0.95 * vdd] + [vdd]
    drain = np.linspace(0, vdd, DRAIN_STEPS + 1)
    return {
        "idvg": run([_curve(gate, vds, vbs) for vds, vbs in transfer]),
        "idvd": run([_curve(step, drain, 0) for step in steps]),
    }


def _gate_steps(vt: float, vdd: float) -> Array:
    """They include 0 and the supply. Weak inversion has fine ones, whatever the supply."""
    count = min(round(vdd / GATE_STEP), MOST_GATE_STEPS)
    step = vdd / count
    coarse = np.arange(np.floor(min(vt - BELOW_THRESHOLD, 0) / step), count + 1) * step
    fine = np.arange(vt - BELOW_THRESHOLD, vt, GATE_STEP) if step > 2 * GATE_STEP else np.empty(0)
    apart = np.abs(fine / step - (fine / step).round()) * step > GATE_STEP / 2
    return np.sort(np.concatenate((coarse, fine[apart])))


def _curve(vgs: Array | float, vds: Array | float, vbs: float) -> Array:
    return np.column_stack(np.broadcast_arrays(vgs, vds, vbs))
