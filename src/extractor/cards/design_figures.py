"""Vt, Ion and Ioff of a card, which say more to a designer than its coefficients."""

from dataclasses import replace

import numpy as np

from extractor.cards.spice.simulation import bsim4, simulate
from extractor.cards.spice.sweeps import LOW_VDS
from extractor.curves.points import Points
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.device import Sweep
from extractor.domain.units import ROOM_TEMPERATURE
from extractor.quantities.threshold import threshold

_STEPS = 120  # of the gate sweep
UNITS = {"vt": "V", "ion": "A/m", "ioff": "A/m"}


def typical_devices(card: ModelCard) -> list[Agreement]:
    """The widest of its shortest and of its longest devices, nearest to room temperature."""
    room = min((abs(d.temp - ROOM_TEMPERATURE) for d in card.devices), default=0)
    warm = [d for d in card.devices if abs(d.temp - ROOM_TEMPERATURE) == room]
    ends = (max(warm, key=lambda d: (sign * (d.device.l or 0), d.device.w)) for sign in (-1, 1))
    return list({d.device.name: d for d in ends}.values())


def supply_of(card: ModelCard) -> float:
    return card.devices[0].device.vdd or min(max(map(abs, card.ranges[v])) for v in ("vgs", "vds"))


def design_figures(card: ModelCard, at: Agreement, vdd: float) -> dict[str, float | None]:
    device, sign = replace(at.device, m=1), at.device.sign
    gate = np.linspace(-vdd / 4, vdd, _STEPS)
    points = [(v, LOW_VDS, 0.0) for v in gate] + [(vdd, vdd, 0.0), (0.0, vdd, 0.0)]
    biases = sign * np.array(points) + 0.0
    currents = simulate(bsim4("card", card.type, card.params), device, at.temp, biases).currents
    vgs, vds, vbs = biases[:-2].T
    sweep = Sweep(vgs, vds, vbs, currents[:-2])
    vt = threshold(Points(device, at.temp, [sweep])).value
    ion, ioff = np.abs(currents[-2:] / device.w).tolist()
    return {"vt": vt and sign * vt, "ion": ion, "ioff": ioff}
