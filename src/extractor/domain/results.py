"""What a fit finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from extractor.domain.description import description, explained
from extractor.domain.device import Device, Direction
from extractor.domain.display import Shown, View, describe, value_text
from extractor.domain.python_terms import in_python
from extractor.domain.remedies import advice

ParameterStatus = Literal["fitted", "fixed", "undetermined"]
FitStatus = Literal["ok", "poor", "skipped", "failed"]

# Flags that make a device's numbers untrustworthy. The others only call for care.
FAULTS = frozenset({"dead", "never-off", "unstable", "series-resistance"})
# A parameter in one of these units is for one square of channel, so it needs W and L.
PER_SQUARE = ("A", "A/V^2")
# A device's own values are stored as a fit under this name. They come with no equation.
DEVICE_VALUES = "device"
# The `place` of a value that was read where the flavor's stated supply puts it.
AT_SUPPLY = "where the supply sets it"


@dataclass(frozen=True, repr=False)
class Estimate(Shown):
    """One parameter in SI. An undetermined one has no `value`; `note` says what would give it.

    `assumed` is what the equation uses in its place. It describes the curve, not the device.
    A fitted value has no `stderr` if no point was spare. For a device's own values, `place` says
    in a few words where it was read, and `bias` gives the voltages there, as magnitudes.
    """

    value: float | None
    stderr: float | None
    unit: str
    status: ParameterStatus
    note: str = ""
    assumed: float | None = None
    place: str = ""
    bias: Mapping[str, float] = field(default_factory=dict)

    def _view(self) -> View:
        text, note = value_text(self.value, self.unit, self.stderr), in_python(explained(self))
        return View(text + (f": {note}" if note else ""))


@dataclass(frozen=True)
class FitOptions:
    """What the user overrode, in SI and in the device's own signs."""

    fix: Mapping[str, float] = field(default_factory=dict)
    bound: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    choices: Mapping[str, str] = field(default_factory=dict)
    global_fit: bool = False
    direction: Direction = "first"

    def describe(self) -> str:
        """As they would be typed; empty if nothing was overridden."""
        ends = {
            k: ":".join("" if v is None else f"{v:g}" for v in pair)
            for k, pair in self.bound.items()
        }
        parts = [
            advice("{option:fix={}={}}", name, f"{value:g}")
            for name, value in sorted(self.fix.items())
        ]
        parts += [advice("{option:bound={}={}}", name, text) for name, text in sorted(ends.items())]
        parts += [
            advice("{option:option={}={}}", name, choice)
            for name, choice in sorted(self.choices.items())
        ]
        parts += (
            [advice("{option:direction={}}", self.direction)] if self.direction != "first" else []
        )
        return " ".join(parts + ([advice("{choice:global}")] if self.global_fit else []))

    def to_json(self) -> dict[str, Any]:
        return {
            "fix": dict(sorted(self.fix.items())),
            "bound": {name: list(pair) for name, pair in sorted(self.bound.items())},
            "choices": dict(sorted(self.choices.items())),
            "global": self.global_fit,
            "direction": self.direction,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "FitOptions":
        bound = {name: (low, high) for name, (low, high) in stored["bound"].items()}
        direction = stored.get("direction", "first")
        return cls(stored["fix"], bound, stored["choices"], stored["global"], direction)


@dataclass(frozen=True)
class Outcome:
    """One model on one device's points. Errors are RMS fractions of the measured current."""

    status: FitStatus
    reason: str = ""
    params: Mapping[str, Estimate] = field(default_factory=dict)
    error_used: float | None = None
    error_region: float | None = None
    points_used: int = 0
    points_region: int = 0
    used: bytes = b""  # a bit for each stored point, set if the fit used it
    flags: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of vgs, vds, vbs
    # Of the equation that the values belong to. Early fits, and those with no equation, have none.
    fingerprint: str | None = field(default=None, kw_only=True)

    @property
    def usable(self) -> bool:
        return self.status in ("ok", "poor")

    @property
    def faulty(self) -> bool:
        return not FAULTS.isdisjoint(self.flags)

    @property
    def equation_values(self) -> dict[str, float]:
        """What the equation is evaluated with: each value, or what is assumed in its place."""
        pairs = ((n, e.assumed if e.value is None else e.value) for n, e in self.params.items())
        return {name: value for name, value in pairs if value is not None}


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Shown, Outcome):
    """A stored outcome. `device` holds the geometry that it was fitted with."""

    id: int
    device: Device
    temp: float
    model: str
    model_version: str
    options: FitOptions
    created: datetime
    withdrawn: bool = False  # a file behind it has since been corrected
    stale: bool = False  # the device has since been given more files

    def _view(self) -> View:
        title = f"{self.model} of {describe(self.device, self.temp)}: {self.status}"
        if self.error_region is not None and self.model != DEVICE_VALUES:
            title += f", {self.error_region:.1%} RMS error"
        said = description(self, self.model == DEVICE_VALUES)
        rows = [(value.label, value.text, in_python(value.note)) for value in said.values]
        return View(title, rows, list(map(in_python, (*said.warnings, said.reason, *said.notes))))


def best_of(fits: Sequence[Fit]) -> Fit | None:
    """The one that follows most points, and of those the closest."""

    def rank(fit: Fit) -> tuple[bool, int, float]:
        return fit.status == "ok", fit.points_region, -round(fit.error_region or 0.0, 3)

    return max(fits, key=rank, default=None)
