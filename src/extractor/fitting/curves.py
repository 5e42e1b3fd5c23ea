"""A device's points, as a model plugin is given them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from extractor.curves.points import Points
from extractor.domain.device import Array, Device
from extractor.domain.units import BIAS_TOLERANCE, K_OVER_Q
from extractor.quantities.slope_factor import WeakInversion, weak_inversion
from extractor.quantities.turn_on import TurnOn, turn_on

NOMINAL_LENGTH = 1e-6  # stands in for an unknown L; no parameter that depends on it is reported


@dataclass(frozen=True)
class Bias:
    """The biases and size at which to evaluate an equation. It is always an NMOS with Vds ≥ 0."""

    vgs: Any  # gate-source voltage, in volts
    vds: Any  # drain-source voltage, in volts
    vbs: Any  # body-source voltage, in volts
    ut: float  # the thermal voltage kT/q, in volts
    squares: Any  # M·W/L, or M alone if W or L is unknown
    length: float  # L in metres, or 1 µm if it is unknown

    @property
    def unbiased(self) -> Any:
        """A mask of the biases at which Vbs is zero, to within what a meter reads back."""
        return abs(self.vbs) <= BIAS_TOLERANCE


def bias_of(device: Device, temp: float, vgs: Array, vds: Array, vbs: Array) -> Bias:
    return Bias(vgs, vds, vbs, K_OVER_Q * temp, device.squares, device.l or NOMINAL_LENGTH)


class Curves(Points):
    """One device's measured points at one temperature, ready for fitting.

    They are converted to the signs of an NMOS with Vds ≥ 0. Clipped points and spikes are left
    out, and a meter's offset is subtracted. Of a sweep out and back, only one direction is kept.

    Plugins may rely on the members that are listed here, and on no others. These are arrays with
    one entry for each point:

    - `vgs`, `vds`, `vbs`: the biases, in volts.
    - `id`: the drain current, in amperes.
    - `clean`: a mask of the points whose current is well above noise and leakage.
    - `unbiased`: a mask of the points with Vbs = 0.
    - `gate_level`, `drain_level`, `body_level`: integer labels. Points with the same Vgs, Vds or
      Vbs have the same label, even if the recorded voltage wanders a little.
    - `sweep`: an integer label for the measurement that the point came from.

    These describe the whole set:

    - `device`: the `Device`, with its type and size.
    - `temp`: the temperature, in kelvin.
    - `body_biases`: the values of Vbs that have enough clean points for a curve, highest first.
    - `once`: `data.once(function, *arguments)` returns `function(data, *arguments)`. It keeps the
      result, so that every model which asks for it shares the work.
    """

    @cached_property
    def bias(self) -> Bias:
        """The biases of all the points, to pass to a model's `current` or `region`."""
        return bias_of(self.device, self.temp, self.vgs, self.vds, self.vbs)

    def turn_on(self, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
        """Where the channel turns on, or None if no transfer curve shows it.

        It is read at `vds` if that is given, and otherwise at the lowest Vds that shows it.
        """
        return turn_on(self, vbs, vds)

    def weak_inversion(self) -> WeakInversion | None:
        """The straight part of log Id against Vgs, or None if no transfer curve shows it.

        It is read at zero body bias and the lowest Vds that shows it. The result has the `swing`
        in V/decade, that `vds`, and a mask of its `points`.
        """
        return weak_inversion(self)
