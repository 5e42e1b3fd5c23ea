"""A transistor, and the points measured on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Direction: TypeAlias = Literal["first", "second"]  # which leg of a sweep out and back

ORIGINS = ("lot", "batch", "wafer", "chip", "die")  # the widest first
_PLACE = re.compile(r"(?:die|chip)[-_ ]?(x|y|row|col|column)")
_ORIGIN = re.compile(rf"({'|'.join(ORIGINS)})[-_ ]?(?:id|no|nr|number|name|x|y|row|col|column)?")


def die_place(tags: Mapping[str, str]) -> tuple[float, float] | None:
    """The die's column and row on its wafer, if the tags give them as numbers."""
    found = {m[1][0]: text for name, text in tags.items() if (m := _PLACE.fullmatch(name.lower()))}
    try:
        x, y = (float(found.get(a) or found[b]) for a, b in ("xc", "yr"))
    except (KeyError, ValueError):
        return None
    return (x, y) if np.isfinite([x, y]).all() else None


def wafer_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Those that say which lot and wafer a device is from, and not where on it."""
    return {k: v for k, v in origin_tags(tags).items() if not k.lower().startswith(("die", "chip"))}


def is_place(tag: str) -> bool:
    return _PLACE.fullmatch(tag.lower()) is not None


def origin_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """The tags that say which piece of silicon a device is on, the widest first."""
    found = [(match, name) for name in tags if (match := _ORIGIN.fullmatch(name.lower()))]
    order = sorted((ORIGINS.index(match[1]), name) for match, name in found)
    return {name: tags[name] for _, name in order if tags[name]}


@dataclass(frozen=True, slots=True)
class Device:
    """One transistor. Sizes are in metres, and None where they are not known."""

    tech: str
    flavor: str
    name: str
    type: str  # "n" or "p"
    w: float | None = None
    l: float | None = None
    m: int = 1  # the number of devices in parallel
    tox: float | None = None  # the equivalent oxide thickness
    tags: Mapping[str, str] = field(default_factory=dict)
    vdd: float | None = None  # the magnitude of the flavor's supply, in volts
    # The name that it came with, if a device of another lot, wafer or die already had that name.
    given_name: str | None = None

    @property
    def sign(self) -> int:
        return 1 if self.type == "n" else -1

    @property
    def sized(self) -> bool:
        return bool(self.w and self.l)

    @property
    def squares(self) -> float:
        """M·W/L. Without W and L it is M, so that a fitted k' includes W/L."""
        return self.m * (self.w / self.l if self.w and self.l else 1.0)

    @property
    def path(self) -> str:
        return f"{self.tech}/{self.flavor}/{self.name}"


@dataclass(frozen=True, eq=False)
class Sweep:
    """One measurement's points in the order taken, signed as a meter reads them."""

    vgs: Array
    vds: Array
    vbs: Array
    id: Array
    ig: Array | None = None
    compliance: float | None = None  # the drain's current limit, where the file states it

    def __len__(self) -> int:
        return len(self.id)


def mirror(sign: int, vgs: Any, vds: Any, vbs: Any) -> tuple[Any, Any, Any, Any]:
    """Terminal voltages as those of an NMOS with Vds ≥ 0, and the sign of the drain current.

    The one place where a PMOS is mirrored, and where source and drain swap.
    """
    vgs, vds, vbs = sign * vgs, sign * vds, sign * vbs
    forward = vds >= 0
    source = np.where(forward, 0.0, vds)
    return vgs - source, np.where(forward, vds, -vds), vbs - source, np.where(forward, sign, -sign)
