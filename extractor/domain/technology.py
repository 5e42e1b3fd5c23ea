"""A technology's parameter set, and a release of sets."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from extractor.domain.display import Shown, View, value_text
from extractor.domain.results import Fit
from extractor.domain.units import format_quantity, format_temperature


@dataclass(frozen=True, repr=False)
class SetValue(Shown):
    """One figure, in SI. `spread` is a robust standard deviation over `count` devices."""

    name: str
    unit: str
    value: float | None
    spread: float | None
    count: int
    note: str  # how it was found, or what would determine it
    l: float | None = None  # the length that it holds for, if it is given by length

    @property
    def status(self) -> Literal["fitted", "undetermined"]:
        return "undetermined" if self.value is None else "fitted"

    def _row(self) -> tuple[str, str, str]:
        name = self.name + (f" at {format_quantity(self.l, 'm')}" if self.l else "")
        return name, value_text(self.value, self.unit, self.spread), self.note

    def _view(self) -> View:
        name, value, note = self._row()
        return View(f"{name} = {value}", notes=[note])


@dataclass(frozen=True, repr=False)
class TechnologySet(Shown):
    id: int
    tech: str
    flavor: str
    type: str
    temp: float
    values: tuple[SetValue, ...]
    fit_ids: tuple[int, ...]
    notes: tuple[str, ...]
    include_faulty: bool
    created: datetime

    def _view(self) -> View:
        title = (
            f"{self.tech}/{self.flavor} ({self.type.upper()}MOS, {format_temperature(self.temp)})"
        )
        return View(title, [value._row() for value in self.values], self.notes)


@dataclass(frozen=True, repr=False)
class Release(Shown):
    name: str
    version: str
    note: str
    created: datetime
    fits: tuple[Fit, ...]
    sets: tuple[TechnologySet, ...]

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    def _view(self) -> View:
        rows = [("fits", str(len(self.fits)), ""), ("sets", str(len(self.sets)), "")]
        return View(f"{self.label} of {self.created:%Y-%m-%d}", rows, [self.note])
