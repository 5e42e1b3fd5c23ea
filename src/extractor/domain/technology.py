"""A technology's parameter set, and a release of sets."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

from extractor.domain.card import ModelCard
from extractor.domain.display import Shown, View, value_text
from extractor.domain.results import Fit
from extractor.domain.selection import Selection, stored_selection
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
    """One flavor's parameters at one temperature, summarised over its devices."""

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


@dataclass(frozen=True)
class Recipe:
    """How a release picked its fits. Only those of earlier versions leave out poor ones."""

    selection: Selection
    include_faulty: bool
    include_poor: bool = True

    def objection(self, fit: Fit) -> str:
        """Why a selected fit stays out: faulty, poor, skipped or failed. Empty if it goes in."""
        if fit.faulty and not self.include_faulty:
            return "faulty"
        kept = fit.status == "ok" or (fit.usable and (fit.faulty or self.include_poor))
        return "" if kept else fit.status

    def describe(self) -> str:
        kinds = (
            "skipped or failed" if self.include_poor else "missing the curves, skipped or failed"
        )
        faulty = "" if self.include_faulty else "faulty devices and "
        chosen = self.selection.describe() or "every device"
        return f"the fits of {chosen}, less {faulty}{kinds} fits"

    def to_json(self) -> dict[str, Any]:
        stored = asdict(self)
        del stored["selection"]["release"]
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Recipe":
        return cls(
            stored_selection(stored["selection"]), stored["include_faulty"], stored["include_poor"]
        )


@dataclass(frozen=True, repr=False)
class Release(Shown):
    """`withdrawn` is when it was withdrawn, or None."""

    name: str
    version: str
    note: str
    created: datetime
    fits: tuple[Fit, ...]
    sets: tuple[TechnologySet, ...]
    withdrawn: datetime | None = None
    withdrawal_reason: str | None = None
    cards: tuple[ModelCard, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    def _view(self) -> View:
        rows = [("fits", str(len(self.fits)), ""), ("sets", str(len(self.sets)), "")]
        rows += [("cards", str(len(self.cards)), "")] if self.cards else []
        notes = [f"withdrawn: {self.withdrawal_reason}" if self.withdrawn else "", self.note]
        return View(f"{self.label} of {self.created:%Y-%m-%d}", rows, notes)
