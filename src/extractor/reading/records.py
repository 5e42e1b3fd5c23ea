"""What a reader plugin hands over: named columns of numbers, with no meaning given to them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from extractor.domain.device import Array
from extractor.domain.errors import InputError

if TYPE_CHECKING:
    from extractor.reading.source.source import Source


class NotIVError(InputError):
    """The file is sound, but holds no MOSFET I-V or C-V data. It is passed over, not refused."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column of numbers, under the name that the file gives it."""

    name: str
    values: Array  # NaN where a cell is empty or marked as bad
    unit: str = ""
    position: int | None = None  # in the file, from 1
    setting: bool = False  # the file set this value, so the core must not ignore the column
    limit: float | None = None  # a current's compliance
    texts: Sequence[str] | None = None  # the cells, if some are not numbers
    problem: InputError | None = None  # raised if the column is used as numbers
    headings: Sequence[str] = ()  # as the file writes them, where that is more than `name`
    tied: bool = False  # a gate or drain voltage that equals the other one, and has no `values`

    def first(self, count: int) -> "Column":
        return replace(self, values=self.values[:count], texts=self.texts and self.texts[:count])


@dataclass
class Block:
    """Columns of equal length, and the line or row that each point came from."""

    columns: list[Column]
    lines: Array
    table: Sequence[Column] = ()  # every column of the table that this is one curve of
    # For `A` and `V`: the multiple that the file's text gives columns with no unit, and its line.
    units: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def add_constant(self, name: str, value: float, unit: str = "", setting: bool = False) -> None:
        """Add a column that has one value throughout, such as a bias from the header."""
        self.columns.append(Column(name, np.full(len(self.lines), value), unit, setting=setting))


@dataclass
class Record:
    """One run of the instrument."""

    blocks: list[Block]  # its tables of points
    name: str = ""  # distinguishes it from the file's other records
    device: str = ""  # distinguishes its device, if the file holds several
    # Any of `type`, `w`, `l`, `m`, `temp`, `area` and `perimeter`, as a user would type them.
    facts: dict[str, str] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)  # kept with the measurement
    notes: list[str] = field(default_factory=list)  # remarks to show to the user


class Reader(ABC):
    """A reader plugin: one file dialect."""

    name: ClassVar[str]  # what users choose it by
    fallback: ClassVar[bool] = False  # asked only after every other reader has declined

    @abstractmethod
    def recognizes(self, source: "Source") -> bool:
        """Whether the file is in this format. For speed, look only at `source.head`."""

    @abstractmethod
    def read(self, source: "Source") -> Iterable[Record]:
        """The file's runs. Raise `InputError`, with the line, for what cannot be read."""
