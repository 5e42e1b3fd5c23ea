"""Hold a stored card, or anyone's SPICE model, against the stored measurements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

from extractor.analysis.check import find_flags
from extractor.analysis.peers import with_peer_flags
from extractor.api.cards.models import Chosen, Flavor, ModelSource, choose_models, flavor_of
from extractor.api.fits.peers import unlike_peers
from extractor.api.fits.run import targets_and_curves
from extractor.api.loading import in_release, target_sweeps
from extractor.api.workers import Progress
from extractor.cards.agreement import cv_agreement, overlays
from extractor.cards.spice import ngspice
from extractor.cards.tolerances import FIGURES, judge, parse_tolerances
from extractor.domain.capacitance import CVCurve
from extractor.domain.card import Agreement
from extractor.domain.checks import public
from extractor.domain.device import Device
from extractor.domain.display import View, some
from extractor.domain.errors import UsageError, warn
from extractor.domain.remedies import advice
from extractor.domain.results import FAULTS
from extractor.domain.selection import EVERYTHING, Selection
from extractor.fitting.curves import Curves
from extractor.output.files import PathLike
from extractor.store.capacitance import select_cv
from extractor.store.database.connection import Store, reading
from extractor.store.database.sql import batches
from extractor.store.devices import Target, select_targets

Status = Literal["ok", "exceeds", "rejected", "faulty", "skipped"]
_DEVICES_AT_ONCE = 16  # for each worker, between two reports of progress
_NOT_THE_MODELS_FAULT = FAULTS | {"unlike-peers"}
_UNKNOWN_SIZE = "not known"  # the end of the reason, where that is no fault of the model
_IGNORED = re.compile(r"unrecognized parameter \((\w+)\)")


@dataclass(frozen=True, kw_only=True, repr=False)
class CardCheck(Agreement):
    """An `Agreement`, with the `model` that was checked and a verdict.

    `status` is "ok", "exceeds" (a tolerance), "rejected" (by the model), "faulty" (the device is)
    or "skipped" (its data give nothing to judge). `reason` explains any but the first.
    """

    model: str
    status: Status
    reason: str
    flags: Mapping[str, str]

    def _view(self) -> View:
        verdict = ": ".join(filter(None, (self.status, self.reason)))
        return super()._view()._replace(notes=[self.model, verdict])


@public
def check_card(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    library: PathLike | None = None,
    section: str | None = None,
    name: str | None = None,
    terminals: str | Sequence[str] = (),
    scale: float | str | None = None,
    tolerance: float | str | Mapping[str, float | str] | None = None,
    release: str | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> list[CardCheck]:
    """Each selected device against its stored card, or against a model of a SPICE `library`.

    `tolerance` is for the on-state error, or maps "on", "weak", "vt", "ion", "gm", "gds" or "cv"
    to one.
    `terminals` and `scale` give a subcircuit's pins and unit of size, where it does not show them.
    ngspice runs what the library contains, so give only one that you trust.
    """
    tolerances = parse_tolerances(tolerance)
    source = ModelSource(library, section, name, terminals, scale)
    selection, targets, models = prepare(store, selection, release, source)
    found = list(checks(store, selection, targets, models, tolerances, jobs, progress))
    sound = [c for c in found if c.status in ("ok", "exceeds", "skipped")]
    for key in tolerances:
        if sound and not any(key in judge(c, tolerances) for c in sound):
            warn(f"no sound device's data give {FIGURES[key].title}, so it was not checked")
    return found


def prepare(
    store: Store, selection: Selection, release: str | None, source: ModelSource
) -> tuple[Selection, list[Target], dict[Flavor, Chosen]]:
    if not isinstance(selection, Selection):
        raise UsageError("give a library by its keyword, as library=...")
    if selection.models:
        raise UsageError(
            advice("{option:model} selects fits; choose a library's model with {option:name}")
        )
    ngspice.program()
    selection = in_release(store, selection, release)
    targets, curves = targets_and_curves(store, selection)
    devices = [*(t.device for t in targets), *(own[0].device for own in curves.values())]
    models = choose_models(store, selection, devices, source)
    return selection, [t for t in targets if flavor_of(t.device) in models], models


def host_of(store: Store, selection: Selection, device: Device) -> Device:
    """A transistor of the same flavor, whose size a binned model will take."""
    flavor = Selection(tech=[device.tech], flavor=[device.flavor], type=device.type)
    with reading(store) as db:
        others = select_targets(db, replace(flavor, release=selection.release), with_cv=True)
    sized = (t.device for t in reversed(others) if t.device.sized)
    return next(sized, replace(device, w=1e-6, l=1e-6))


def _cv_errors(
    store: Store, selection: Selection, models: Mapping[Flavor, Chosen], jobs: int
) -> dict[tuple[str, float], Agreement]:
    """For each device that has C-V, its worst curve."""
    with reading(store) as db:
        curves = [c for c in select_cv(db, selection) if flavor_of(c.device) in models]
    one_each = {flavor_of(c.device): c.device for c in curves}
    hosts = {flavor: host_of(store, selection, device) for flavor, device in one_each.items()}

    def error(c: CVCurve) -> Agreement:
        return cv_agreement(models[flavor_of(c.device)].model, c, hosts[flavor_of(c.device)])

    with ThreadPoolExecutor(jobs) as pool:
        found = list(pool.map(error, curves))
    worst = {(a.device.path, a.temp): a for a in sorted(found, key=lambda a: a.error_cv or 0.0)}
    return {(a.device.path, a.temp): worst[a.device.path, a.temp] for a in found}


def checks(
    store: Store,
    selection: Selection,
    targets: Sequence[Target],
    models: Mapping[Flavor, Chosen],
    tolerances: Mapping[str, float],
    jobs: int,
    progress: Progress | None,
) -> Iterator[CardCheck]:
    unlike, done = unlike_peers(store, selection), 0
    ignored: dict[str, set[str]] = {}
    cv = _cv_errors(store, selection, models, jobs)
    for batch in batches(targets, _DEVICES_AT_ONCE * jobs):
        datas = [Curves(t.device, t.temp, sweeps) for t, sweeps in target_sweeps(store, batch)]
        pairs = [(models[flavor_of(data.device)].model, data) for data in datas]
        for data, (found, log) in zip(datas, overlays(pairs, jobs), strict=True):
            label = models[flavor_of(data.device)].label
            flags = with_peer_flags(find_flags(data), unlike.get((data.device.path, data.temp)))
            if own := cv.pop((data.device.path, data.temp), None):
                found = replace(found, error_cv=own.error_cv)
            status, reason = _verdict(found, flags, tolerances)
            ignored.setdefault(label, set()).update(_IGNORED.findall(log))
            yield CardCheck(**vars(found), model=label, status=status, reason=reason, flags=flags)
        done += len(batch)
        if progress:
            progress(done, len(targets))
    for found in cv.values():  # test structures, with no I-V
        label = models[flavor_of(found.device)].label
        unknown = found.rejected.endswith(_UNKNOWN_SIZE)
        status, reason = ("skipped", found.rejected) if unknown else _verdict(found, {}, tolerances)
        yield CardCheck(**vars(found), model=label, status=status, reason=reason, flags={})
    for label, names in ignored.items():
        if names:
            warn(f"ngspice ignores these parameters of {label}: {some(sorted(names))}")


def _verdict(
    found: Agreement, flags: Mapping[str, str], tolerances: Mapping[str, float]
) -> tuple[Status, str]:
    if faults := [flag for flag in flags if flag in _NOT_THE_MODELS_FAULT]:
        return "faulty", ", ".join(faults)
    if not found.device.sized and found.rejected.endswith(_UNKNOWN_SIZE):
        return "skipped", advice(
            "its W and L are not known; ingest it again with {option:w}, {option:l} and "
            "{choice:replace}"
        )
    if found.rejected:
        return "rejected", found.rejected
    within = judge(found, tolerances)
    if over := [name for name, holds in within.items() if not holds]:
        return "exceeds", ", ".join(over)
    if found.error_all is None and found.error_cv is None:
        return "skipped", "no point is clear of noise and leakage"
    if tolerances and not within:
        return "skipped", "its data give no figure that has a tolerance"
    return "ok", ""
