"""Tables of fits."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from extractor.analysis.comparability import caution, read_at
from extractor.domain.description import SYMBOLS, state
from extractor.domain.display import describe
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Estimate, Fit
from extractor.output.tables.layout import (
    BIAS_HEADING,
    NOTHING,
    SHOWN_WITH_BIAS,
    Cell,
    Table,
    bias_cell,
    column,
    figure,
    temperature,
)
from extractor.output.tables.listings import by_flavor, cells, named
from extractor.output.verdicts import described, errors, percent, source_name, verdict

DETAILED = 12  # up to this many fits are shown one by one
_MOST_COLUMNS = 6  # parameters of a model in the overview
_MOST_NOTES = 8
_MEANINGS = {"misses": "the equation misses the curves", "faulty": "do not trust these values"}


def fit_details(fits: Sequence[Fit]) -> Iterator[Table]:
    for members in _by_device(fits):
        said = described(members[-1])
        yield Table(said.title, [], [], notes=said._replace(state="").warnings)
        yield from map(detail_table, sorted(members, key=lambda fit: fit.model != DEVICE_VALUES))


def _by_device(fits: Sequence[Fit]) -> Iterator[list[Fit]]:
    """Runs of fits that share a heading: in a history, a device's size and flags may change."""
    for _, run in groupby(fits, lambda f: (describe(f.device, f.temp), f.flags)):
        yield list(run)


def detail_table(fit: Fit) -> Table:
    said = described(fit)
    rows = [cells(v.label, v.text, v.note) for v in (*said.values, *said.derived)]
    notes = list(filter(None, (errors(fit), said.reason, said.state, *fit.notes)))
    how = " ".join(filter(None, (source_name(fit.model), fit.options.describe())))
    word = _MEANINGS.get(verdict(fit), verdict(fit))
    title = f"{how}: {word} (fit {fit.id}, {fit.created:%Y-%m-%d %H:%M} UTC)"
    return Table(title, cells("parameter", "value ± standard error", "note"), rows, 2, notes, 1)


def fit_overview(fits: Sequence[Fit], history: bool) -> Iterator[Table]:
    for flavor, members in by_flavor((fit.device, fit) for fit in fits).items():
        for model in sorted(dict.fromkeys(f.model for f in members), key=DEVICE_VALUES.__ne__):
            own = [fit for fit in members if fit.model == model]
            yield _overview(f"{flavor}: {source_name(model)}", own, history)


def _overview(title: str, fits: Sequence[Fit], history: bool) -> Table:
    """One model's fits. Own values have no equation, and so no error."""
    own = fits[0].model == DEVICE_VALUES
    units = {name: e.unit for fit in fits for name, e in fit.params.items()}
    shown = [name for name in units if name in SYMBOLS] if own else list(units)[:_MOST_COLUMNS]
    columns = [[Cell("device"), *(named(fit.device.name, remarks(fit)) for fit in fits)]]
    columns.append([Cell("temp"), *(temperature(fit.temp) for fit in fits)])
    columns += [cells("fit", *(fit.id for fit in fits))] if history else []
    for name in shown:
        estimates = [fit.params.get(name) for fit in fits]
        heading, factor = column(name, units[name], [e.value for e in estimates if e])
        columns.append([heading, *(_value(e, factor) for e in estimates)])
        if own and name == SHOWN_WITH_BIAS:
            biases = (e.bias if e and e.value is not None else {} for e in estimates)
            columns.append([BIAS_HEADING, *map(bias_cell, biases)])
    if not own:
        misses = (NOTHING if f.error_region is None else percent(f.error_region) for f in fits)
        columns += [cells(Cell("error", under="RMS"), *misses), cells("", *map(verdict, fits))]
    notes = _footnotes(fits, shown) + _cautions(fits, shown)
    if not own and len(units) > len(shown):
        notes.append(advice("{} more parameters: add {choice:detail}", len(units) - len(shown)))
    headings, *rows = map(list, zip(*columns, strict=True))
    return Table(title, headings, rows, 2, notes)


def remarks(fit: Fit) -> list[str]:
    faulty = "faulty" if fit.faulty and fit.model == DEVICE_VALUES else ""
    return [faulty, *fit.flags, fit.options.describe(), state(fit).partition(":")[0]]


def _value(e: Estimate | None, factor: float) -> Cell:
    if not e or e.value is None:
        return Cell(NOTHING)
    return Cell(figure(e.value * factor) + ("*" if e.status == "fixed" else ""))


def _footnotes(fits: Sequence[Fit], shown: Sequence[str]) -> list[str]:
    notes = Counter[str]()
    for fit in fits:
        for name in shown:
            if (e := fit.params.get(name)) and e.status != "fitted":
                # A figure that differs from device to device would make a footnote for each.
                why = e.note.partition("; ")[2] if re.match(r"[^;]*\d[^;]*; ", e.note) else e.note
                notes[f"{NOTHING if e.value is None else '*'} {name}: {why}"] += 1
        word = verdict(fit)
        if word == "misses":
            notes["; ".join((f"{word}: {_MEANINGS[word]}", *fit.reason.split("; ", 1)[1:]))] += 1
        elif fit.reason and fit.reason not in fit.flags.values():
            notes[f"{word}: {fit.reason}"] += 1
        notes.update(note for note in fit.notes if not note[0].isdigit())
    faulty = (
        [advice("faulty: {}; {command:check} says why", _MEANINGS["faulty"])]
        if any(f.faulty for f in fits)
        else []
    )
    return faulty + sorted(f"{note} ({count})" for note, count in notes.most_common(_MOST_NOTES))


def _cautions(fits: Sequence[Fit], shown: Sequence[str]) -> list[str]:
    found = {name: caution(name, read_at(fits, name)) for name in shown}
    return [f"{name}: {why}" for name, why in found.items() if why]
