"""Store BSIM4 cards, and read them back."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any

import sqlalchemy as sa

from extractor.domain.capacitance import CVCurve
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.display import printable
from extractor.domain.errors import ExtractorError
from extractor.domain.natural_sort import natural
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection
from extractor.store.capacitance import frozen_cv, frozen_row
from extractor.store.database import schema as s
from extractor.store.database.sql import insert, insert_all, linked, now, where_in
from extractor.store.devices import Target, card_devices
from extractor.store.ingest.edits import DEVICE_FACTS
from extractor.store.integrity.column_shapes import card_parameter
from extractor.store.integrity.content_hashes import card_hash
from extractor.store.release_lookup import cards_of_release

_c, _d, _m, _link = s.card.c, s.card_device.c, s.measurement.c, s.card_measurement.c
CARDS = sa.select(
    s.card, s.technology.c.name.label("tech"), s.flavor.c.name.label("flavor")
).select_from(s.card.join(s.flavor).join(s.technology))
_FIGURES = (*s.CARD_FIGURES, *s.SLOPE_FIGURES)
_FROZEN = (*DEVICE_FACTS, "tox", "vdd")
# Once all of a flavor's files have moved, or its type is corrected, no fit can replace its card.
_HAS_DEVICES = sa.exists().where(
    s.device.c.flavor_id == _c.flavor_id,
    s.device.c.type == _c.type,
    _m.device_id == s.device.c.id,
    ~_m.retired,
)


def save_card(
    db: sa.Connection,
    card: ModelCard,
    targets: Sequence[Target],
    inputs: str,
    curves: Sequence[CVCurve] = (),
) -> int:
    """Add it as the latest of its flavor and type. `targets` and `curves` are in the order of its
    devices and its capacitances."""
    measurements = {i for target in targets for i in target.measurement_ids}
    needed = measurements | {curve.id for curve in curves}
    if linked(db, _m.id, _m.id, needed) != needed:
        raise ExtractorError(
            advice(
                "the card of {} was not stored, because some of its measurements were removed "
                "while it was fitted; run {command:card fit} again",
                card.path,
            )
        )
    params, start_params = _numbers(card.params), _numbers(card.start_params)
    for name, value in (*params.items(), *start_params.items()):
        if not card_parameter(name, value):
            raise ExtractorError(
                f"the card of {card.path} was not stored, because BSIM4 takes no {name!r} of "
                f"{value!r}; correct the card that the fit starts from"
            )
    flavor_id = db.scalar(
        sa.select(s.device.c.flavor_id).where(s.device.c.id == targets[0].device_id)
    )
    earlier = s.card.update().where(_c.flavor_id == flavor_id, _c.type == card.type)
    db.execute(earlier.values(latest=False))
    options = {
        "selection": printable(card.selection),
        "start": printable(card.start),
        "start_params": start_params,
    }
    details = {
        "fitted": card.fitted,
        "held": _lines(card.held),
        "left_out": _lines(card.left_out),
        "ranges": {name: [float(a), float(b)] for name, (a, b) in card.ranges.items()},
        "notes": [printable(note) for note in card.notes],
    }
    number = insert(
        db,
        s.card,
        flavor_id=flavor_id,
        uid="",
        type=card.type,
        method_version=card.method_version,
        simulator=card.simulator,
        inputs=inputs,
        latest=True,
        tox_assumed=bool(card.tox_assumed),
        created=now(),
        params=params,
        options=options,
        details=details,
    )
    devices = [
        {"card_id": number, "position": position, **_device_row(target, figures)}
        for position, (target, figures) in enumerate(zip(targets, card.devices, strict=True))
    ]
    insert_all(db, s.card_device, devices)
    links = [{"card_id": number, "measurement_id": i} for i in sorted(measurements)]
    insert_all(db, s.card_measurement, links)
    pairs = zip(curves, card.capacitances, strict=True)
    rows = [{"card_id": number, **frozen_row(c), "error_cv": a.error_cv} for c, a in pairs]
    insert_all(db, s.card_cv, rows)
    db.execute(s.card.update().where(_c.id == number).values(uid=card_hash(db, number)))
    return number


def _lines(texts: Mapping[str, str]) -> dict[str, str]:
    """An archive takes a card's text only on one line, since it goes into a netlist's comments."""
    return {printable(key): printable(text) for key, text in texts.items()}


def _numbers(params: Mapping[str, float]) -> dict[str, float]:
    """A selector such as `mobmod` stays an integer."""
    return {name: x if type(x) is int else float(x) for name, x in params.items()}


def _device_row(target: Target, figures: Agreement) -> dict[str, Any]:
    values = {name: getattr(figures, name) for name in _FIGURES}
    return {
        "device_id": target.device_id,
        "temp": target.temp,
        **{fact: getattr(target.device, fact) for fact in _FROZEN},
        "tags": dict(target.device.tags),
        # SQLite would turn a NaN into null, and PostgreSQL would not.
        **{k: None if x is None or not math.isfinite(x) else float(x) for k, x in values.items()},
        "rejected": printable(figures.rejected),
    }


def select_cards(db: sa.Connection, selection: Selection, history: bool = False) -> list[ModelCard]:
    """By technology, flavor and type. A release has no history, and none of its cards is stale."""
    query = CARDS if history else CARDS.where(_c.latest, _HAS_DEVICES)
    if selection.release:
        query = CARDS.where(_c.id.in_(cards_of_release(db, selection.release)))
    rows = [r for r in db.execute(query) if selection.has_flavor(r.tech, r.flavor, r.type)]
    rows.sort(key=lambda r: (natural(r.tech), natural(r.flavor), r.type, r.created, r.id))
    stale = set() if selection.release else stale_cards(db, [row.id for row in rows])
    return [replace(_card(db, row), stale=row.id in stale) for row in rows]


def _card(db: sa.Connection, row: Any) -> ModelCard:
    details, options = row.details, row.options
    devices = tuple(
        Agreement(device, own.temp, **{k: getattr(own, k) for k in (*_FIGURES, "rejected")})
        for device, own in card_devices(db, row.id)
    )
    return ModelCard(
        id=row.id,
        tech=row.tech,
        flavor=row.flavor,
        type=row.type,
        params=row.params,
        fitted=tuple(details["fitted"]),
        held=details["held"],
        tox_assumed=row.tox_assumed,
        ranges={name: (a, b) for name, (a, b) in details["ranges"].items()},
        devices=devices,
        left_out=details["left_out"],
        notes=tuple(details["notes"]),
        selection=options["selection"],
        start=options["start"],
        start_params=options["start_params"],
        method_version=row.method_version,
        simulator=row.simulator,
        created=row.created.replace(tzinfo=UTC),
        capacitances=tuple(
            Agreement(curve.device, curve.temp, error_cv=own.error_cv)
            for curve, own in frozen_cv(db, s.card_cv, row.id)
        ),
    )


def stale_cards(db: sa.Connection, ids: Collection[int]) -> set[int]:
    """Those whose devices now have other files, or another type, size or oxide."""
    used = sa.exists().where(_link.card_id == _d.card_id, _link.measurement_id == _m.id)
    other_files = sa.exists().where(
        _m.device_id == _d.device_id,
        _m.temp == _d.temp,
        _m.capacitance.is_(None),
        _m.retired == used.correlate(s.card_device, s.measurement),  # used and gone, or new
    )
    corrected = [_d[fact].is_distinct_from(s.device.c[fact]) for fact in DEVICE_FACTS]
    query = (
        sa.select(_d.card_id)
        .select_from(s.card_device.join(s.device).join(s.flavor))
        .where(sa.or_(other_files, _d.tox.is_distinct_from(s.flavor.c.tox), *corrected))
    )
    cv = s.card_cv.c
    resized = [cv[fact].is_distinct_from(s.device.c[fact]) for fact in DEVICE_FACTS]
    other_cv = sa.select(cv.card_id).select_from(s.card_cv.join(s.measurement).join(s.device))
    stale = where_in(db, other_cv.where(sa.or_(_m.retired, *resized)), cv.card_id, ids)
    return {number for (number,) in (*stale, *where_in(db, query, _d.card_id, ids))}


def latest_inputs(db: sa.Connection, card_id: int) -> str:
    """The hash that it was saved with."""
    return str(db.scalars(sa.select(_c.inputs).where(_c.id == card_id)).one())
