"""Read C-V measurements: today's, or those that a card or a release has frozen."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from extractor.domain.capacitance import CVCurve, CVSweep
from extractor.domain.device import Device
from extractor.domain.selection import Selection
from extractor.store.database import schema as s
from extractor.store.database.sql import where_in
from extractor.store.devices import devices_by_id, named_devices, order_key
from extractor.store.release_lookup import as_released, find_release

_m = s.measurement.c
_CURVES = sa.select(
    *_m["id", "uid", "file_name", "device_id", "temp", "capacitance", "points"]
).where(_m.capacitance.is_not(None))


def _curve(row: Any, device: Device) -> CVCurve:
    v, c = np.frombuffer(row.points, "<f8").reshape(2, -1)
    sweep = CVSweep(v, c, **row.capacitance)
    return CVCurve(row.id, row.uid, row.file_name, device, row.temp, sweep)


def _order(curve: CVCurve) -> tuple[Any, ...]:
    return order_key(curve.device), curve.temp, curve.sweep.kind, curve.uid


def select_cv(db: sa.Connection, selection: Selection) -> list[CVCurve]:
    if selection.release:
        number = find_release(db, selection.release).id
        found = [curve for curve, _ in frozen_cv(db, s.release_cv, number)]
    else:
        devices = named_devices(db, selection)
        rows = where_in(db, _CURVES.where(~_m.retired), _m.device_id, devices)
        found = sorted((_curve(row, devices[row.device_id]) for row in rows), key=_order)
    return selection.choose([(c.device, c) for c in found if selection.has_temp(c.temp)])


def cv_kinds(db: sa.Connection, device_ids: Iterable[int]) -> dict[int, str]:
    """By measurement, for the C-V of these devices."""
    rows = where_in(db, _CURVES.with_only_columns(_m.id, _m.capacitance), _m.device_id, device_ids)
    return {row.id: row.capacitance["kind"] for row in rows}


def cv_of_card(db: sa.Connection, card_id: int) -> list[CVCurve]:
    return [curve for curve, _ in frozen_cv(db, s.card_cv, card_id)]


def frozen_cv(db: sa.Connection, table: sa.Table, owner: int) -> list[tuple[CVCurve, Any]]:
    """The curves in `card_cv` or `release_cv`, with their devices as they were, and their rows."""
    query = _CURVES.add_columns(table).join(table).where(s.key_of(table) == owner)
    rows = db.execute(query).all()
    devices = devices_by_id(db, (row.device_id for row in rows))
    found = [(_curve(row, as_released(devices[row.device_id], row)), row) for row in rows]
    return sorted(found, key=lambda pair: _order(pair[0]))


def frozen_row(curve: CVCurve) -> Mapping[str, Any]:
    facts = {name: getattr(curve.device, name) for name in ("type", "w", "l", "m", "tox", "vdd")}
    return facts | {"measurement_id": curve.id, "tags": dict(curve.device.tags)}
