"""Fit one BSIM4 card to each flavor's devices, and store it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from os import PathLike
from typing import Any

from extractor.api.cards.stored import model_cards
from extractor.api.fits.peers import unlike_peers
from extractor.api.loading import target_sweeps
from extractor.api.workers import Progress
from extractor.cards.agreement import agreements
from extractor.cards.bsim4.device_choice import candidate, representatives, why_unfit
from extractor.cards.bsim4.fit import METHOD_VERSION, fit_card
from extractor.cards.bsim4.process import assumed_tox, nominal_temperature, read_process
from extractor.cards.bsim4.remarks import remarks
from extractor.cards.bsim4.starting import given_card, oxide_and_tnom
from extractor.cards.spice import ngspice
from extractor.cards.spice.library import read_bsim4
from extractor.cards.spice.simulation import bsim4
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.checks import public
from extractor.domain.display import Shown, View, name_at
from extractor.domain.errors import ExtractorError, UsageError, message_of
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection
from extractor.domain.units import format_oxide
from extractor.fitting.curves import Curves
from extractor.store.cards import latest_inputs, save_card
from extractor.store.database.connection import Store, reading, writing
from extractor.store.database.sql import batches, digest
from extractor.store.devices import Target, select_targets

_DEVICES_AT_ONCE = 64  # whose points are in memory while their errors are measured
_FIT_SHARE = 0.9  # of the time, for the progress bar; the rest measures the errors
_OTHER_OXIDE = 0.05  # a starting card's oxide that is further than this from the flavor's is noted


@dataclass(repr=False)
class CardReport(Shown):
    """`cards` has the new and the unchanged ones. `failures` says why a flavor got none."""

    cards: list[ModelCard] = field(default_factory=list)
    unchanged: int = 0
    failures: dict[str, str] = field(default_factory=dict)

    def _view(self) -> View:
        rows = [(card.path, f"{card.error_on or 0:.1%}", "on-state error") for card in self.cards]
        notes = [f"no card for {path}: {why}" for path, why in self.failures.items()]
        return View(f"{len(self.cards)} cards, {self.unchanged} unchanged", rows, notes)


class _NoCardError(ExtractorError):
    """This flavor can have no card, which does not stop the others."""


@dataclass(frozen=True)
class _Flavor:
    """The devices for one card, and the card that it starts from."""

    sound: Sequence[Target]
    chosen: Sequence[Target]
    left_out: Mapping[str, str]
    start: str
    given: Mapping[str, float]

    @property
    def inputs(self) -> str:
        device, keys = self.sound[0].device, [target.data_key for target in self.sound]
        return digest(METHOD_VERSION, keys, device.tox, device.vdd, self.left_out, self.given)


@public
def fit_cards(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    start: str | PathLike[str] | None = None,
    section: str | None = None,
    name: str | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
    force: bool = False,
) -> CardReport:
    """Fit and store a BSIM4 card for each flavor and type, from its selected devices.

    `start` is a SPICE library with an unbinned BSIM4 card to start from, and `section` and `name`
    find the card in it. Unchanged data do no work, unless `force` is set. This needs ngspice.
    """
    selection.refuse_release("card fit")
    if selection.models:
        raise UsageError("a card is always BSIM4, so there is no model to select")
    if not start and (section or name):
        raise UsageError("a section or a name finds a card in a library; give one to start from")
    ngspice.program()
    flavors = defaultdict(list)
    with reading(store) as db:
        for target in select_targets(db, selection):
            flavors[target.device.tech, target.device.flavor, target.device.type].append(target)
    if not flavors:
        raise UsageError(NOTHING_SELECTED)
    kinds = sorted({kind for _, _, kind in flavors})
    starts = {k: read_bsim4(start, name, section, k) if start else ("", {}) for k in kinds}
    unlike, report = unlike_peers(store, selection), CardReport()

    def advance(done: int, share: float) -> None:
        if progress:
            progress(round(100 * (done + share)), 100 * len(flavors))

    for done, ((tech, flavor_name, kind), targets) in enumerate(flavors.items()):
        try:
            flavor = _sort_out(store, targets, unlike, *starts[kind])
            card = _latest(store, flavor)
            with reading(store) as db:
                same = card and not card.stale and latest_inputs(db, card.id) == flavor.inputs
            if same and not force:
                report.unchanged += 1
            else:
                card = _fit(store, flavor, selection, jobs, partial(advance, done))
                with writing(store) as db:
                    card = replace(card, id=save_card(db, card, flavor.sound, flavor.inputs))
            report.cards += [card] if card else []
        except _NoCardError as error:
            report.failures[f"{tech}/{flavor_name} ({kind.upper()}MOS)"] = message_of(error)
        advance(done, 1)
    return report


def _curves(store: Store, targets: Sequence[Target]) -> Iterator[Curves]:
    count = 0
    for target, sweeps in target_sweeps(store, targets):
        count += 1
        yield Curves(target.device, target.temp, sweeps)
    if count < len(targets):
        raise _NoCardError("some of its measurements were removed meanwhile; fit it again")


def _sort_out(
    store: Store,
    targets: Sequence[Target],
    unlike: Collection[tuple[str, float]],
    start: str,
    given: Mapping[str, float],
) -> _Flavor:
    sound, candidates, left_out = [], [], {}
    for target, data in zip(targets, _curves(store, targets), strict=True):
        odd = (target.device.path, target.temp) in unlike
        if why := why_unfit(data) or ("unlike its peers" if odd else ""):
            left_out[name_at(target.device, target.temp)] = why
        else:
            sound.append(target)
            candidates.append(candidate(data))
    if not sound:
        first, why = next(iter(left_out.items()))
        raise _NoCardError(f"no device can be used; {first}: " + why)
    return _Flavor(sound, [sound[i] for i in representatives(candidates)], left_out, start, given)


def _latest(store: Store, flavor: _Flavor) -> ModelCard | None:
    d = flavor.sound[0].device
    cards = model_cards(store, Selection(tech=d.tech, flavor=d.flavor, type=d.type))
    return next((card for card in cards if (card.tech, card.flavor) == (d.tech, d.flavor)), None)


def _fit(
    store: Store,
    flavor: _Flavor,
    selection: Selection,
    jobs: int,
    progress: Callable[[float], None],
) -> ModelCard:
    devices, given = list(_curves(store, flavor.chosen)), given_card(flavor.given)
    device, notes = devices[0].device, []
    if not given:
        tox, tnom = device.tox or assumed_tox(devices), nominal_temperature(devices)
    else:
        tox, tnom = oxide_and_tnom(given)
        if device.tox and abs(tox / device.tox - 1) > _OTHER_OXIDE:
            notes.append(
                f"It keeps the starting card's oxide of {format_oxide(tox)}, though the flavor's "
                f"is {format_oxide(device.tox)}."
            )
    if not (process := read_process(devices, tox, tnom)):
        raise _NoCardError(
            advice("no device gives both Vt and k'; {command:show} says what is missing")
        )
    try:
        with ThreadPoolExecutor(jobs) as pool:
            fit = fit_card(devices, process, given, pool, lambda x: progress(_FIT_SHARE * x))
    except ngspice.SimulationError as error:
        raise _NoCardError(
            f"ngspice cannot run the card that the fit starts from: {error}"
        ) from None

    errors: list[Agreement] = []
    spans: dict[str, list[Any]] = defaultdict(list)
    for batch in batches(flavor.sound, _DEVICES_AT_ONCE):
        curves = list(_curves(store, batch))
        errors += agreements(bsim4("card", device.type, fit.params), curves, jobs)
        for data in curves:
            for key, value in (("w", data.device.w), ("l", data.device.l), ("temp", data.temp)):
                spans[key].append(value)
            for key, ends in data.ranges.items():
                spans[key].extend(ends)
        progress(_FIT_SHARE + (1 - _FIT_SHARE) * len(errors) / len(flavor.sound))
    if all(error.rejected for error in errors):
        raise _NoCardError(f"ngspice cannot run the fitted card: {errors[0].rejected}")
    return ModelCard(
        id=0,
        tech=device.tech,
        flavor=device.flavor,
        type=device.type,
        params=fit.params,
        fitted=fit.fitted,
        held=fit.held,
        tox_assumed=not (device.tox or "toxe" in given),
        ranges={key: (min(values), max(values)) for key, values in spans.items()},
        devices=tuple(errors),
        left_out=flavor.left_out,
        notes=(*remarks(fit, errors, len(devices)), *notes),
        selection=selection.describe(),
        start=flavor.start,
        start_params=flavor.given,
        method_version=METHOD_VERSION,
        simulator=ngspice.version(),
        created=datetime.now(UTC),
    )
