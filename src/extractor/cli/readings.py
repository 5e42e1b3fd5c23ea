"""`check`, `merit` and `op`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.options import (
    AMPS,
    VOLTS,
    formats,
    no_device,
    no_fit,
    open_store,
    reads,
    vdd_option,
)
from extractor.cli.paths import OnePath
from extractor.cli.terminal import emit, progress, say

if TYPE_CHECKING:
    from extractor import Selection


@click.command()
@reads
@click.option("--strict", is_flag=True, help="Exit 1 if any device is flagged, or none matches.")
@click.option(
    "--limits",
    type=OnePath(dir_okay=False),
    help="A table of name, min and max. Gives the yield, and exits 1 if any device fails.",
)
@formats
def check(selection: "Selection", strict: bool, limits: Path | None, form: str) -> None:
    """Flag broken or odd devices, and hold them against limits."""
    from extractor.output.records import check_row
    from extractor.output.tables.checks import check_tables, tally, yield_of
    from extractor.output.tables.layout import Table

    store = open_store()
    with progress("Checking") as update:
        found = extractor.check(store, selection, limits=limits, progress=update)
    summary = Table(f"{tally(found)} {yield_of(found)}" if limits else tally(found), [], [])
    rows = [check_row(c) for c in found]
    emit(form, rows, lambda: [*check_tables(found), summary], no_device(store, selection, found))
    if limits and form != "table":
        say(yield_of(found))
    fails = limits and (any(c.failed for c in found) or all(c.failed is None for c in found))
    flagged = strict and (any(c.flags for c in found) or not found)
    click.get_current_context().exit(1 if fails or flagged else 0)


@click.command()
@reads
@vdd_option
@click.option(
    "--icc", type=AMPS, help="The current of vt_cc, to be multiplied by M·W/L. Default: 100n."
)
@click.option("--detail", is_flag=True, help="Every figure, with its method and bias.")
@formats
def merit(
    selection: "Selection", vdd: float | None, icc: float | None, detail: bool, form: str
) -> None:
    """Read figures of merit off the curves, with no model."""
    from extractor.output.records import geometry_row
    from extractor.output.tables.listings import merit_tables

    store = open_store()
    with progress("Reading curves") as update:
        found = extractor.merit(store, selection, vdd=vdd, icc=icc, progress=update)
    keys = [geometry_row(m.device, m.temp) | {"flags": list(m.flags)} for m in found]
    rows = [
        key | {"figures": {name: vars(f) for name, f in m.figures.items()}, "absent": m.absent}
        for key, m in zip(keys, found, strict=True)
    ]

    def flat() -> list[dict[str, Any]]:
        return [
            key | {"name": name, **vars(f)}
            for key, m in zip(keys, found, strict=True)
            for name, f in m.figures.items()
        ]

    empty = no_device(store, selection, found)
    emit(form, rows, lambda: merit_tables(found, detail or len(found) <= 2), empty, flat)


@click.command()
@reads
@click.option("--vgs", type=VOLTS, help="Signed: negative for a PMOS.")
@click.option(
    "--id", "current", type=AMPS, help="Instead of --vgs: find the Vgs that gives this current."
)
@click.option("--gm-id", metavar="PER_VOLT", help="Instead of --vgs: find the Vgs with this gm/Id.")
@click.option("--vds", type=VOLTS, help="Signed. With --gm-id, the default is half the supply.")
@click.option("--vbs", type=VOLTS, default=0.0, help="Default: 0.")
@click.option("--width", metavar="SIZE", help="Scale W to this, and keep M. (--w selects.)")
@formats
def op(selection: "Selection", current: float | None, form: str, **bias: Any) -> None:
    """Give a stored fit's operating point."""
    from extractor.output.records import geometry_row
    from extractor.output.tables.listings import op_tables

    store = open_store()
    found = extractor.op(store, selection, id=current, **bias)
    rows = [
        geometry_row(p.device, p.temp) | {k: v for k, v in vars(p).items() if k != "device"}
        for p in found
    ]
    emit(form, rows, lambda: op_tables(found), no_fit(store, selection, found))
    models: dict[str, Counter[str]] = {}
    for point in found:
        for warning in point.warnings:
            models.setdefault(warning, Counter())[point.model] += 1
    for warning, counts in list(models.items())[:20]:
        say(f"Warning: {', '.join(counts)}: {warning}")
