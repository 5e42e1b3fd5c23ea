"""Model cards and parameter files."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby

from extractor.api.fits.run import fits, why_no_fit, with_equation
from extractor.api.loading import in_release, model_of
from extractor.api.releases.releases import Trace, get_release, traces_of
from extractor.domain.capacitance import MOST_FARADS
from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.technology import Release
from extractor.domain.units import format_quantity, format_temperature, parse_quantity
from extractor.fitting.model import Model
from extractor.output.exporter import Card
from extractor.output.names import stable_name
from extractor.output.text import comment, identifiers
from extractor.registry import Registry, load_plugins
from extractor.store.database.connection import Store


@public
def export(
    store: Store,
    form: str,
    selection: Selection = EVERYTHING,
    *,
    name: str | None = None,
    release: str | None = None,
    ciss: float | str | None = None,
    coss: float | str | None = None,
    crss: float | str | None = None,
) -> str:
    """The selected fits, latest or of a release, in an exporter's format.

    A card is called TECH_FLAVOR_DEVICE_300K_MODEL, whatever else is selected. One card is called
    `name` if that is given. With several, `name` is the prefix of each. `ciss`, `coss` and `crss`
    are a datasheet's capacitances, for the form "vdmos".
    """
    selection = in_release(store, selection, release)
    registry = load_plugins()
    exporter = registry.exporter(form)
    frozen = get_release(store, selection.release, selection) if selection.release else None
    stored = frozen.fits if frozen else fits(store, selection)
    found = exportable(form, stored, selection, registry)
    capacitances = _capacitances({"ciss": ciss, "coss": coss, "crss": crss})
    if capacitances and not (exporter.takes_capacitances and len(found) <= 1):
        raise UsageError(advice("capacitances are for one device, with {choice:as=vdmos}"))
    if not found:
        if own := [model.name for model in registry.models.values() if model.exporter == form]:
            selection = replace(selection, model=own)
            if stored and not fits(store, selection):
                raise ExtractorError(
                    advice("it needs that fit; run {command:fit,model={}}", own[0])
                )
        raise ExtractorError(why_no_fit(store, selection))
    cards = []
    for card_name, trace in zip(_names(found, name), traces_of(store, found), strict=True):
        model = (
            model_of(registry, trace.fit)
            if exporter.simulated
            else registry.models.get(trace.fit.model)
        )
        cards.append(
            Card(
                card_name,
                trace.fit,
                model,
                _comments(trace, model, frozen, bool(capacitances)),
                capacitances,
            )
        )
    try:
        return exporter.write(cards, frozen.sets if frozen else ())
    except ExtractorError:
        raise
    except Exception as error:
        raise ExtractorError(f"the plugin {form} failed: {error!r}") from error


def _capacitances(given: Mapping[str, float | str | None]) -> dict[str, float]:
    farads = {name: parse_quantity(text, "F") for name, text in given.items() if text is not None}
    if not farads:
        return {}
    if len(farads) < len(given):
        raise UsageError(advice("give all of {option:ciss}, {option:coss} and {option:crss}"))
    if not 0 < farads["crss"] < min(farads["ciss"], farads["coss"]):
        raise UsageError("Crss is a part of both Ciss and Coss, so it is less; check the three")
    if max(farads.values()) > MOST_FARADS:
        raise UsageError("a capacitance needs its unit, like 1200p or 1.2nF")
    return farads


def exportable(
    form: str, found: Sequence[Fit], selection: Selection, registry: Registry | None = None
) -> list[Fit]:
    """The fits that a format is for: a simulator needs an equation, and may take only some."""
    registry = registry or load_plugins()
    exporter = registry.exporter(form)
    if not exporter.simulated:
        return list(found)
    usable = [fit for fit in with_equation(found, selection) if fit.usable]
    only = {name: m.exporter for name, m in registry.models.items() if m.exporter}
    if unable := [name for name in selection.models if only.get(name, form) != form]:
        raise ExtractorError(
            advice("{} cannot express {}; use {choice:as={}}", form, unable[0], only[unable[0]])
        )
    if selection.models:
        return usable
    usable = [fit for fit in usable if only.get(fit.model, form) == form]
    devices = groupby(usable, lambda fit: (fit.device.path, fit.temp))
    return [fit for _, own in devices for fit in exporter.choose(list(own))]


def _names(found: Sequence[Fit], name: str | None) -> list[str]:
    if name and len(found) == 1:
        return identifiers([name])
    prefix = f"{identifiers([name])[0]}_" if name else ""
    return [prefix + stable_name(fit.device, fit.temp, fit.model) for fit in found]


def _comments(
    trace: Trace, model: Model | None, release: Release | None, charged: bool
) -> list[str]:
    fit, d = trace.fit, trace.fit.device
    size = ", ".join(f"{k} = {format_quantity(v, 'm')}" for k, v in (("W", d.w), ("L", d.l)) if v)
    ranges = ", ".join(
        f"{name} {low:.4g} to {high:.4g} V" for name, (low, high) in fit.ranges.items()
    )
    source = f"release {release.label}, " if release else ""
    lines = [
        f"Device {d.path}: {d.type.upper()}MOS, {size or 'size unknown'}, M = {d.m}",
        f"From {source}fit {fit.id} of {fit.created:%Y-%m-%d}: "
        f"{fit.model} version {fit.model_version} "
        f"{fit.options.describe()}".strip()
        + f", exported by extractor {version('mosfet-extractor')}",
        *(f"File {origin.file_name}, sha256 {origin.sha256[:12]}" for origin in trace.files),
        f"Temperature {format_temperature(fit.temp)}. Measured range: {ranges or 'not recorded'}",
    ]
    if release and release.withdrawn:
        when = f"{release.withdrawn:%Y-%m-%d}"
        lines.insert(0, f"WITHDRAWN on {when}, with {release.label}: {release.withdrawal_reason}")
    if fit.error_region is not None and fit.model != DEVICE_VALUES:
        region = model.region_name if model else "its region"
        lines.append(
            f"RMS error {fit.error_used:.2%} on the points used, {fit.error_region:.2%} in {region}"
        )
    if not charged:
        lines.append(
            "It models DC only, at this temperature and length: no capacitance, noise or junctions."
        )
    lines += [f"{fit.status.upper()}: {fit.reason}"] if fit.reason else []
    lines += [
        f"Flag {flag}: {sentence}" for flag, sentence in fit.flags.items() if sentence != fit.reason
    ]
    lines += (
        ["STALE: the device's files or its supply have changed since this fit"] if fit.stale else []
    )
    assumed = {k: e.assumed for k, e in fit.params.items() if e.value is None}
    if unknown := [f"{k} = {value:.4g}" for k, value in assumed.items() if value is not None]:
        lines.append(f"Assumed, since the data do not fix each on its own: {', '.join(unknown)}")
    return [part for line in (*lines, *fit.notes) for part in textwrap.wrap(comment(line), 96)]
