"""What an exporter plugin is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from extractor.domain.results import Fit
from extractor.domain.technology import TechnologySet
from extractor.fitting.model import Model
from extractor.output import records


@dataclass(frozen=True)
class Card:
    """One fit, ready to be written out."""

    name: str  # safe in a netlist, and distinct within one export
    fit: Fit
    model: Model | None  # with the fit's options; None if its plugin is not installed
    comments: Sequence[str]  # where it came from and what it is good for: lines of plain ASCII
    # A datasheet's ciss, coss and crss in farads, if they were given.
    capacitances: Mapping[str, float] = field(default_factory=dict)


class Exporter(ABC):
    """An exporter plugin: one output format."""

    name: ClassVar[str]  # what users choose it by
    # The output is for a simulator, so each card must have its model and a usable fit.
    simulated: ClassVar[bool] = True
    takes_capacitances: ClassVar[bool] = False  # whether it writes a `Card`'s capacitances

    def choose(self, fits: Sequence[Fit]) -> Sequence[Fit]:
        """Which of one device's usable fits to write, if the user has named no model."""
        return fits

    @abstractmethod
    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        """The whole file. Raise `ExtractorError` for a card that the format cannot express."""


def as_json(cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
    """The text of the exporter `json`."""
    rows = [records.fit_row(c.fit) | {"card": c.name, "comments": c.comments} for c in cards]
    return records.to_json(rows + [records.set_row(s) for s in sets])


def as_csv(cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
    """The text of the exporter `csv`."""
    rows = [records.flat_fit_row(c.fit) | {"card": c.name} for c in cards]
    return records.to_csv(rows + [row for s in sets for row in records.flat_set_rows(s)])
