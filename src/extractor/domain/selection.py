"""Which devices, temperatures and models a command is about."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeVar

from extractor.domain.device import Device
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.units import parse_length, parse_temperature, same_temperature

T = TypeVar("T")
NOTHING_SELECTED = advice("no stored device matches; {command:devices} lists them")
_EXTREMES = {"min": min, "max": max}


def matches(name: str, globs: Sequence[str]) -> bool:
    return not globs or any(name == glob or fnmatchcase(name, glob) for glob in globs)


def listed(value: str | Sequence[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Nothing given means everything. Names are globs; quantities are SI or text, like `130n`.

    `w` and `l` may be "min" or "max", for each flavor's smallest or largest. With a `release`,
    the fits, points, sizes and tags are those that it froze, and nothing can be changed.
    """

    tech: str | Sequence[str] = ()
    flavor: str | Sequence[str] = ()
    device: str | Sequence[str] = ()
    type: str | None = None
    w: float | str | None = None
    l: float | str | None = None
    temp: float | str | None = None
    model: str | Sequence[str] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    release: str | None = None

    def __post_init__(self) -> None:
        for name in ("w", "l"):
            if (size := getattr(self, name)) not in (None, *_EXTREMES):
                parse_length(size, name)
        if self.temp is not None:
            parse_temperature(self.temp)
        if self.type not in (None, "n", "p"):
            raise UsageError(f"the type is n or p, not {self.type!r}")
        if self.release == "":  # as an unset shell variable gives, which must not mean the latest
            raise UsageError("the release's name is empty; give NAME or NAME@VERSION")

    def refuse_release(self, action: str) -> None:
        """For whatever writes to the store."""
        if self.release:
            raise UsageError(f"a release never changes, so {action} cannot select from one")

    def describe(self) -> str:
        """The selectors as they would be typed, less the release."""
        globs = ("tech", "flavor", "device", "model")
        given = [(name, glob) for name in globs for glob in listed(getattr(self, name))]
        given += [(name, getattr(self, name)) for name in ("type", "w", "l", "temp")]
        given += [("tag", f"{name}={glob}") for name, glob in self.tags.items()]
        return " ".join(
            advice("{option:{}={}}", name, value) for name, value in given if value is not None
        )

    @property
    def whole_flavors(self) -> bool:
        return not (self.device or self.tags or self.w or self.l)

    @property
    def models(self) -> tuple[str, ...]:
        return listed(self.model)

    def has_temp(self, kelvin: float) -> bool:
        return self.temp is None or same_temperature(kelvin, parse_temperature(self.temp))

    def has_flavor(self, tech: str, flavor: str, kind: str) -> bool:
        named = matches(tech, listed(self.tech)) and matches(flavor, listed(self.flavor))
        return named and self.type in (None, kind)

    def choose(self, items: Sequence[tuple[Device, T]]) -> list[T]:
        """The items whose device is selected."""
        names, exact = listed(self.device), set(listed(self.device))
        items = [
            (d, item)
            for d, item in items
            if self.has_flavor(d.tech, d.flavor, d.type)
            and any(n in exact or matches(n, names) for n in (d.name, d.given_name) if n)
            and all(_has_tag(d, name, glob) for name, glob in self.tags.items())
        ]
        # Exact sizes first, so that w="10u", l="min" is the shortest of the wide devices.
        for name in sorted("lw", key=lambda size: getattr(self, size) in _EXTREMES):
            if (wanted := getattr(self, name)) is not None:
                items = _of_size(items, name, wanted)
        return [item for _, item in items]


def _has_tag(device: Device, name: str, glob: str) -> bool:
    """An empty glob selects the devices that lack the tag."""
    return matches(device.tags[name], (glob,)) if name in device.tags else not glob


def _of_size(
    items: Sequence[tuple[Device, T]], name: str, wanted: float | str
) -> list[tuple[Device, T]]:
    sized = [
        ((d.tech, d.flavor, d.type), size, (d, item))
        for d, item in items
        if (size := getattr(d, name))
    ]
    targets: dict[tuple[str, str, str], float] = {}
    for flavor, size, _ in sized:
        if isinstance(wanted, str) and wanted in _EXTREMES:
            targets[flavor] = _EXTREMES[wanted](size, targets.get(flavor, size))
        elif flavor not in targets:
            targets[flavor] = parse_length(wanted, name)
    return [
        pair for flavor, size, pair in sized if math.isclose(size, targets[flavor], rel_tol=1e-6)
    ]


EVERYTHING = Selection()
