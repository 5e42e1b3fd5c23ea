"""What is stored and what is installed; and editing or removing the former."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from extractor.domain.arguments import ANY, is_given, selects_nothing
from extractor.domain.checks import public
from extractor.domain.device import Device
from extractor.domain.display import Shown, View, describe
from extractor.domain.errors import ExtractorError, InputError, UsageError
from extractor.domain.natural_sort import natural
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection, listed
from extractor.domain.units import parse_oxide, parse_supply
from extractor.reading.facts.facts import parse_name, parse_tag
from extractor.reading.files import load
from extractor.registry import load_plugins
from extractor.store import removal
from extractor.store.capacitance import cv_kinds
from extractor.store.database.connection import Store, reading, writing
from extractor.store.devices import select_targets
from extractor.store.ingest import device_facts


@dataclass(frozen=True, repr=False)
class DeviceSummary(Shown):
    """A device at one temperature."""

    device: Device
    temp: float
    files: tuple[str, ...]  # one for each measurement
    points: int
    capacitances: tuple[str, ...] = ()  # the kind of each C-V measurement among them

    @property
    def has_iv(self) -> bool:
        return len(self.files) > len(self.capacitances)

    def _view(self) -> View:
        return View(f"{describe(self.device, self.temp)}: {self.points:,} points", notes=self.files)


@dataclass(frozen=True)
class PluginSummary:
    kind: str  # "model", "reader", "exporter" or "broken"
    name: str
    package: str
    description: str
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Removal:
    measurements: int
    fits: int
    sets: int
    devices: tuple[str, ...]  # as tech/flavor/name
    _ids: frozenset[int] = field(default=frozenset(), compare=False, repr=False)  # of measurements
    cards: int = 0


@public
def devices(store: Store, selection: Selection = EVERYTHING) -> list[DeviceSummary]:
    """Each selected device, once for each temperature."""
    with reading(store) as db:
        targets = select_targets(db, selection, with_cv=True)
        kinds = cv_kinds(db, {t.device_id for t in targets})
    return [
        DeviceSummary(
            t.device,
            t.temp,
            tuple(sorted(t.files, key=natural)),
            t.points,
            tuple(sorted(kinds[i] for i in t.measurement_ids if i in kinds)),
        )
        for t in targets
    ]


def plugins() -> list[PluginSummary]:
    """The installed models, readers and exporters, and the plugins that fail to load."""
    registry = load_plugins()
    kinds: dict[str, Mapping[str, object]] = {
        "model": registry.models,
        "reader": registry.readers,
        "exporter": registry.exporters,
    }
    found = [
        PluginSummary(
            kind,
            name,
            entry.dist.name if entry.dist else entry.module,
            (item.__doc__ or "").strip().partition("\n")[0],
            tuple(p.name for p in getattr(item, "parameters", ())),
        )
        for kind, items in kinds.items()
        for name, item in items.items()
        for entry in [registry.entries[kind, name]]
    ]
    return found + [PluginSummary("broken", name, "", why) for name, why in registry.broken.items()]


@public
def annotate(
    store: Store,
    selection: Selection,
    *,
    tags: Mapping[str, str | None] | None = None,
    tox: float | str | None = None,
    cox: float | str | None = None,
    vdd: float | str | None = None,
) -> int:
    """Set tags on devices (an empty value removes one), or their flavors' oxide and supply.

    Returns the number of devices. A new supply leaves the fits stale until `fit` redoes them.
    """
    selection.refuse_release("annotate")
    checked = {
        parse_tag(name): parse_name(value) if value else "" for name, value in (tags or {}).items()
    }
    facts = {"tox": parse_oxide(tox, cox), "vdd": None if vdd is None else parse_supply(vdd)}
    with writing(store) as db:
        ids = sorted({target.device_id for target in select_targets(db, selection, with_cv=True)})
        if not ids:
            raise ExtractorError(NOTHING_SELECTED)
        device_facts.set_tags(db, ids, checked)
        device_facts.set_flavor_facts(db, ids, {k: v for k, v in facts.items() if v is not None})
    return len(ids)


def _wanted(file: str) -> tuple[str, str | None]:
    """A name alone is a glob. The store keeps no folders, so a path is known by its bytes."""
    if Path(file).name == file:
        return file, None
    try:
        return Path(file).name, hashlib.sha256(load(Path(file))).hexdigest()
    except InputError as error:
        raise ExtractorError(
            advice("{}: {}, or give its name with {option:device}", file, error)
        ) from error


@public
def remove(
    store: Store,
    selection: Selection,
    *,
    files: str | Sequence[str] = ANY,
    dry_run: bool = False,
    confirmed: Removal | None = None,
) -> Removal:
    """Delete the selected devices' files, or only `files` (globs, or paths), with their results.

    `confirmed` is the result of a dry run. If the removal would now differ, it is refused.
    """
    selection.refuse_release("remove")
    if selection.models:
        raise UsageError(advice("remove deletes measurements, so it takes no {option:model}"))
    if not is_given(files) and selection == EVERYTHING:
        raise UsageError(advice("select what to remove; {choice:device=*} is everything"))
    wanted = [_wanted(file) for file in listed(files)]
    with writing(store) as db:
        doomed = removal.select_measurements(db, selection, wanted)
        if not doomed or selects_nothing(files):
            raise ExtractorError(NOTHING_SELECTED)
        results = removal.dependents(db, doomed)
        fits, sets, cards = (len(results[name]) for name in ("fit", "technology_set", "card"))
        paths = tuple(sorted(set(doomed.values()), key=natural))
        result = Removal(len(doomed), fits, sets, paths, frozenset(doomed), cards)
        if confirmed and (confirmed, confirmed._ids) != (result, result._ids):
            raise ExtractorError(
                "nothing was removed, because another command has changed the selected devices "
                "since you were asked; run this one again"
            )
        if not dry_run:
            removal.remove_rows(db, results)
    return result
