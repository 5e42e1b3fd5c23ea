"""A device's points, as a model plugin is given them."""

from functools import cached_property

from extractor.curves.points import Points
from extractor.domain.device import Array, Device
from extractor.domain.units import K_OVER_Q
from extractor.fitting.model import Bias
from extractor.quantities.slope_factor import WeakInversion, weak_inversion
from extractor.quantities.turn_on import TurnOn, turn_on

NOMINAL_LENGTH = 1e-6  # stands in for an unknown L; no parameter that depends on it is reported


def bias_of(device: Device, temp: float, vgs: Array, vds: Array, vbs: Array) -> Bias:
    return Bias(vgs, vds, vbs, K_OVER_Q * temp, device.squares, device.l or NOMINAL_LENGTH)


class Curves(Points):
    """The points as those of an NMOS with Vds ≥ 0, less clipping, spikes and a meter's offset.

    For plugins: `vgs`, `vds`, `vbs`, `id` and `bias`; the masks `clean` (clear of noise and
    leakage) and `unbiased` (Vbs = 0); the integer labels `gate_level`, `drain_level`,
    `body_level` and `sweep`; `body_biases`, `turn_on`, `weak_inversion`, `once`, `device` and
    `temp`. All else may change.
    """

    @cached_property
    def bias(self) -> Bias:
        return bias_of(self.device, self.temp, self.vgs, self.vds, self.vbs)

    def turn_on(self, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
        """Where the channel turns on, at `vds` or else at the lowest Vds that shows it."""
        return turn_on(self, vbs, vds)

    def weak_inversion(self) -> WeakInversion | None:
        """The straight part of log Id, at zero body bias and the lowest Vds that shows it."""
        return weak_inversion(self)
