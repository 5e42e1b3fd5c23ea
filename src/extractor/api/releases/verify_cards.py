"""Check that a card is as it was stored, and that ngspice gives the errors that it records."""

from collections.abc import Iterator
from dataclasses import replace

from extractor.analysis.diff.cards import about_card
from extractor.analysis.diff.fits import Difference
from extractor.analysis.diff.reproduction import agreement_differences
from extractor.api.loading import target_sweeps
from extractor.api.workers import Progress
from extractor.cards.agreement import agreements, cv_agreement
from extractor.cards.bsim4.fit import METHOD_VERSION
from extractor.cards.spice import ngspice
from extractor.cards.spice.simulation import bsim4
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.errors import ExtractorError, message_of
from extractor.fitting.curves import Curves
from extractor.store.capacitance import cv_of_card
from extractor.store.database.connection import Store, reading
from extractor.store.database.sql import batches
from extractor.store.devices import card_targets
from extractor.store.integrity.content_hashes import altered_cards
from extractor.store.integrity.identities import damaged_measurements

_DEVICES_AT_ONCE = 32  # whose points are in memory together


def verify_card(
    store: Store, card: ModelCard, jobs: int, progress: Progress | None
) -> list[Difference]:
    """An altered card is never simulated, since its text could be anything."""
    if fault := _fault(store, card):
        return [replace(about_card(card), note=fault, cause="altered")]
    try:
        simulator = ngspice.version()
    except ExtractorError as error:
        unchecked = replace(about_card(card), change="unchecked", cause="version")
        return [replace(unchecked, note=message_of(error), significant=False)]
    moves: list[Difference] = []
    again = _simulated(store, card, jobs)
    parts = (*card.devices, *card.capacitances)
    for done, (old, new) in enumerate(zip(parts, again, strict=True), 1):
        moves += agreement_differences(about_card(card, old), old, new)
        if progress:
            progress(done, len(parts))
    if versions := _other_versions(card, simulator):
        note = f"made by {' and '.join(versions)}"
        return [replace(move, change="unchecked", note=note, cause="version") for move in moves]
    return [replace(move, cause="code") for move in moves]


def _fault(store: Store, card: ModelCard) -> str:
    with reading(store) as db:
        behind = {i for target in card_targets(db, card.id) for i in target.measurement_ids}
        behind |= {curve.id for curve in cv_of_card(db, card.id)}
        for _, why in damaged_measurements(db, behind):
            return why
        return (
            "it does not match the hash that it was stored with"
            if altered_cards(db, [card.id])
            else ""
        )


def _simulated(store: Store, card: ModelCard, jobs: int) -> Iterator[Agreement]:
    with reading(store) as db:
        targets, curves = card_targets(db, card.id), cv_of_card(db, card.id)
    model = bsim4("card", card.type, card.params)
    for batch in batches(target_sweeps(store, targets), _DEVICES_AT_ONCE):
        yield from agreements(model, [Curves(t.device, t.temp, own) for t, own in batch], jobs)
    yield from (cv_agreement(model, curve, card.devices[0].device) for curve in curves)


def _other_versions(card: ModelCard, simulator: str) -> list[str]:
    method = f"version {card.method_version} of the card fit (now {METHOD_VERSION})"
    versions = [method] if card.method_version != METHOD_VERSION else []
    return versions + (
        [f"{card.simulator} (now {simulator})"] if card.simulator != simulator else []
    )
