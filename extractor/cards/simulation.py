"""A SPICE model's drain current at each of a device's measured points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from extractor.cards import ngspice
from extractor.domain.device import Array, Device
from extractor.domain.units import ZERO_CELSIUS

_POINTS_AT_ONCE = 2000  # ngspice's time grows faster than the circuit does


@dataclass(frozen=True)
class SpiceModel:
    """A model as a netlist uses it. `lines` define it, or include the file that does."""

    lines: Sequence[str]
    name: str
    subcircuit: bool = False
    scale: float = 1.0  # metres for each unit of w and l, as `.option scale` sets it
    settings: Sequence[str] = ()  # commands that ngspice needs before it reads `lines`

    def element(self, label: str, nodes: str, device: Device) -> str:
        """One of the device's M parallel transistors."""
        assert device.w and device.l
        size = f"w={device.w / self.scale:.9g} l={device.l / self.scale:.9g}"
        return f"{'x' if self.subcircuit else 'm'}{label} {nodes} {self.name} {size}"


def bsim4(name: str, kind: str, params: Mapping[str, float]) -> SpiceModel:
    values = " ".join(f"{key}={value!r}" for key, value in params.items())
    return SpiceModel([f".model {name} {kind}mos level=54 {values}"], name)


def conditions(temp: float) -> list[str]:
    return [f".temp {temp - ZERO_CELSIUS:.6g}", ngspice.TOLERANCES]


def drain_currents(
    model: SpiceModel, device: Device, temp: float, vgs: Array, vds: Array, vbs: Array
) -> Array:
    """In a meter's signs. Each point has its own transistor, so none depends on the last."""
    biases, currents = np.column_stack((vgs, vds, vbs)).tolist(), []
    for start in range(0, len(biases), _POINTS_AT_ONCE):
        part, netlist = biases[start : start + _POINTS_AT_ONCE], [*model.lines, *conditions(temp)]
        for n, volts in enumerate(part):
            netlist += [f"v{c}{n} {c}{n} 0 {v:.9g}" for c, v in zip("gdb", volts, strict=True)]
            netlist += [model.element(str(n), f"d{n} g{n} 0 b{n}", device), f".save i(vd{n})"]
        vectors, log = ngspice.solve(netlist, "op", model.settings)
        found = [vectors.get(f"i(vd{n})", [np.nan])[0] for n in range(len(part))]
        if not np.isfinite(found).all():
            raise ngspice.SimulationError(ngspice.complaint(log))
        currents += found
    total: Array = -device.m * np.array(currents)
    return total
