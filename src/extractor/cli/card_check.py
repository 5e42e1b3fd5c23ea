"""`card check`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.options import formats, jobs_option, open_store, reads, worker_count
from extractor.cli.paths import OnePath
from extractor.cli.terminal import emit, progress, say
from extractor.domain.arguments import names
from extractor.domain.errors import UsageError

if TYPE_CHECKING:
    from extractor import CardCheck, Selection
    from extractor.output.tables.layout import Table

_FIELDS = (
    "model",
    "status",
    "reason",
    "error_on",
    "error_weak",
    "error_all",
    "error_vt",
    "error_ion",
    "vt_measured",
    "vt_model",
    "ion_measured",
    "ion_model",
    "error_gm",
    "error_gds",
    "error_cv",
)
_COUNTS = {
    "ok": "within tolerance",
    "exceeds": "beyond tolerance",
    "rejected": "rejected by the model",
    "faulty": "faulty and not counted",
    "skipped": "skipped",
}


def _tolerances(texts: Sequence[str]) -> dict[str, str]:
    split = [text.rpartition("=") for text in names(texts)]
    given = {name.strip().lower() or "on": value for name, _, value in split}
    if len(given) < len(split) or texts and not given:
        raise UsageError("give --tolerance one value for each figure, like on=10%,vt=30mV")
    return given


def _tables(found: Sequence["CardCheck"], judged: bool) -> Iterator["Table"]:
    from extractor.output.tables import cards as card_tables
    from extractor.output.tables.layout import Cell, Table

    groups = defaultdict(list)
    for c in found:
        groups[f"{c.device.tech}/{c.device.flavor} against {c.model}"].append(c)
    for title, members in groups.items():
        rows, reasons = [], dict[str, int]()
        for c in members:
            verdict: str = c.status if judged else ""
            if c.reason:  # many rows may share it, and it may be a whole sentence
                reason = (
                    f"beyond the tolerance for {c.reason}" if c.status == "exceeds" else c.reason
                )
                verdict = f"{c.status} [{reasons.setdefault(reason, len(reasons) + 1)}]"
            rows.append([*card_tables.error_cells(c), Cell(verdict)])
        notes = [f"[{number}] {reason}" for reason, number in reasons.items()]
        notes += card_tables.summary([c for c in members if c.status in ("ok", "exceeds")])
        yield card_tables.error_table(title, rows, notes)
    yield Table("", [], [], notes=[card_tables.KEY])


@click.command()
@click.argument("library", required=False, type=OnePath(dir_okay=False))
@click.option("--section", metavar="NAME", help="The library's section, such as tt.")
@click.option(
    "--name",
    metavar="NAME",
    help="The model or subcircuit. Default: the flavor's name, or the only one of its type.",
)
@reads
@click.option(
    "--tolerance",
    multiple=True,
    metavar="[FIGURE=]VALUE",
    help="The most for each device: on=10%, weak=0.3 (decades), vt=30mV, or a share for ion, gm, "
    "gds or cv. Repeatable. A value alone is for on.",
)
@click.option("--terminals", metavar="PINS", help="A subcircuit's pins in order, like d,g,s,b,b.")
@click.option("--scale", metavar="UNIT", help="The unit of a subcircuit's W and L: 1u, or 1.")
@click.option(
    "--plot",
    type=OnePath(dir_okay=False),
    help="Draw Vt and Ion against size, and each device's curves, to .pdf, .png or .svg.",
)
@jobs_option
@formats
def check(
    selection: "Selection",
    tolerance: Sequence[str],
    terminals: str | None,
    plot: Path | None,
    jobs: int | None,
    form: str,
    **given: Any,
) -> None:
    """Check the stored cards, or a SPICE LIBRARY, against the measurements.

    With a --tolerance, exits 1 if a sound device is beyond it, or the model rejects its size.
    It always exits 1 if no sound device could be checked. ngspice runs whatever a library
    contains, so check only one that you trust.
    """
    from extractor.output.records import geometry_row

    store, limits = open_store(), _tolerances(tolerance)
    given |= {"terminals": terminals or (), "jobs": worker_count(jobs)}
    with progress("Simulating") as update:
        found = extractor.check_card(store, selection, tolerance=limits, progress=update, **given)
    rows = [
        geometry_row(c.device, c.temp)
        | {name: getattr(c, name) for name in _FIELDS}
        | {"reason": c.reason or None, "flags": list(c.flags), "m": c.device.m}
        for c in found
    ]
    emit(form, rows, lambda: _tables(found, bool(limits)))
    if plot and not all(c.rejected for c in found):
        with progress("Drawing") as update:
            paths = extractor.plot_card(store, plot, selection, progress=update, **given)
        for path in paths:
            say(f"Wrote {path}")
    counts = Counter[str](c.status for c in found)
    words = _COUNTS if limits else _COUNTS | {"ok": "checked, with no tolerance"}
    say("; ".join(f"{counts[key]} {text}" for key, text in words.items() if counts[key]) + ".")
    failed = not counts["ok"] or bool(limits and counts["exceeds"] + counts["rejected"])
    click.get_current_context().exit(int(failed))
