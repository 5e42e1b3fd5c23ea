"""The rows of each list: the same that its command prints."""

from collections.abc import Callable, Sequence
from typing import Any

import extractor
from extractor import Compared, Difference, Selection, Store
from extractor.api.fits.compare import usual_grouping
from extractor.api.queries import at_paths, indexed_fits, stored_files
from extractor.domain.arguments import ANY, names
from extractor.domain.units import parse_tolerance
from extractor.output import records
from extractor.output.card_text import card_record, card_row
from extractor.output.records import Row
from extractor.service.http.queries import Comparison, Releases


def devices(store: Store, selection: Selection) -> list[Row]:
    return [records.summary_row(s) for s in extractor.devices(store, selection)]


def flat_fits(store: Store, selection: Selection, history: bool) -> list[Row]:
    return [records.flat_fit_row(fit) for fit in extractor.fits(store, selection, history=history)]


def fit_lines(store: Store, selection: Selection, entries: Sequence[Any]) -> dict[Any, str]:
    found = indexed_fits(store, selection, entries)
    return {key: records.json_line(records.fit_row(fit)) for key, fit in found.items()}


def flags(store: Store, selection: Selection, only: Sequence[tuple[str, float]] = ()) -> list[Row]:
    """With `only`, no device is checked but those at these paths and temperatures."""
    wanted = set(only)
    if wanted:
        selection = at_paths(Selection(release=selection.release), (path for path, _ in only))
    found = extractor.check(store, selection)
    return [records.check_row(c) for c in found if (c.device.path, c.temp) in wanted or not wanted]


def judged(store: Store, selection: Selection, limits: bytes) -> list[Row]:
    return [records.check_row(c) for c in extractor.check(store, selection, limits=limits)]


def files(store: Store, selection: Selection) -> list[Row]:
    return [
        records.device_row(device, temp)
        | {name: value for name, value in vars(origin).items() if name != "reading"}
        | {"reader": origin.reading["reader"], "columns": origin.reading["columns"]}
        for device, temp, origin in stored_files(store, selection)
    ]


def compared(store: Store, query: Comparison) -> tuple[str, list[Compared]]:
    """What the rows are grouped by, and the rows."""
    selection = query.selection()
    by = "fit" if query.fit else query.by or usual_grouping(store, selection)
    return by, extractor.compare(
        store,
        selection,
        by=by,
        params=names(query.param),
        baseline=query.baseline,
        pool=query.pool,
        fit_ids=query.fit or ANY,
        include_faulty=query.include_faulty,
        vdd=query.supply(),
    )


def differences(store: Store, query: Releases) -> list[Difference]:
    tolerance = parse_tolerance(query.tolerance)
    return extractor.diff(store, query.old, query.new, tolerance=tolerance, sigmas=query.sigmas)


def cards(store: Store, selection: Selection, history: bool, flat: bool) -> list[Row]:
    found = extractor.model_cards(store, selection, history=history)
    return [card_row(card) if flat else card_record(card) for card in found]


def as_csv(store: Store, rows: Callable[..., list[Row]], *arguments: Any) -> str:
    return records.to_csv(rows(store, *arguments))


def as_lines(store: Store, rows: Callable[..., list[Row]], *arguments: Any) -> list[str]:
    """Each row as JSON, so that a page of a kept list costs almost nothing."""
    return [records.json_line(row) for row in rows(store, *arguments)]


def withdrawals(store: Store, *labels: str | None) -> str:
    """A sentence for each of these releases that is withdrawn. A bare name never means one."""
    return " ".join(
        f"{r.name}@{r.version} was withdrawn on {r.withdrawn:%Y-%m-%d}: {r.withdrawal_reason}."
        for r in (extractor.releases(store) if any(labels) else ())
        if r.withdrawn and f"{r.name}@{r.version}" in labels
    )
