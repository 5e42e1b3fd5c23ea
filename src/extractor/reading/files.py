"""One file, from its bytes to measurements that know their device."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from extractor.domain.capacitance import CVSweep
from extractor.domain.device import Device, Sweep, origin_tags
from extractor.domain.errors import ExtractorError, InputError, UsageError, message_of
from extractor.domain.remedies import advice
from extractor.domain.units import ROOM_TEMPERATURE, same_temperature
from extractor.reading.facts.facts import (
    Facts,
    parse_fact,
    parse_name,
    parse_step,
    stated,
    tag_notes,
)
from extractor.reading.facts.manifest import is_manifest
from extractor.reading.facts.name_patterns import device_stem
from extractor.reading.limits import MOST_BYTES, MOST_POINTS, within
from extractor.reading.records import Column, NotIVError, Reader, Record
from extractor.reading.source.source import Source
from extractor.reading.sweeps.capacitance import holds_capacitance, interpret_capacitance
from extractor.reading.sweeps.interpret import Part, interpret
from extractor.reading.sweeps.roles import reference
from extractor.reading.sweeps.steps import StepCountError

DEFAULT_TECH = "default"


@dataclass(frozen=True)
class Reading:
    """One measurement as it was understood."""

    device: Device
    temp: float
    sweep: Sweep | CVSweep
    record: str
    reader: str
    columns: dict[str, str]
    notes: list[str]
    assumed: frozenset[str]  # the facts that neither the user nor the file stated
    options: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)


class NoTableError(InputError):
    """Nothing in the file looks like data."""


def load(path: Path) -> bytes:
    try:
        within(path.stat().st_size, MOST_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size or MOST_BYTES, MOST_BYTES) + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}; check the path") from error
    within(len(data), MOST_BYTES, "bytes")
    return data


def _records(source: Source, facts: Facts, readers: Sequence[Reader]) -> tuple[str, list[Record]]:
    if facts.reader and facts.reader not in (reader.name for reader in readers):
        raise InputError(
            advice("no reader is named {!r}; {command:plugins} lists them", facts.reader)
        )
    broken = None
    for reader in sorted(readers, key=lambda r: r.fallback):
        claimed = False
        try:
            claimed = reader.name == facts.reader if facts.reader else reader.recognizes(source)
            if claimed and (records := list(reader.read(source))):
                return reader.name, records
        except ExtractorError:
            raise
        except Exception as error:
            broken = InputError(f"the plugin {reader.name} failed on it: {error!r}")
            if claimed:
                break
    raise broken or NoTableError(
        "no table of numbers was found; it needs columns of voltages and a drain current"
    )


def read_file(
    data: bytes, default_name: str, facts: Facts, readers: Sequence[Reader]
) -> list[Reading]:
    """Every measurement in the file. `facts` have been checked."""
    source = Source(data, facts.decimal)
    if is_manifest(source):
        raise NotIVError(advice("it is a manifest; give it with {option:manifest}"))
    with np.errstate(all="ignore"):
        reader, records = _records(source, facts, readers)
        labels = [record.name or str(n) for n, record in enumerate(records, 1)]
        chosen = [
            (record, label if len(records) > 1 else "")
            for n, (record, label) in enumerate(zip(records, labels, strict=True), 1)
            if facts.record in (None, label, str(n))
        ]
        if not chosen:
            raise InputError(
                f"it has no record {facts.record!r}; choose from {', '.join(labels[:20])}"
            )
        found = []
        for k, (record, label) in enumerate(chosen):
            try:
                own = _file_facts(record)
                typed = replace(facts, type=facts.type or own.get("type"))
                parts = (
                    interpret_capacitance(record, typed, own)
                    if holds_capacitance(record, typed)
                    else _interpreted(record, typed, k, len(chosen))
                )
            except ExtractorError as error:
                raise InputError(
                    (f"record {label}: " if label else "") + message_of(error)
                ) from error
            found += [(record, label, part, own | part.facts) for part in parts]
    within(sum(len(part.sweep) for _, _, part, _ in found), MOST_POINTS, "points")
    apart = [k for k in ("device", "w", "l", "m") if len({own.get(k) for *_, own in found}) > 1]
    if "device" in apart:  # a name says enough, unless it comes in several sizes
        names = len({own.get("device") for *_, own in found})
        sized = (
            k for k in apart[1:] if len({(o.get("device"), o.get(k)) for *_, o in found}) > names
        )
        named_by = ["device", *sized]
    else:
        named_by = apart
    stepped = apart + (["temp"] if len({own.get("temp") for *_, own in found}) > 1 else [])
    return [
        _reading(
            reader,
            record,
            label,
            part,
            own,
            facts,
            _name(facts, default_name, own, named_by),
            stepped,
        )
        for record, label, part, own in found
    ]


def _interpreted(record: Record, facts: Facts, number: int, records: int) -> list[Part]:
    """The step has a value for each sweep of a record, or else one for each record."""
    try:
        return interpret(record, facts)
    except StepCountError:
        role, values = parse_step(facts.step or "")
        if len(values) != records or records == 1:
            raise
    step = f"{role}={values[number]}{'K' if role == 'temp' else ''}"
    return interpret(record, replace(facts, step=step))


def _file_facts(record: Record) -> dict[str, Any]:
    """What the file states, less anything that makes no sense."""
    own = {}
    for name, text in {"device": device_stem(record.device), **record.facts}.items():
        with contextlib.suppress(UsageError):
            own[name] = parse_fact(name, text)
    return own


def _name(facts: Facts, default: str, own: dict[str, Any], named_by: list[str]) -> str:
    """With whatever tells it from the file's other devices."""
    stem = facts.device or (default if "device" in named_by else own.get("device", default))
    parts = (
        own[k] if k == "device" else f"m{own[k]}" if k == "m" else f"{k}{own[k] * 1e6:g}u"
        for k in named_by
        if k in own
    )
    return "_".join(filter(None, (stem, *parts)))


def _reading(
    reader: str,
    record: Record,
    label: str,
    part: Part,
    own: dict[str, Any],
    facts: Facts,
    device_name: str,
    stepped: list[str],
) -> Reading:
    given, notes = stated(facts), [*part.notes, *tag_notes(facts.tags)]
    is_cv = isinstance(part.sweep, CVSweep)
    if "vbd" in part.columns:  # a header's W and L are no junction's size
        own = {name: value for name, value in own.items() if name not in ("w", "l", "m")}
    for name in stepped:
        if name != "device" and name in given and name in own:
            notes.append(f"the file steps {name}, so the {name} that was given is not used")
            del given[name]
    for name in ("w", "l", "m", "temp"):
        if name in given and name in own and not same_temperature(given[name], own[name]):
            notes.append(
                f"the file says {name} = {own[name]:g}, and the {given[name]:g} given is used"
            )
    # A title's lot gives way to the user's, and that to a column, which may hold several.
    titled = origin_tags({name: text for name, text in own.items() if isinstance(text, str)})
    known, tags = own | given, {**titled, **facts.tags, **own.get("tags", {})}
    notes += [
        f"the file gives each point's {name}, so the tag that was given is not used"
        for name in facts.tags
        if tags[name] != facts.tags[name]
    ]
    assumed = frozenset({"tech", "flavor", "device", "type", "m", "temp"} - known.keys())
    if "type" in assumed and not facts.magnitudes:
        notes.append(
            advice(
                "taken as {}MOS from its {} ({option:type})",
                part.type.upper(),
                "shape" if is_cv else "signs",
            )
        )
    if "temp" in assumed:
        notes.append(advice("no temperature found: taken as 27 °C ({option:temp})"))
    device = Device(
        known.get("tech", DEFAULT_TECH),
        known.get("flavor", f"{part.type}mos"),
        parse_name(device_name),
        part.type,
        known.get("w"),
        known.get("l"),
        known.get("m", 1),
        known.get("tox"),
        tags,
        known.get("vdd"),
    )
    temp = float(known.get("temp", ROOM_TEMPERATURE))
    return Reading(
        device,
        temp,
        part.sweep,
        label,
        reader,
        part.columns,
        notes,
        assumed,
        stated(facts),
        record.metadata,
    )


def column_names(data: bytes, facts: Facts, readers: Sequence[Reader]) -> dict[str, Column]:
    """The columns that a user may give a role to, each under what a choice finds it by."""
    try:
        with np.errstate(all="ignore"):
            _, records = _records(Source(data, facts.decimal), facts, readers)
    except ExtractorError:
        return {}
    chosen = (r for n, r in enumerate(records, 1) if facts.record in (None, r.name, str(n)))
    block = next((block for record in chosen for block in record.blocks), None)
    if block is None:
        return {}
    own = [c for c in block.columns if not (block.table and c.position)]
    whole = replace(block, columns=[*block.table, *own])
    return {reference(c, whole): c for c in whole.columns if not c.tied}
