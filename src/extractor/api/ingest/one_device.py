"""Read several inputs as one device at one temperature, or refuse to blend them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from extractor.api.ingest.files import read_alone
from extractor.api.ingest.inputs import is_unnamed
from extractor.domain.device import Device, Sweep, origin_tags
from extractor.domain.display import some
from extractor.domain.errors import ExtractorError
from extractor.domain.python_terms import in_python
from extractor.domain.remedies import advice
from extractor.domain.units import format_quantity, format_temperature, same_temperature
from extractor.output.text import printable
from extractor.reading.facts.listing import Listed
from extractor.reading.files import Reading
from extractor.reading.sweeps.steps import HiddenStepError, refuse_hidden_step

_FACTS = {
    "temp": "temperatures",
    "type": "types",
    "w": "widths",
    "l": "lengths",
    "m": "values of m",
    "tech": "technologies",
    "flavor": "flavors",
    "tox": "oxides",
    "vdd": "supplies",
}
_MOST_NAMED = 6
_UNNAMED = "data"


class OneDevice(NamedTuple):
    device: Device
    temp: float
    sweeps: list[Sweep]
    notes: list[str]


def read_one_device(files: Sequence[Listed]) -> OneDevice:
    read, notes = _read(files)
    readings = [r for _, own in read for r in own]
    sweeps = [r.sweep for r in readings if isinstance(r.sweep, Sweep)]
    if len(sweeps) < len(readings):
        raise ExtractorError(
            advice("C-V gives none of the six values; store it with {command:ingest}")
        )
    for file, own in read:
        _agreed(own)
        _refuse_several("devices", (r.device.name for r in own))
        if len(read) > 1 and file.folder and not file.facts.device:
            _refuse_several("devices", (f.default_device for f, _ in read if f.folder))
    if len(read) > 1:
        _refuse_overruled(read)
    origins = ("-".join(origin_tags(r.device.tags).values()) for r in readings)
    _refuse_several("devices, by lot, wafer or die", filter(None, origins))
    facts = _agreed(readings)
    temp = facts.pop("temp", readings[0].temp)
    if not all(same_temperature(r.temp, temp) for r in readings):
        raise ExtractorError(
            f"some of the data are at {format_temperature(temp)}, and some state no temperature; "
            "give temp= if it is the same for all"
        )
    if len(read) > 1 and not any(file.facts.step == "repeats" for file in files):
        _refuse_disagreeing(sweeps)
    stated = _refuse_several("devices", _names(readings), ", or give device= if they are one")
    named = sorted({f.default_device for f, _ in read if not is_unnamed(f.name)})
    if len(named) > 1 and not stated:
        notes.append(f"{', '.join(named)} are taken as one device")
    device = replace(readings[0].device, name=[*stated, *named, _UNNAMED][0], **facts)
    return OneDevice(device, temp, sweeps, notes)


def _read(files: Sequence[Listed]) -> tuple[list[tuple[Listed, Sequence[Reading]]], list[str]]:
    """The readings of each distinct file, and the notes on them all."""
    read: dict[bytes, tuple[Listed, Sequence[Reading]]] = {}
    notes: dict[str, list[str]] = {}
    for number, file in enumerate(files, 1):
        result, data, readings = read_alone(file)
        label = f"table {number}" if is_unnamed(file.name) else printable(str(file.path))
        if readings:
            read.setdefault(data, (file, readings))
        elif result.status == "refused" or not file.folder:
            alone = len(files) == 1 and is_unnamed(file.name)
            raise ExtractorError(
                (f"{label}: " if not alone else "") + printable(in_python(result.message))
            )
        own = result.notes if readings else ["passed over, since " + result.message]
        for note in own:
            notes.setdefault(in_python(note), []).append(label)
    if not read:
        raise ExtractorError("the folder holds no I-V data; check the path")
    # By content, so that a fit does not depend on the order of the list.
    return [read[data] for data in sorted(read)], [
        note if len(labels) == len(files) else f"{', '.join(labels)}: {note}"
        for note, labels in notes.items()
    ]


def _names(readings: Iterable[Reading]) -> list[str]:
    return [r.device.name for r in readings if "device" not in r.assumed]


def _refuse_several(what: str, values: Iterable[str], remedy: str = "") -> list[str]:
    distinct = list(dict.fromkeys(values))
    if len(distinct) > 1:
        shown = some(distinct, _MOST_NAMED)
        raise ExtractorError(
            f"the data hold {len(distinct)} {what} ({shown}), and extract takes one device at one "
            "temperature; pass only its rows (see DataFrame.groupby), its files or its record=, "
            f"or ingest them all into Store(':memory:', create=True){remedy}"
        )
    return distinct


def _agreed(readings: Sequence[Reading], names: Iterable[str] = _FACTS) -> dict[str, Any]:
    """The facts that any of them states."""
    facts = {}
    for name in names:
        stating = [r for r in readings if name == "type" or name not in r.assumed]
        if name == "temp":
            values = [r.temp for r in stating]
            values = [values[0] if same_temperature(v, values[0]) else v for v in values]
        else:
            values = [v for r in stating if (v := getattr(r.device, name)) is not None]
        if _refuse_several(_FACTS[name], (_shown(name, v) for v in dict.fromkeys(values))):
            facts[name] = values[0]
    return facts


def _shown(name: str, value: Any) -> str:
    if name == "temp":
        return format_temperature(value)
    return format_quantity(value, "m") if name in ("w", "l", "tox") else str(value)


def _refuse_overruled(read: Sequence[tuple[Listed, Sequence[Reading]]]) -> None:
    """A keyword overrides what each input states, and must not hide that they differ."""
    for name in ("device", "temp", "w", "l", "m"):
        unsaid: dict[str, Any] = {name: None}
        own = [
            reading
            for file, _ in read
            if getattr(file.facts, name) is not None
            for reading in read_alone(replace(file, facts=replace(file.facts, **unsaid)))[2]
        ]
        if name == "device":
            # A title may be the name of a test, but a column of names leaves no doubt.
            by_column = [r for r in own or (r for _, rs in read for r in rs) if name in r.columns]
            _refuse_several("devices", _names(by_column))
        else:
            _agreed(own, [name])


def _refuse_disagreeing(sweeps: Sequence[Sweep]) -> None:
    """As within one file, sweeps at the same biases must give the same current."""
    columns = ([getattr(s, name) for s in sweeps] for name in ("vgs", "vds", "vbs", "id"))
    vgs, vds, vbs, current = map(np.concatenate, columns)
    starts = np.cumsum([0, *map(len, sweeps[:-1])]).tolist()
    try:
        refuse_hidden_step(Sweep(vgs, vds, vbs, current), np.arange(len(current)), starts)
    except HiddenStepError as error:
        raise ExtractorError(
            "two of the sweeps have the same biases but different currents, so they may be of "
            "different devices or temperatures; extract them one by one, add a column for the "
            "bias that differs"
            + (", or give step='repeats' if they are repeats" if error.may_be_repeats else "")
        ) from None
