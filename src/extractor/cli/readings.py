"""`check`, `merit` and `op`."""

from collections import Counter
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
from extractor.cli.terminal import emit, progress, say
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Selection


@click.command()
@reads
@click.option("--strict", is_flag=True, help="Exit 1 if any device is flagged, or none matches.")
@formats
def check(selection: "Selection", strict: bool, form: str) -> None:
    """Flag broken devices and bad measurements."""
    from extractor.output.records import check_row
    from extractor.output.tables.layout import Table, temperature
    from extractor.output.tables.listings import by_flavor, cells

    store = open_store()
    with progress("Checking") as update:
        found = extractor.check(store, selection, progress=update)
    flagged = [c for c in found if c.flags]
    tables = [
        Table(
            flavor,
            cells("device", "temp", "flag", "what was seen, and what to do"),
            [
                cells(c.device.name, temperature(c.temp), *flag)
                for c in members
                for flag in c.flags.items()
            ],
            3,
            prose=1,
        )
        for flavor, members in by_flavor((c.device, c) for c in flagged).items()
    ]
    each = ", each temperature counted" if len({c.device.path for c in found}) < len(found) else ""
    tally = f"{counted(len(found), 'device')} checked{each}: {len(flagged) or 'none'} flagged."
    summary = Table(tally, [], [])
    rows = [check_row(c) for c in found]
    emit(form, rows, lambda: [*tables, summary], no_device(store, selection, found))
    click.get_current_context().exit(1 if strict and (flagged or not found) else 0)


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
@click.option("--vds", type=VOLTS, required=True, help="Signed: negative for a PMOS.")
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
