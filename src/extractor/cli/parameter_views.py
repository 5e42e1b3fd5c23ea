"""`show --param`: a few parameters of many fits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from extractor.cli.terminal import emit
from extractor.domain.derived import derived_values
from extractor.domain.description import explained
from extractor.domain.display import value_text
from extractor.domain.errors import UsageError
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.output.records import fit_row, flat_fit_row
from extractor.output.tables.fits import remarks
from extractor.output.tables.layout import NOTHING, Table, quantity, temperature
from extractor.output.tables.listings import cells, named
from extractor.output.verdicts import source_name, verdict


def show_parameters(
    fits: Sequence[Fit], names: Sequence[str], form: str, every_model: bool, history: bool
) -> None:
    """A table takes each name from the own values if they have it, unless `every_model`."""
    models: dict[str, set[str]] = defaultdict(set)
    for fit in fits:
        for name in (*fit.params, *derived_values(fit)):
            models[name].add(fit.model)
    if unknown := [name for name in names if name not in models]:
        raise UsageError(
            f"the selected fits have no {unknown[0]!r}; choose from {', '.join(models)}, "
            "or see `extractor merit`"
        )
    chosen = [fit for fit in fits if any(fit.model in models[name] for name in names)]

    def tables() -> Iterator[Table]:
        for name in dict.fromkeys(names):
            own = DEVICE_VALUES in models[name] and not every_model
            sources = {DEVICE_VALUES} if own else models[name]
            yield from _tables([fit for fit in chosen if fit.model in sources], name, history)

    rows = [fit_row(fit, names) for fit in chosen]
    emit(form, rows, tables, flat=lambda: [flat_fit_row(fit, names) for fit in chosen])


def _tables(fits: Sequence[Fit], name: str, history: bool) -> Iterator[Table]:
    groups = defaultdict(list)
    for fit in fits:
        if estimate := fit.params.get(name):
            value = value_text(estimate.value, estimate.unit, estimate.stderr), explained(estimate)
        elif derived := derived_values(fit).get(name):
            value = quantity(derived.value, derived.unit, 3).text, "derived"
        else:
            value = NOTHING, fit.reason or "undetermined"
        doubt = verdict(fit) if fit.status != "ok" and fit.model != DEVICE_VALUES else ""
        device = named(fit.device.name, [doubt, *remarks(fit)])
        title = f"{fit.device.tech}/{fit.device.flavor}: {source_name(fit.model)}"
        groups[title].append(
            cells(device, temperature(fit.temp), *([fit.id] if history else []), *value)
        )
    headings = cells(
        "device", "temp", *(["fit"] if history else []), f"{name} ± standard error", "note"
    )
    for title, rows in groups.items():
        yield Table(title, headings, rows, 2, prose=1)
