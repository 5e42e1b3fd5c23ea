"""Capacitance against voltage."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from extractor.domain.device import Array, Device

MOST_FARADS = 1e-6  # the largest power transistors have a tenth of this
KINDS = {
    "gc": "gate to channel",  # source and drain are sensed, and the body is grounded
    "gg": "whole gate",  # source, drain and body are sensed
    "junction": "drain junction",
}


@dataclass(frozen=True, eq=False)
class CVSweep:
    """The capacitance of a whole structure, against Vgs or, for a junction, Vbd."""

    v: Array
    c: Array
    kind: str
    area: float | None = None  # a junction's totals
    perimeter: float | None = None

    def __len__(self) -> int:
        return len(self.c)

    @property
    def voltage(self) -> str:
        return "vbd" if self.kind == "junction" else "vgs"

    @property
    def structure(self) -> dict[str, Any]:
        return {"kind": self.kind, "area": self.area, "perimeter": self.perimeter}


class CVCurve(NamedTuple):
    """A stored C-V measurement."""

    id: int
    uid: str
    file: str
    device: Device
    temp: float
    sweep: CVSweep
