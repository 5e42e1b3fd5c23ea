"""Write the report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from extractor.analysis.comparison import compare_samples
from extractor.analysis.peers import with_peer_flags
from extractor.api.cards.models import flavor_of, stored_model
from extractor.api.cards.stored import model_cards
from extractor.api.fits.compare import samples
from extractor.api.fits.peers import peer_flags
from extractor.api.fits.run import fits, selected_targets
from extractor.api.fits.technologies import current_sets
from extractor.api.loading import in_release
from extractor.api.plots.devices import subjects_of
from extractor.api.releases.releases import describe_release
from extractor.api.workers import Progress
from extractor.cards.spice.simulation import currents_at
from extractor.domain.card import ModelCard
from extractor.domain.checks import public
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.card_text import STALE
from extractor.output.files import PathLike, replacing
from extractor.output.plots.traces import CardView, Subject
from extractor.output.report.page import render_report
from extractor.store.database.connection import Store
from extractor.store.devices import Target


def _selected_cards(
    store: Store, selection: Selection, targets: Sequence[Target]
) -> list[ModelCard]:
    """The cards of the selected devices, with the stored errors of those devices alone."""
    chosen, flavors = (
        {(t.device.path, t.temp) for t in targets},
        {flavor_of(t.device) for t in targets},
    )
    return [
        replace(card, devices=tuple(a for a in card.devices if (a.device.path, a.temp) in chosen))
        for card in model_cards(store, selection)
        if flavor_of(card) in flavors
    ]


def _with_card(subject: Subject, cards: Sequence[ModelCard]) -> Subject:
    device, temp = subject.data.device, subject.data.temp
    card = next((card for card in cards if flavor_of(card) == flavor_of(device)), None)
    if card is None or not device.sized:
        return subject
    stored = next((a for a in card.devices if (a.device.path, a.temp) == (device.path, temp)), None)
    label, model = stored_model(card)
    currents = partial(currents_at, model, device, temp)
    return replace(subject, card=CardView(label, stored, [STALE] if card.stale else [], currents))


@public
def report(
    store: Store,
    path: PathLike,
    selection: Selection = EVERYTHING,
    *,
    title: str = "MOSFET parameters",
    progress: Progress | None = None,
    release: str | None = None,
) -> Path:
    """One HTML file that needs no network."""
    if Path(path).suffix.lower() not in (".html", ".htm", ""):
        raise UsageError(
            advice("the report is a web page, so name it .html; {command:plot} writes PDF and PNG")
        )
    selection = in_release(store, selection, release)
    if selection.release:
        title += f", {describe_release(store, selection.release)}"
    targets, found = selected_targets(store, selection), fits(store, selection)
    headline = samples(store, selection, found=found)
    ends = {}
    for extreme in ("min", "max"):
        chosen = replace(EVERYTHING, l=extreme).choose([(s.device, s) for s in headline])
        ends[extreme] = compare_samples(chosen or headline, "flavor", (), include_faulty=False)
    unlike = peer_flags(store, selection)
    subjects = (
        replace(s, flags=with_peer_flags(s.flags, unlike.get((s.data.device.path, s.data.temp))))
        for s in subjects_of(store, targets, found, progress)
    )
    cards = _selected_cards(store, selection, targets)
    page = render_report(
        title,
        (_with_card(subject, cards) for subject in subjects),
        headline,
        ends,
        current_sets(store, selection, False),
        own_values=not selection.models,
        cards=cards,
    )
    with replacing(path) as out:
        out.write(page.encode())
    return Path(path)
