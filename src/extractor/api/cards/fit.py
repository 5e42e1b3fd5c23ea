"""Fit one BSIM4 card to each flavor's devices, and store it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from os import PathLike
from typing import Any

from extractor.api.cards.models import flavor_of
from extractor.api.cards.stored import model_cards
from extractor.api.fits.peers import unlike_peers
from extractor.api.loading import target_sweeps
from extractor.api.workers import Progress
from extractor.cards.agreement import agreements, cv_agreement
from extractor.cards.bsim4.capacitance import why_implausible, with_capacitances
from extractor.cards.bsim4.device_choice import candidate, representatives, why_unfit
from extractor.cards.bsim4.fit import METHOD_VERSION, fit_card
from extractor.cards.bsim4.oxide import choose_oxide
from extractor.cards.bsim4.process import nominal_temperature, read_process
from extractor.cards.bsim4.remarks import cv_remarks, remarks
from extractor.cards.bsim4.starting import given_card, oxide_and_tnom
from extractor.cards.spice import ngspice
from extractor.cards.spice.cv_simulation import why_unusable
from extractor.cards.spice.library import read_bsim4
from extractor.cards.spice.simulation import bsim4
from extractor.domain.capacitance import CVCurve
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.checks import public
from extractor.domain.display import Shown, View, name_at
from extractor.domain.errors import ExtractorError, UsageError, message_of
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection
from extractor.fitting.curves import Curves
from extractor.store.capacitance import select_cv
from extractor.store.cards import latest_inputs, save_card
from extractor.store.database.connection import Store, reading, writing
from extractor.store.database.sql import batches, digest
from extractor.store.devices import Target, select_targets
from extractor.store.integrity.identities import data_key

_DEVICES_AT_ONCE = 64  # whose points are in memory while their errors are measured
_FIT_SHARE = 0.9  # of the time, for the progress bar; the rest measures the errors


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
    curves: Sequence[CVCurve] = ()

    @property
    def inputs(self) -> str:
        device, keys = self.sound[0].device, [target.data_key for target in self.sound]
        keys += [data_key([c.uid], c.temp, c.device) for c in self.curves]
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
    find the card in it. The capacitances are fitted to any selected C-V.
    Unchanged data do no work, unless `force` is set. This needs ngspice.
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
        curves = select_cv(db, selection)
    if not flavors:
        only_cv = "the selected devices have only C-V; a card needs I-V of the same flavor too"
        raise UsageError(only_cv if curves else NOTHING_SELECTED)
    kinds = sorted({kind for _, _, kind in flavors})
    starts = {k: read_bsim4(start, name, section, k) if start else ("", {}) for k in kinds}
    unlike, report = unlike_peers(store, selection), CardReport()

    def advance(done: int, share: float) -> None:
        if progress:
            progress(round(100 * (done + share)), 100 * len(flavors))

    for done, ((tech, flavor_name, kind), targets) in enumerate(flavors.items()):
        try:
            flavor = _sort_out(store, targets, unlike, *starts[kind])
            flavor = _with_curves(
                flavor, [c for c in curves if flavor_of(c.device) == (tech, flavor_name, kind)]
            )
            card = _latest(store, flavor)
            with reading(store) as db:
                same = card and not card.stale and latest_inputs(db, card.id) == flavor.inputs
            if same and not force:
                report.unchanged += 1
            else:
                card = _fit(store, flavor, selection, jobs, partial(advance, done))
                with writing(store) as db:
                    number = save_card(db, card, flavor.sound, flavor.inputs, flavor.curves)
                card = replace(card, id=number)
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


def _with_curves(flavor: _Flavor, curves: Sequence[CVCurve]) -> _Flavor:
    reasons = [(curve, why_unusable(curve) or why_implausible(curve)) for curve in curves]
    left_out = {c.file: why for c, why in reasons if why}
    usable = [curve for curve, why in reasons if not why]
    return replace(flavor, curves=usable, left_out={**flavor.left_out, **left_out})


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
    device = devices[0].device
    tnom = oxide_and_tnom(given)[1] if given else nominal_temperature(devices)
    try:
        with ThreadPoolExecutor(jobs) as pool:
            oxide = choose_oxide(devices, flavor.curves, given, pool)
            if not (process := read_process(devices, oxide.tox, tnom)):
                raise _NoCardError(
                    advice("no device gives both Vt and k'; {command:show} says what is missing")
                )
            fit = fit_card(devices, process, given, pool, lambda x: progress(_FIT_SHARE * x))
            if flavor.curves:
                fit = with_capacitances(fit, process, flavor.curves, device, pool)
            model = bsim4("card", device.type, fit.params)
            capacitances = tuple(pool.map(lambda c: cv_agreement(model, c, device), flavor.curves))
    except ngspice.SimulationError as error:
        raise _NoCardError(
            f"ngspice cannot run the card that the fit starts from: {error}"
        ) from None

    errors: list[Agreement] = []
    spans: dict[str, list[Any]] = defaultdict(list)
    for batch in batches(flavor.sound, _DEVICES_AT_ONCE):
        curves = list(_curves(store, batch))
        errors += agreements(model, curves, jobs)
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
        fitted=(*fit.fitted, *(["toxe"] if oxide.source == "C-V" else [])),
        held=fit.held,
        tox_assumed=oxide.source == "assumed",
        ranges={key: (min(values), max(values)) for key, values in spans.items()},
        devices=tuple(errors),
        left_out=flavor.left_out,
        notes=(*remarks(fit, errors, len(devices)), *cv_remarks(capacitances), *oxide.notes),
        capacitances=capacitances,
        selection=selection.describe(),
        start=flavor.start,
        start_params=flavor.given,
        method_version=METHOD_VERSION,
        simulator=ngspice.version(),
        created=datetime.now(UTC),
    )
