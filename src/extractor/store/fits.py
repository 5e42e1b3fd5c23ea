"""Store fits, and read them back."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any, NamedTuple

import sqlalchemy as sa

from extractor.domain.device import Device
from extractor.domain.results import Estimate, Fit, FitOptions, Outcome
from extractor.domain.selection import Selection
from extractor.store.database import schema
from extractor.store.database.sql import change_in, insert_rows, next_id, now, where_in
from extractor.store.devices import Target, devices_by_id, named_devices, order_key, targets_of
from extractor.store.release_lookup import as_fitted, as_released, released_rows

_f, _p, _m, _link = schema.fit, schema.parameter, schema.measurement, schema.fit_measurement
_STALE = sa.exists().where(
    _m.c.device_id == _f.c.device_id,
    _m.c.temp == _f.c.temp,
    ~_m.c.retired,
    _m.c.capacitance.is_(None),
    ~sa.exists()
    .where(_link.c.fit_id == _f.c.id, _link.c.measurement_id == _m.c.id)
    .correlate(_f, _m),
)
_FACTS = _f.c["device_id", "temp", "type", "w", "l", "m", "vdd"]
_FITS = sa.select(*_FACTS, *(c for c in _f.c if c.name not in _FACTS), _STALE.label("stale"))
_FIT_COLUMNS = (
    "id",
    "uid",
    "device_id",
    "temp",
    "type",
    "w",
    "l",
    "m",
    "vdd",
    "model",
    "model_version",
    "options",
    "inputs",
    "latest",
    "withdrawn",
    "created",
    "status",
    "reason",
    "error_used",
    "error_region",
    "points_used",
    "points_region",
    "used",
    "details",
    "fingerprint",
)
_ESTIMATE = ("value", "stderr", "unit", "status", "note", "assumed")


@dataclass(frozen=True)
class NewFit:
    target: Target
    model: str
    model_version: str
    options: FitOptions
    inputs: str
    outcome: Outcome
    redoes: int | None = None  # a fit that it supersedes, though their inputs are the same


def latest_fits(db: sa.Connection, device_ids: Iterable[int]) -> dict[tuple[int, float, str], Any]:
    """The id, inputs and status of the latest fit, by device, temperature and model."""
    query = sa.select(*_f.c["device_id", "temp", "model", "id", "inputs", "status", "fingerprint"])
    rows = where_in(db, query.where(_f.c.latest), _f.c.device_id, device_ids)
    return {row[:3]: row for row in rows}


def options_of(db: sa.Connection, fit_ids: Iterable[int]) -> list[FitOptions]:
    rows = where_in(db, sa.select(_f.c.options), _f.c.id, fit_ids)
    return [FitOptions.from_json(row.options) for row in rows]


def save_fits(db: sa.Connection, fits: Sequence[NewFit]) -> None:
    """Add fits, less those that another process has meanwhile stored or made obsolete."""
    device_ids = {fit.target.device_id for fit in fits}
    live = {t.data_key: t for t in targets_of(db, devices_by_id(db, device_ids))}
    latest = latest_fits(db, device_ids)
    number, created = next_id(db, _f), now()
    superseded, rows, links, parameters = [], [], [], []
    for fit in fits:
        target, outcome = live.get(fit.target.data_key), fit.outcome
        if target is None:
            continue
        if before := latest.get((target.device_id, target.temp, fit.model)):
            same = (before.inputs, before.status) == (fit.inputs, outcome.status)
            if same and before.id != fit.redoes:
                continue
            superseded.append(before.id)
        d = target.device
        rows.append(
            (
                number,
                secrets.token_hex(16),
                target.device_id,
                target.temp,
                d.type,
                d.w,
                d.l,
                d.m,
                d.vdd,
                fit.model,
                fit.model_version,
                fit.options.to_json(),
                fit.inputs,
                True,
                False,
                created,
                outcome.status,
                outcome.reason,
                outcome.error_used,
                outcome.error_region,
                outcome.points_used,
                outcome.points_region,
                outcome.used,
                _details(outcome),
                outcome.fingerprint,
            )
        )
        links += [(number, i) for i in target.measurement_ids]
        parameters += [
            (number, position, name, e.value, e.stderr, e.unit, e.status, e.note, e.assumed)
            for position, (name, e) in enumerate(outcome.params.items())
        ]
        number += 1
    change_in(db, _f.update().values(latest=False), _f.c.id, superseded)
    insert_rows(db, _f, _FIT_COLUMNS, rows)
    insert_rows(db, _link, ("fit_id", "measurement_id"), links)
    insert_rows(db, _p, ("fit_id", "position", "name", *_ESTIMATE), parameters)


def _details(outcome: Outcome) -> dict[str, Any]:
    places = {
        name: {"place": e.place, "bias": dict(e.bias)}
        for name, e in outcome.params.items()
        if e.place or e.bias
    }
    details = {"flags": dict(outcome.flags), "notes": outcome.notes, "ranges": outcome.ranges}
    return details | ({"places": places} if places else {})


def _selected_rows(
    db: sa.Connection, selection: Selection, history: bool, query: sa.Select[*tuple[Any, ...]]
) -> tuple[list[tuple[Device, list[Any]]], dict[int, Device]]:
    """The rows by their device as it was then, and the devices as they are now.

    The query's first columns are `_FACTS`.
    """
    devices, label = named_devices(db, selection), selection.release
    query = query.where(_f.c.model.in_(selection.models)) if selection.models else query
    if label:  # a release has no history: its fits are all that it holds
        rows = released_rows(db, label, query, devices)
    else:
        query = query if history else query.where(_f.c.latest)
        rows = list(where_in(db, query, _f.c.device_id, devices))
    # A device's fits mostly share its facts, and to select each fit by itself takes far longer.
    alike = defaultdict(list)
    for row in rows:
        facts = row[: len(_FACTS)]
        alike[(*facts, row.tox, str(row.tags)) if label else facts].append(row)
    seen = as_released if label else as_fitted
    groups = [
        (seen(devices[own[0].device_id], own[0]), own)
        for own in alike.values()
        if selection.has_temp(own[0].temp)
    ]
    return selection.choose([(group[0], group) for group in groups]), devices


def _as_released(found: Sequence[Fit], frozen: Mapping[int, Device]) -> list[Fit]:
    return [replace(fit, device=frozen[fit.id], withdrawn=False, stale=False) for fit in found]


def select_fits(db: sa.Connection, selection: Selection, history: bool = False) -> list[Fit]:
    groups, devices = _selected_rows(db, selection, history, _FITS)
    pairs = [(device, row) for device, rows in groups for row in rows]
    found = _fits(db, [row for _, row in pairs], devices)
    return _as_released(found, {r.id: d for d, r in pairs}) if selection.release else found


class IndexEntry(NamedTuple):
    id: int
    device: Device
    model: str


def fit_index(db: sa.Connection, selection: Selection, history: bool) -> list[IndexEntry]:
    """An entry for each of `select_fits`, in its order, without the cost of the parameters."""
    groups, _ = _selected_rows(db, selection, history, sa.select(*_FACTS, _f.c.id, _f.c.model))
    found: dict[Any, list[IndexEntry]] = defaultdict(list)
    for device, rows in groups:
        found[order_key(device), rows[0].temp] += [IndexEntry(r.id, device, r.model) for r in rows]
    return [entry for place in sorted(found) for entry in sorted(found[place], key=lambda e: e.id)]


def fit_key(fit: Fit) -> tuple[Any, ...]:
    """Its values never change, so two fits with the same key are alike in everything."""
    return fit.id, fit.created, fit.withdrawn, fit.stale, repr(fit.device)


def fit_keys(db: sa.Connection, entries: Sequence[IndexEntry], released: bool) -> dict[int, Any]:
    """The `fit_key` of each fit that is still there, without the cost of its parameters."""
    stale = _STALE | _f.c.vdd.is_distinct_from(schema.flavor.c.vdd)
    query = sa.select(_f.c.id, _f.c.created, _f.c.withdrawn, stale)
    query = query.select_from(_f.join(schema.device).join(schema.flavor))
    devices = {entry.id: entry.device for entry in entries}
    said = {key: repr(device) for key, device in {id(d): d for d in devices.values()}.items()}
    return {
        n: (
            n,
            created.replace(tzinfo=UTC),
            gone and not released,
            old and not released,
            said[id(devices[n])],
        )
        for n, created, gone, old in where_in(db, query, _f.c.id, devices)
    }


def indexed_fits(db: sa.Connection, entries: Sequence[IndexEntry], released: bool) -> list[Fit]:
    found = fits_by_id(db, (entry.id for entry in entries))
    return _as_released(found, {e.id: e.device for e in entries}) if released else found


def fits_by_id(db: sa.Connection, ids: Iterable[int]) -> list[Fit]:
    rows = list(where_in(db, _FITS, _f.c.id, ids))
    return _fits(db, rows, devices_by_id(db, (row.device_id for row in rows)))


def _fits(db: sa.Connection, rows: Sequence[Any], devices: Mapping[int, Device]) -> list[Fit]:
    params: dict[int, dict[str, Estimate]] = defaultdict(dict)
    query = sa.select(*_p.c["fit_id", "name", *_ESTIMATE]).order_by(_p.c.fit_id, _p.c.position)
    places = {row.id: row.details.get("places", {}) for row in rows}
    for fit_id, name, *estimate in where_in(db, query, _p.c.fit_id, (row.id for row in rows)):
        params[fit_id][name] = Estimate(*estimate, **places[fit_id].get(name, {}))
    fits = [
        Fit(
            row.status,
            row.reason,
            params[row.id],
            row.error_used,
            row.error_region,
            row.points_used,
            row.points_region,
            bytes(row.used),
            row.details["flags"],
            tuple(row.details["notes"]),
            {k: (a, b) for k, (a, b) in row.details["ranges"].items()},
            id=row.id,
            device=as_fitted(devices[row.device_id], row),
            temp=row.temp,
            model=row.model,
            model_version=row.model_version,
            options=FitOptions.from_json(row.options),
            created=row.created.replace(tzinfo=UTC),
            withdrawn=row.withdrawn,
            fingerprint=row.fingerprint,
            stale=bool(row.stale) or row.vdd != devices[row.device_id].vdd,
        )
        for row in rows
    ]
    return sorted(fits, key=lambda fit: (order_key(fit.device), fit.temp, fit.id))


def measurements_of(db: sa.Connection, fit_ids: Iterable[int]) -> dict[int, list[int]]:
    """Each fit's measurements, in the order that it saw them."""
    query = sa.select(_m.c.uid, _link.c.fit_id, _m.c.id).select_from(_link.join(_m))
    found: dict[int, list[int]] = defaultdict(list)
    for _, fit_id, measurement_id in sorted(where_in(db, query, _link.c.fit_id, fit_ids)):
        found[fit_id].append(measurement_id)
    return found
