"""One BSIM4 card for a flavor, and how well a SPICE model agrees with a measured device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median

from extractor.domain.device import Device
from extractor.domain.display import Shown, View, describe, value_text


@dataclass(frozen=True, repr=False)
class Agreement(Shown):
    """A model against one device at one temperature. A figure is None if the data cannot give it.

    `error_on` is the RMS error of the on-state current, as a fraction. `error_weak` is that of
    weak inversion and `error_all` that of every clean point, both in decades. Vt and Ion are read
    off the model's curves as they are off the measured ones; Ion is the device's whole current.
    `error_gm` and `error_gds` are the RMS errors of those slopes, and `error_cv` that of its C-V
    against each curve's peak, all as fractions.
    `rejected` is the simulator's reason, if it gave no currents.
    """

    device: Device
    temp: float
    error_on: float | None = None
    error_weak: float | None = None
    error_all: float | None = None
    vt_measured: float | None = None
    vt_model: float | None = None
    ion_measured: float | None = None
    ion_model: float | None = None
    rejected: str = ""
    error_gm: float | None = None
    error_gds: float | None = None
    error_cv: float | None = None

    @property
    def error_vt(self) -> float | None:
        """In volts, and positive if the model is harder to turn on."""
        if self.vt_measured is None or self.vt_model is None:
            return None
        return self.device.sign * (self.vt_model - self.vt_measured)

    @property
    def error_ion(self) -> float | None:
        """As a fraction, and positive if the model conducts more."""
        if not self.ion_measured or self.ion_model is None:
            return None
        return self.ion_model / self.ion_measured - 1

    def _view(self) -> View:
        figures = (
            ("on state", self.error_on, "{:.1%}"),
            ("weak inversion", self.error_weak, "{:.2f} decades"),
            ("Vt", self.error_vt, "{:+.3f} V"),
            ("Ion", self.error_ion, "{:+.1%}"),
            ("gm", self.error_gm, "{:.1%}"),
            ("gds", self.error_gds, "{:.1%}"),
            ("C-V", self.error_cv, "{:.1%}"),
        )
        rows = [(name, form.format(x), "") for name, x, form in figures if x is not None]
        return View(describe(self.device, self.temp), rows, [self.rejected])


@dataclass(frozen=True, kw_only=True, repr=False)
class ModelCard(Shown):
    """A BSIM4 card for the devices of one flavor and type. Parameters are in BSIM4's own units.

    `params` is all that the card states, and `fitted` names those that the fit set. `held` gives,
    for each group of parameters that the data cannot determine, what would. `devices` are those it
    was fitted to, as they were then, and `left_out` has a reason for each of the others.
    `ranges` spans w, l, temp, vgs, vds and vbs, in SI. `start` names the card that it began from.
    """

    id: int
    tech: str
    flavor: str
    type: str
    params: Mapping[str, float]
    fitted: tuple[str, ...]
    held: Mapping[str, str]
    tox_assumed: bool
    ranges: Mapping[str, tuple[float, float]]
    devices: tuple[Agreement, ...]
    left_out: Mapping[str, str]
    notes: tuple[str, ...]
    selection: str  # the selectors, as they would be typed
    start: str = ""
    start_params: Mapping[str, float] = field(default_factory=dict)
    method_version: str
    simulator: str  # like "ngspice-39"
    created: datetime
    stale: bool = False  # a file or a fact behind it has since been corrected
    capacitances: tuple[Agreement, ...] = ()  # one for each C-V curve that it was fitted to

    @property
    def path(self) -> str:
        return f"{self.tech}/{self.flavor}"

    @property
    def error_on(self) -> float | None:
        """The median over its devices."""
        errors = [d.error_on for d in self.devices if d.error_on is not None]
        return median(errors) if errors else None

    def _view(self) -> View:
        title = f"BSIM4 card of {self.path} ({self.type.upper()}MOS), from {len(self.devices)} sets"
        if self.error_on is not None:
            title += f": {self.error_on:.1%} median on-state error"
        rows = [(name, value_text(self.params[name], ""), "") for name in self.fitted]
        notes = ["stale: its files or facts have been corrected" if self.stale else "", *self.notes]
        return View(title, rows, notes)
