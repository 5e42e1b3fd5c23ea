"""Work out, store and list the parameter set of each technology and flavor."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from extractor.analysis.figures.on_resistance import on_resistance
from extractor.analysis.technology import METHOD_VERSION, UNITS, technology_values
from extractor.api.fits.compare import home_model
from extractor.api.fits.run import fits
from extractor.api.loading import fit_sweeps, in_release
from extractor.domain.checks import public
from extractor.domain.errors import ReadOnlyError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.technology import TechnologySet
from extractor.domain.units import ROOM_TEMPERATURE, parse_temperature, same_temperature
from extractor.fitting.curves import Curves
from extractor.registry import Registry, load_plugins
from extractor.store.database.connection import Store, reading, writing
from extractor.store.releases import released_sets
from extractor.store.sets import save_set, set_history, sets_by_id


@public
def technology_sets(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    include_faulty: bool = False,
    history: bool = False,
    release: str | None = None,
) -> list[TechnologySet]:
    """A set for each flavor, from its latest fits; it is stored unless those already gave one.

    It holds at the selected temperature, or else at the measured one nearest 27 °C.
    With `history`, the stored sets are returned and none is made. A set that a read-only store
    could not keep has the `id` 0.
    A release gives its frozen sets. For another selection it gives unstored ones, from its fits.
    """
    selection = in_release(store, selection, release)
    if selection.release and history:
        with reading(store) as db:
            return released_sets(db, selection.release, selection)
    if selection.release:
        return current_sets(store, selection, include_faulty)
    if history:
        with reading(store) as db:
            return set_history(db, selection)
    try:
        with writing(store) as db:
            drafts = draft_sets(store, selection, include_faulty)
            return sets_by_id(db, [save_set(db, draft, METHOD_VERSION) for draft in drafts])
    except ReadOnlyError:
        return draft_sets(store, selection, include_faulty)


def current_sets(store: Store, selection: Selection, include_faulty: bool) -> list[TechnologySet]:
    """As `draft_sets`, but a set that a release froze is not worked out again."""
    if not selection.release:
        return draft_sets(store, selection, include_faulty)
    with reading(store) as db:
        released = [] if selection.models else released_sets(db, selection.release, selection)
    frozen = {
        (s.tech, s.flavor, s.type): s for s in released if s.include_faulty or not include_faulty
    }
    note = f"worked out from the selected fits of {selection.release}, which froze no such set"
    drafts = {
        (s.tech, s.flavor, s.type): replace(s, notes=(note, *s.notes))
        for s in draft_sets(store, selection, include_faulty)
    }
    return list((drafts | frozen).values())


def draft_sets(store: Store, selection: Selection, include_faulty: bool) -> list[TechnologySet]:
    """The sets that the latest fits give, not stored."""
    registry = load_plugins()
    flavors: dict[tuple[str, str, str], list[Fit]] = defaultdict(list)
    for fit in fits(store, replace(selection, temp=None)):
        flavors[fit.device.tech, fit.device.flavor, fit.device.type].append(fit)
    drafts = []
    for found in flavors.values():
        wanted = ROOM_TEMPERATURE if selection.temp is None else parse_temperature(selection.temp)
        temps = sorted({fit.temp for fit in found if selection.has_temp(fit.temp)})
        if temps:
            drafts.append(
                draft_set(
                    store,
                    registry,
                    found,
                    min(temps, key=lambda t: abs(t - wanted)),
                    include_faulty,
                )
            )
    return drafts


def draft_set(
    store: Store, registry: Registry, found: Sequence[Fit], temp: float, include_faulty: bool
) -> TechnologySet:
    staged = [fit for fit in found if not fit.options.global_fit]
    sound = [fit for fit in staged if include_faulty or not fit.faulty]
    homes = {name: home_model(registry, sound, name) for name in UNITS}
    fits_for = {name: [fit for fit in sound if fit.model == home] for name, home in homes.items()}
    behind = [fit for fit in sound if fit.model in homes.values()]
    here = {fit.device.name: fit for fit in behind if same_temperature(fit.temp, temp)}
    with np.errstate(all="ignore"):
        readings = [
            (fit.device, resistance)
            for fit, sweeps in fit_sweeps(store, list(here.values()))
            if (
                resistance := on_resistance(
                    Curves(fit.device, fit.temp, sweeps, fit.options.direction)
                )
            )
        ]
    faulty = len({fit.device.name for fit in found if fit.faulty})
    everyone = {(fit.device.name, fit.temp) for fit in found}
    with_own = {(fit.device.name, fit.temp) for fit in found if fit.model == DEVICE_VALUES}
    counts = {
        "devices left out for having no own values yet": len(everyone - with_own)
        if with_own
        else 0,
        f"faulty devices {'included' if include_faulty else 'left out'}": faulty,
        "global fits left out": len(found) - len(staged),
        advice(
            "fits with {option:fix}, {option:bound}, {option:option} or {option:direction}"
        ): sum(bool(fit.options.describe()) for fit in behind),
        "fits older than their device's files or supply": sum(fit.stale for fit in behind),
    }
    device = found[0].device
    return TechnologySet(
        0,
        device.tech,
        device.flavor,
        device.type,
        temp,
        tuple(technology_values(fits_for, temp, readings)),
        tuple(fit.id for fit in behind),
        tuple(f"{what}: {n}" for what, n in counts.items() if n),
        include_faulty,
        datetime.now(UTC),
    )
