"""Gather parameters and figures of merit, and compare them."""

from collections import defaultdict
from collections.abc import Sequence

from extractor.analysis.comparison import (
    GROUPINGS,
    POOLS,
    SIZES,
    UNSIZED,
    Compared,
    Sample,
    against_baseline,
    compare_samples,
)
from extractor.analysis.figures.merit import AT_SUPPLY, FIGURES
from extractor.api.catalog import devices
from extractor.api.fits.figures import Merit, merit
from extractor.api.fits.run import fits, own_values_due
from extractor.api.loading import in_release
from extractor.domain.arguments import ANY, selects_nothing
from extractor.domain.checks import public
from extractor.domain.derived import DERIVED, derived_values, source_of
from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, FAULTS, PER_SQUARE, Fit
from extractor.domain.selection import EVERYTHING, Selection, listed
from extractor.registry import Registry, load_plugins
from extractor.store.database.connection import Store, reading
from extractor.store.devices import Target
from extractor.store.fits import fits_by_id

_FEW_DEVICES = 12  # of one technology, which are then compared one by one


def headlines(registry: Registry) -> list[str]:
    models = sorted(registry.models.values(), key=lambda m: -len(m.headline))
    return list(dict.fromkeys(name for model in models for name in model.headline))


def _offered(fit: Fit) -> list[str]:
    return [*fit.params, *derived_values(fit)]


def home_model(registry: Registry, found: Sequence[Fit], name: str) -> str | None:
    """Where to take a parameter from: the devices' own values, if they have been fitted.

    Otherwise it is the one model that headlines it, or else the simplest that has it.
    """
    offers = dict.fromkeys(
        fit.model for fit in found if name in _units(registry, fit.model) or name in _offered(fit)
    )
    # What the own values cannot derive is undetermined: no model's guess takes its place.
    derivable = offers and name in DERIVED and any(fit.model == DEVICE_VALUES for fit in found)
    if derivable or DEVICE_VALUES in offers:
        return DEVICE_VALUES
    order = [model for model in (*registry.models, *offers) if model in offers]
    headlined = (m for m in order if m in registry.models and name in registry.models[m].headline)
    return next(headlined, next(iter(order), None))


def _units(registry: Registry, name: str) -> dict[str, str]:
    model = registry.models.get(name)
    return {p.name: p.unit for p in (model.parameters if model else ())}


def _own_unit(registry: Registry, name: str) -> str | None:
    return DERIVED[name][0] if name in DERIVED else _units(registry, DEVICE_VALUES).get(name)


def _sample(registry: Registry, fit: Fit, name: str) -> Sample | None:
    own = fit.model == DEVICE_VALUES
    unit = _own_unit(registry, name) if own else _units(registry, fit.model).get(name)
    value: tuple[str, float | None, float | None]
    if estimate := fit.params.get(name):
        # A held value is an assumption, which has no place among measured ones.
        value = (
            estimate.unit,
            estimate.value if estimate.status == "fitted" else None,
            estimate.stderr,
        )
    elif derived := derived_values(fit).get(name):
        value = derived.unit, derived.value, None
    elif unit is not None:
        value = unit, None, None
    else:
        return None
    source = estimate or fit.params.get(source_of(name))
    return Sample(
        fit.device,
        fit.temp,
        name,
        *value,
        fit.model,
        fit.options.describe(),
        fit.id,
        fit.faulty,
        fit.status == "poor",
        _size_note(fit.device, value[0]),
        source.place if source else "",
        source.bias if source else {},
        fit.stale,
    )


def _unfitted_sample(registry: Registry, target: Target, name: str) -> Sample:
    unit, device = _own_unit(registry, name) or "", target.device
    return Sample(
        device, target.temp, name, unit, None, model=DEVICE_VALUES, note=_size_note(device, unit)
    )


def _size_note(device: Device, unit: str) -> str:
    return UNSIZED if unit in PER_SQUARE and not device.sized else ""


def _figure_sample(m: Merit, name: str, unit: str) -> Sample:
    figure, faulty = m.figures.get(name), not FAULTS.isdisjoint(m.flags)
    if figure is None:
        return Sample(m.device, m.temp, name, unit, None, faulty=faulty)
    value, note = None if figure.bound else figure.value, ""
    if name in AT_SUPPLY:
        note = figure.method
    elif figure.unit == "A/V^2" and not m.device.sized:
        note = UNSIZED
    return Sample(m.device, m.temp, name, figure.unit, value, faulty=faulty, note=note)


def samples(
    store: Store,
    selection: Selection,
    names: Sequence[str] = (),
    found: Sequence[Fit] | None = None,
    every_model: bool = False,
    vdd: float | None = None,
) -> list[Sample]:
    """With no model selected, each name comes from one model, so that models are never mixed."""
    registry = load_plugins()
    found = fits(store, selection) if found is None else found
    every_model = every_model or bool(selection.models)
    has_own = any(fit.model == DEVICE_VALUES for fit in found)
    due = own_values_due(store, selection)[0] if has_own and not every_model else []
    if not names and has_own and DEVICE_VALUES in registry.models:
        names = registry.models[DEVICE_VALUES].headline
    elif not names:
        one_model = len({fit.model for fit in found}) == 1
        own = list(dict.fromkeys(name for fit in found for name in fit.params))
        usual = [name for name in headlines(registry) if name in own]
        names = own if (one_model and len(own) <= 8) or not usual else usual
    result = []
    for name in (name for name in names if name not in FIGURES):
        home = home_model(registry, found, name)
        if home is None and found:
            known = dict.fromkeys([*(n for fit in found for n in _offered(fit)), *FIGURES])
            raise UsageError(f"the selected fits have no {name!r}; choose from {', '.join(known)}")
        chosen = (fit for fit in found if every_model or fit.model == home)
        result += [sample for fit in chosen if (sample := _sample(registry, fit, name))]
        if home == DEVICE_VALUES:
            result += [_unfitted_sample(registry, target, name) for target in due]
    if wanted := [name for name in names if name in FIGURES]:
        merits = merit(store, selection, vdd=vdd)
        for name in wanted:
            unit = next((m.figures[name].unit for m in merits if name in m.figures), "")
            result += [_figure_sample(m, name, unit) for m in merits]
    return sorted(result, key=lambda sample: list(names).index(sample.name))


def at_extreme(found: Sequence[Sample], size: str, extreme: str) -> list[Sample]:
    """A selection's `min` is each flavor's smallest W or L. This keeps each technology's."""
    sizes: dict[tuple[str, str], list[float]] = defaultdict(list)
    for d in (sample.device for sample in found):
        sizes[d.tech, d.type] += [getattr(d, size)] if getattr(d, size) else []
    ends = {
        key: (min if extreme == "min" else max)(own, default=None) for key, own in sizes.items()
    }
    return [s for s in found if getattr(s.device, size) == ends[s.device.tech, s.device.type]]


def _numbered_fits(store: Store, ids: Sequence[int], release: str | None) -> list[Fit]:
    if release:
        found = [fit for fit in fits(store, release=release) if fit.id in ids]
    else:
        with reading(store) as db:
            found = fits_by_id(db, (i for i in ids if 0 < i < 2**31))
    if absent := set(ids) - {fit.id for fit in found}:
        raise ExtractorError(
            advice(
                "there is no fit {} in {}; {command:show,release={}} lists them",
                min(absent),
                release,
                release,
            )
            if release
            else advice("there is no fit {}; {command:show,history} lists them", min(absent))
        )
    return found


def usual_grouping(store: Store, selection: Selection) -> str:
    """What to compare by, if the user has not said."""
    techs = {s.device.path: s.device.tech for s in devices(store, selection)}
    if len(techs) == 1 and (selection.models or not own_values_due(store, selection)[1]):
        return "model"
    few = len(techs) <= _FEW_DEVICES and len(set(techs.values())) == 1
    return "device" if few or selection.device else "flavor"


@public
def compare(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    by: str = "flavor",
    params: str | Sequence[str] = ANY,
    baseline: str | None = None,
    pool: str | Sequence[str] = (),
    fit_ids: Sequence[int] = ANY,
    include_faulty: bool = False,
    vdd: float | None = None,
    release: str | None = None,
) -> list[Compared]:
    """A row for each group and figure. `by` is device, flavor, tech, w, l, model, fit or a tag.

    With no model selected, the values are the devices' own.
    Types, models, lengths and temperatures stay apart, except for the "l" or "temp" in `pool`.
    """
    if not set(listed(pool)) <= set(POOLS):
        raise UsageError(f"only {' and '.join(POOLS)} can be pooled")
    selection = in_release(store, selection, release)
    if selects_nothing(params, fit_ids):
        return []
    found = None
    if fit_ids:
        by, found = "fit", _numbered_fits(store, fit_ids, selection.release)
    elif by == "fit":
        found = fits(store, selection, history=True)
    gathered = samples(store, selection, listed(params), found, by in ("model", "fit"), vdd)
    extreme = selection.l in ("min", "max")
    for size in "lw":
        if by == "tech" and getattr(selection, size) in ("min", "max"):
            gathered = at_extreme(gathered, size, getattr(selection, size))
    tags = {tag for sample in gathered for tag in sample.device.tags}
    if gathered and by not in (*GROUPINGS, *SIZES, *tags):
        raise UsageError(
            f"cannot group by {by!r}; choose from {', '.join((*GROUPINGS, *SIZES, *sorted(tags)))}"
        )
    rows = compare_samples(gathered, by, listed(pool), include_faulty)
    return against_baseline(rows, baseline, by, extreme) if baseline and rows else rows
