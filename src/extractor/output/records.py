"""Results as the plain rows that JSON and CSV carry. Their keys are a public interface."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING, Any

from extractor.domain.derived import derived_values
from extractor.domain.device import Device
from extractor.domain.results import Fit
from extractor.domain.technology import TechnologySet
from extractor.domain.units import oxide_capacitance
from extractor.output.text import spreadsheet_cell

if TYPE_CHECKING:
    from extractor import Check, DeviceSummary, FileResult

Row = dict[str, Any]
KEYS = ("tech", "flavor", "device", "temp")


def device_row(device: Device, temp: float) -> Row:
    return {"tech": device.tech, "flavor": device.flavor, "device": device.name, "temp": temp}


def geometry_row(device: Device, temp: float) -> Row:
    return device_row(device, temp) | {"type": device.type, "w": device.w, "l": device.l}


def flavor_row(device: Device) -> Row:
    return {"cox": oxide_capacitance(device.tox), "vdd": device.vdd}


def summary_row(s: "DeviceSummary") -> Row:
    d = s.device
    facts = {"m": d.m, "tox": d.tox, "tags": d.tags, "files": s.files, "points": s.points}
    return geometry_row(d, s.temp) | facts | flavor_row(d) | {"capacitances": s.capacitances}


def check_row(c: "Check") -> Row:
    failed = None if c.failed is None else list(c.failed)
    found = {"flags": list(c.flags), "messages": c.flags, "failed": failed, "failures": c.failed}
    return device_row(c.device, c.temp) | found


def measurement_rows(results: Sequence["FileResult"]) -> list[Row]:
    return [
        geometry_row(m.device, m.temp)
        | {
            "m": m.device.m,
            "tags": m.device.tags,
            "file": str(r.path),
            "record": m.record,
            "reader": m.reader,
            "status": r.status,
            "points": m.points,
            "columns": m.columns,
            "ranges": m.ranges,
            "notes": r.notes,
        }
        for r in results
        for m in r.measurements
    ]


def fit_row(fit: Fit, only: Sequence[str] = ()) -> Row:
    """With `only`, it has no other parameter or derived value."""
    params = {k: dict(vars(e)) for k, e in fit.params.items() if k in only or not only}
    derived = {k: v._asdict() for k, v in derived_values(fit).items() if k in only or not only}
    return geometry_row(fit.device, fit.temp) | {
        "model": fit.model,
        "status": fit.status,
        "reason": fit.reason or None,
        "params": params,
        "derived": derived,
        "error_used": fit.error_used,
        "error_region": fit.error_region,
        "points_used": fit.points_used,
        "points_region": fit.points_region,
        "flags": list(fit.flags),
        "notes": list(fit.notes),
        "m": fit.device.m,
        "tox": fit.device.tox,
        "tags": dict(fit.device.tags),
        "fit": fit.id,
        "model_version": fit.model_version,
        "options": fit.options.to_json(),
        "ranges": fit.ranges,
        "created": fit.created,
        "stale": fit.stale,
        "withdrawn": fit.withdrawn,
        **flavor_row(fit.device),
    }


def flat_fit_row(fit: Fit, only: Sequence[str] = ()) -> Row:
    """For CSV: a column for each parameter's value, standard error and status."""
    row = fit_row(fit, only)
    params, derived = row.pop("params"), row.pop("derived")
    del row["ranges"]
    for name, p in params.items():
        row |= {name if name not in row else f"{name}_value": p["value"]}
        row |= {f"{name}_stderr": p["stderr"], f"{name}_status": p["status"]}
    return (
        row
        | {name: d["value"] for name, d in derived.items()}
        | {"options": fit.options.describe()}
    )


def _set_keys(s: TechnologySet) -> Row:
    return {
        "tech": s.tech,
        "flavor": s.flavor,
        "device": None,
        "temp": s.temp,
        "type": s.type,
        "set": s.id or None,
    }


def set_row(s: TechnologySet) -> Row:
    values = [asdict(v) | {"status": v.status} for v in s.values]
    return _set_keys(s) | {
        "values": values,
        "fits": s.fit_ids,
        "notes": s.notes,
        "created": s.created,
    }


def flat_set_rows(s: TechnologySet) -> list[Row]:
    return [_set_keys(s) | value for value in set_row(s)["values"]]


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value


def json_line(row: Row) -> str:
    try:  # three times as quick as making every value plain first
        return json.dumps(row, allow_nan=False, default=_plain)
    except ValueError:  # it holds a NaN
        return json.dumps(_plain(row), allow_nan=False)


def json_list(lines: Iterable[str]) -> str:
    return "[" + ",".join(f"\n{line}" for line in lines) + "\n]\n"


def to_json(rows: Iterable[Row]) -> str:
    """A list with a row on each line."""
    return json_list(map(json_line, rows))


def _cell(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    return spreadsheet_cell("; ".join(map(str, value)) if isinstance(value, list) else value)


def to_csv(rows: Sequence[Row], first: Sequence[str] = KEYS) -> str:
    names = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return out.getvalue()
