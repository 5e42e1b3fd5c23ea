"""Flags, and the limits of a specification."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from extractor.analysis.check import find_flags
from extractor.analysis.figures.merit import FIGURES
from extractor.analysis.peers import with_peer_flags
from extractor.api.fits.compare import samples
from extractor.api.fits.figures import merit
from extractor.api.fits.peers import peer_flags
from extractor.api.loading import selected_curves
from extractor.api.workers import Progress
from extractor.domain.checks import public
from extractor.domain.description import SYMBOLS
from extractor.domain.device import Device
from extractor.domain.display import Shown, View, describe, some
from extractor.domain.errors import (
    ExtractorError,
    InputError,
    UsageError,
    message_of,
    warn,
)
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.units import NUMBER, format_quantity, parse_as_shown
from extractor.output.files import PathLike
from extractor.reading.files import load
from extractor.reading.specification import Limit, read_limits
from extractor.store.database.connection import Store

Key = tuple[str, float]  # a device's path, and a temperature
_KEY_OF = {symbol.lower(): name for name, (symbol, _) in SYMBOLS.items()}


@dataclass(frozen=True, repr=False)
class Check(Shown):
    """`flags` has a sentence for each flag, and is empty for a sound device.

    `failed` has one for each name that fails its limits. It is None if no limit is for this device.
    """

    device: Device
    temp: float
    flags: Mapping[str, str]
    failed: Mapping[str, str] | None = None

    def _view(self) -> View:
        flags = [f"{name}: {why}" for name, why in {**self.flags, **(self.failed or {})}.items()]
        return View(describe(self.device, self.temp), notes=flags or ["no flags"])


@public
def check(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    limits: PathLike | bytes | None = None,
    progress: Progress | None = None,
) -> list[Check]:
    """Look for broken devices and bad measurements.

    `limits` is a table with the columns name, min and max, as a file's path or as its bytes.
    """
    try:
        data = limits if limits is None or isinstance(limits, bytes) else load(Path(limits))
        failed = {} if data is None else _failures(store, selection, read_limits(data))
    except InputError as error:
        where = "the limits" if isinstance(limits, bytes) else limits
        raise UsageError(f"{where}: " + message_of(error)) from None
    more = peer_flags(store, selection)
    return [
        Check(c.device, c.temp, with_peer_flags(find_flags(c), more.get(key)), failed.get(key))
        for c in selected_curves(store, selection, progress)
        for key in [(c.device.path, c.temp)]
    ]


@dataclass(frozen=True)
class _Measured:
    device: Device
    temp: float
    value: float | None
    unit: str
    bound: str | None = None  # "upper" if the true value is smaller, and "lower" if larger


def _measured(
    store: Store, selection: Selection, limits: Sequence[Limit]
) -> dict[str, list[_Measured]]:
    found, merits = {}, None
    for limit in (limit for limit in limits if limit.name not in found):
        name = _KEY_OF.get(limit.name.lower(), limit.name.lower())
        if name in FIGURES:
            merits = merits or merit(store, selection)
            pairs = [(m, m.figures.get(name)) for m in merits]
            found[limit.name] = [
                _Measured(m.device, m.temp, *((f.value, f.unit, f.bound) if f else (None, "")))
                for m, f in pairs
            ]
            continue
        try:
            own = samples(store, selection, [name])
        except UsageError as error:
            raise InputError(message_of(error), limit.line) from None
        if not own or any(s.unfitted or s.stale for s in own):
            raise ExtractorError(
                advice("the limits need every device's values; run {command:fit} first")
            )
        found[limit.name] = [_Measured(s.device, s.temp, s.value, s.unit) for s in own]
    return found


def _failures(
    store: Store, selection: Selection, limits: Sequence[Limit]
) -> dict[Key, dict[str, str]]:
    measured = _measured(store, selection, limits)
    failed: dict[Key, dict[str, str]] = defaultdict(dict)
    known = {tag.lower(): tag for own in measured.values() for m in own for tag in m.device.tags}
    if remarks := sorted(
        {t for each in limits for t in each.selection.tags if t.lower() not in known}
    ):
        warn(f"no device has a tag {some(remarks)}, so that column of the limits is ignored")
    for limit in limits:
        for heading, cell in limit.selection.tags.items():
            if heading in remarks and re.match(NUMBER, cell):
                raise InputError(
                    f"{heading!r} is neither min, max nor a tag of these devices; rename the "
                    "column, or delete it",
                    limit.line,
                )
        tags = {known[k.lower()]: v for k, v in limit.selection.tags.items() if k.lower() in known}
        own = [(m.device, m) for m in measured[limit.name] if limit.selection.has_temp(m.temp)]
        if not (chosen := replace(limit.selection, tags=tags).choose(own)):
            warn(f"the limit on line {limit.line} is for no selected device")
        for m in chosen:
            why = _fault(m, limit)
            failed[m.device.path, m.temp] |= {limit.name: why} if why else {}
    return dict(failed)


def _fault(m: _Measured, limit: Limit) -> str:
    """A value that is not known does not pass."""
    if m.value is None:
        return "it is undetermined"
    try:
        low, high = (
            parse_as_shown(end, m.unit) if end else None for end in (limit.low, limit.high)
        )
    except UsageError as error:
        raise InputError(message_of(error), limit.line) from None
    if low is not None and high is not None and low > high:
        raise InputError(
            "min is over max; a PMOS's Vt is negative, so check their order", limit.line
        )
    shown = {"upper": "at most ", "lower": "at least ", None: ""}[m.bound] + format_quantity(
        m.value, m.unit
    )
    if low is not None and (m.value < low or m.bound == "upper" and low > 0):
        return f"it is {shown}, and the minimum is {format_quantity(low, m.unit)}"
    if high is not None and (m.value > high or m.bound == "lower"):
        return f"it is {shown}, and the maximum is {format_quantity(high, m.unit)}"
    return ""
