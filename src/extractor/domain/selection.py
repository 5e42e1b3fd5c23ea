"""Which devices, temperatures and models a command is about."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from extractor.domain.arguments import ANY, is_given, selects_nothing
from extractor.domain.checks import checked_fields
from extractor.domain.device import Device
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.units import parse_length, parse_temperature, same_temperature

T = TypeVar("T")
NOTHING_SELECTED = advice("no stored device matches; {command:devices} lists them")
_EXTREMES = {"min": min, "max": max}


def matches(name: str, globs: Sequence[str]) -> bool:
    return not is_given(globs) or any(name == glob or fnmatchcase(name, glob) for glob in globs)


def listed(value: str | Sequence[str]) -> tuple[str, ...]:
    return (
        (value,) if isinstance(value, str) else value if isinstance(value, tuple) else tuple(value)
    )


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Nothing given means everything. Names are globs; quantities are SI or text, like `130n`.

    An empty list selects nothing. `w` and `l` may be "min" or "max", for each flavor's smallest or
    largest. With a `release`, the fits, points, sizes and tags are those that it froze, and
    nothing can be changed.
    """

    tech: str | Sequence[str] = ANY
    flavor: str | Sequence[str] = ANY
    device: str | Sequence[str] = ANY
    type: str | None = None
    w: float | str | None = None
    l: float | str | None = None
    temp: float | str | None = None
    model: str | Sequence[str] = ANY
    tags: Mapping[str, str] = field(default_factory=dict)
    release: str | None = None

    def __post_init__(self) -> None:
        for name, value in checked_fields(self).items():
            # As a list, an empty one neither equals the default nor prints like it.
            object.__setattr__(self, name, [] if value == () and is_given(value) else value)
        for name in ("w", "l"):
            if (size := getattr(self, name)) not in (None, *_EXTREMES):
                parse_length(size, name)
        if self.temp is not None:
            parse_temperature(self.temp)
        if self.type not in (None, "n", "p"):
            raise UsageError(f"the type is n or p, not {self.type!r}")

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
        return not (is_given(self.device) or self.tags or self.w or self.l)

    @property
    def models(self) -> tuple[str, ...]:
        return listed(self.model)

    def has_temp(self, kelvin: float) -> bool:
        return self.temp is None or same_temperature(kelvin, parse_temperature(self.temp))

    def has_flavor(self, tech: str, flavor: str, kind: str) -> bool:
        named = matches(tech, listed(self.tech)) and matches(flavor, listed(self.flavor))
        return named and self.type in (None, kind) and not selects_nothing(self.device, self.model)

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


def stored_selection(stored: Mapping[str, Any]) -> Selection:
    """From JSON, which has an empty list for a selector that was not given."""
    given: dict[str, Any] = {
        k: [g for g in v if g.strip()] if isinstance(v, list) else v for k, v in stored.items()
    }
    return Selection(**{name: value for name, value in given.items() if value != []})
