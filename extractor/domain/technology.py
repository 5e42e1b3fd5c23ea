"""A technology's parameter set, and a release of sets."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from extractor.domain.results import Fit


@dataclass(frozen=True)
class SetValue:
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


@dataclass(frozen=True)
class TechnologySet:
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


@dataclass(frozen=True)
class Release:
    name: str
    version: str
    note: str
    created: datetime
    fits: tuple[Fit, ...]
    sets: tuple[TechnologySet, ...]

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"
