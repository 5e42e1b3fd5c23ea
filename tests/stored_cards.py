"""Put a card in a store without fitting it."""

from datetime import UTC, datetime
from pathlib import Path

from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Agreement, Facts, ModelCard, Selection
from extractor.store.cards import save_card
from extractor.store.database.connection import reading, writing
from extractor.store.devices import select_targets

PARAMS = {"version": 4.8, "mobmod": 0, "toxe": 1e-8, "vth0": 0.7, "u0": 0.03, "k1": 0.5}
RANGES = {
    "w": (1e-5, 1e-5),
    "l": (1e-6, 2e-6),
    "temp": (300.15, 300.15),
    "vgs": (0.0, 3.0),
    "vds": (0.0, 3.0),
    "vbs": (-2.0, 0.0),
}


def measure(store, name, vt0=0.7, biases=TRANSFER, file=None, replace=False, **facts):
    path = write_csv(Path(file or f"{name}.csv"), sweep(level1, biases, vt0=vt0))
    given = {"tech": "t", "flavor": "nch", "device": name, "w": "10u", "l": "1u"} | facts
    (result,) = extractor.ingest(store, [path], Facts(**given), replace=replace)
    assert result.status in ("stored", "replaced"), result.message


def two_devices(store, **facts):
    measure(store, "a", tox="10n", **facts)
    measure(store, "a", biases=OUTPUT, file="a_out.csv", **facts)
    measure(store, "b", 0.72, l="2u", **facts)


def targets(store, **selectors):
    with reading(store) as db:
        return select_targets(db, Selection(**selectors))


def draft(chosen, figures=None, error=0.03, **params):
    made_up = [Agreement(t.device, t.temp, error, 0.1, None, 0.7, 0.71, 1e-3, 1e-3) for t in chosen]
    first = chosen[0].device
    return ModelCard(
        id=0,
        tech=first.tech,
        flavor=first.flavor,
        type=first.type,
        params=PARAMS | params,
        fitted=("vth0", "u0", "k1"),
        held={"temperature": "a second temperature"},
        tox_assumed=False,
        ranges=RANGES,
        devices=tuple(figures or made_up),
        left_out={"c": "open"},
        notes=("a note",),
        selection="--flavor nch",
        start="old.lib",
        start_params={"cgso": 1e-10},
        method_version="1",
        simulator="ngspice-0",
        created=datetime.now(UTC),
    )


def save(store, card, chosen):
    with writing(store) as db:
        return save_card(db, card, chosen, "0123")


def add_card(store, flavor="nch", tech="*", **changes):
    chosen = targets(store, flavor=flavor, tech=tech)
    return save(store, draft(chosen, **changes), chosen)
