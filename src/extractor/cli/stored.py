"""Commands that list, edit or remove what is stored."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.options import (
    flavor_options,
    formats,
    no_device,
    no_fit,
    open_store,
    reads,
    selects,
)
from extractor.cli.paths import OnePath, expand
from extractor.cli.terminal import data_stream, emit, print_tables, say
from extractor.domain.arguments import ANY, pairs
from extractor.domain.display import some
from extractor.domain.units import format_quantity
from extractor.output.text import counted, printable, spreadsheet_cell

if TYPE_CHECKING:
    import pandas as pd

    from extractor import Selection, Store
    from extractor.output.tables.layout import Table

_MOST_ROWS = 2000  # of points in a table for people


@click.command()
@reads
@formats
def devices(selection: "Selection", form: str) -> None:
    """List the stored devices."""
    from extractor.domain.units import format_oxide
    from extractor.output.records import summary_row
    from extractor.output.tables.layout import Cell, Table, quantity, temperature
    from extractor.output.tables.listings import by_flavor, cells

    store = open_store()
    found = extractor.devices(store, selection)

    def tables() -> Iterator[Table]:
        for flavor, members in by_flavor((s.device, s) for s in found).items():
            rows = [
                cells(
                    Cell(
                        d.name,
                        under=", ".join(
                            [
                                *(f"C-V: {kind}" for kind in s.capacitances),
                                *(f"{k}={v}" for k, v in d.tags.items()),
                            ]
                        ),
                    ),
                    temperature(s.temp),
                    d.type,
                    quantity(d.w, "m"),
                    quantity(d.l, "m"),
                    d.m,
                    len(s.files),
                    s.points,
                )
                for s in members
                for d in [s.device]
            ]
            tox, vdd = members[0].device.tox, members[0].device.vdd
            title = flavor + (f", tox {format_oxide(tox)}" if tox else "")
            title += f", vdd {vdd:g} V" if vdd else ""
            yield Table(
                title,
                cells("device", "temp", "type", "W", "L", "M", "measurements", "points"),
                rows,
                2,
            )

    rows = [summary_row(s) for s in found]
    empty = "No device matches. `extractor ingest` adds them."
    emit(form, rows, tables, no_fit(store, selection, found) if selection.release else empty)


def emit_points(frame: "pd.DataFrame", form: str, empty: str) -> None:
    if frame.empty:
        say(empty)
    if form == "csv":
        for name in ("tech", "flavor", "device"):
            frame[name] = frame[name].map(
                {text: spreadsheet_cell(text) for text in frame[name].unique()}
            )
        frame.to_csv(data_stream(), index=False, lineterminator="\n")
    elif form == "json":
        rows: list[Any] = frame.to_dict("records")
        emit(form, rows, list)
    elif not frame.empty:
        print_tables(_point_tables(frame.head(_MOST_ROWS)))
        if len(frame) > _MOST_ROWS:
            say(
                f"These are the first {_MOST_ROWS:,} of {len(frame):,} points; "
                "--format csv gives all."
            )


def _point_tables(frame: "pd.DataFrame") -> Iterator["Table"]:
    from extractor.domain.units import format_temperature
    from extractor.output.tables.layout import Table, quantity
    from extractor.output.tables.listings import cells

    keys = [name for name in ("tech", "flavor", "device", "temp", "model") if name in frame]
    names = [
        name
        for name in ("vgs", "vds", "vbs", "id", "id_model")
        if name in frame and frame[name].notna().any()
    ]
    key: Any
    for key, group in frame.groupby(keys, sort=False):
        rows = [
            [
                quantity(value, "V" if name[0] == "v" else "A")
                for name, value in zip(names, row, strict=True)
            ]
            for row in group[names].to_numpy().tolist()
        ]
        yield Table(
            ", ".join(("/".join(key[:3]), format_temperature(key[3]), *key[4:])),
            cells(*names),
            rows,
            0,
        )


@click.command()
@reads
@formats
def points(selection: "Selection", form: str) -> None:
    """List the stored points, signed as a meter reads them."""
    store = open_store()
    frame = extractor.points(store, selection)
    emit_points(frame, form, no_device(store, selection, frame))


@click.command()
@formats
def plugins(form: str) -> None:
    """List the installed plugins, and any that is broken."""
    from extractor.output.tables.layout import Table
    from extractor.output.tables.listings import cells

    found = extractor.plugins()
    rows = [cells(p.kind, p.name, p.package, p.description) for p in found]
    table = Table("", cells("kind", "name", "package", "description"), rows, 3, prose=1)
    emit(form, [vars(p) for p in found], lambda: [table], first=())


def _flavor_facts(store: "Store", selection: "Selection") -> dict[str, str]:
    return {
        f"the {name} of {d.tech}/{d.flavor}": format_quantity(value, unit)
        for d in (s.device for s in extractor.devices(store, selection))
        for name, value, unit in (("supply", d.vdd, "V"), ("oxide", d.tox, "m"))
        if value
    }


@click.command()
@selects
@click.option(
    "--set",
    "tags",
    multiple=True,
    metavar="NAME=VALUE",
    help="Set a tag; NAME= removes it. Repeatable.",
)
@flavor_options
def annotate(selection: "Selection", tags: Sequence[str], **facts: str | None) -> None:
    """Set tags, or the oxide and supply of the devices' flavors."""
    from extractor.reading.facts.facts import tag_notes

    if not (tags or any(facts.values())):
        raise click.UsageError("give --set, --tox, --cox or --vdd")
    store, named = open_store(), pairs(tags, "set")
    before = _flavor_facts(store, selection) if any(facts.values()) else {}
    count = extractor.annotate(store, selection, tags=named, **facts)
    say(f"Annotated {counted(count, 'device')}.")
    for fact, now in _flavor_facts(store, selection).items() if before else ():
        if before.get(fact, now) != now:
            say(f"Note: {fact} was {before[fact]}, and is now {now}.")
    for note in tag_notes(named):
        say(f"Note: {note}")
    if facts["vdd"] and any(fit.stale for fit in extractor.fits(store, selection)):
        say("Note: the flavor's fits are stale until `extractor fit` redoes them at this supply.")
    if (facts["tox"] or facts["cox"]) and any(
        card.stale for card in extractor.model_cards(store, selection)
    ):
        say("Note: the flavor's card is stale until `extractor card fit` redoes it for this oxide.")


@click.command()
@selects
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
def remove(selection: "Selection", files: Sequence[str], yes: bool) -> None:
    """Delete devices or files for good, with their fits and the cards fitted to them.

    FILE is a stored file's name, a glob, or the path of the file that was ingested.
    To correct a file and keep its history, ingest it again with --replace.
    """
    store = open_store()
    # A name alone is a glob over the stored names, and not over the folder.
    files = [
        f for file in files for f in ([file] if Path(file).name == file else expand(file))
    ] or ANY
    doomed = extractor.remove(store, selection, files=files, dry_run=True)
    what = (
        f"{counted(doomed.measurements, 'measurement')}, {counted(doomed.fits, 'fit')} "
        f"and {counted(doomed.sets, 'technology set')} of {some(doomed.devices, 3)}"
    )
    if doomed.cards:
        what += f", and {counted(doomed.cards, 'card')} fitted to them"
    if not yes:
        click.confirm(
            f"Delete {printable(what)}? (--yes skips this question)", abort=True, err=True
        )
    extractor.remove(store, selection, files=files, confirmed=doomed)
    say(f"Removed {what}.")
    if doomed.cards:
        say("Note: `extractor card fit` fits a card to any devices that remain.")


@click.command("restore-files")
@click.argument("folder", type=OnePath(file_okay=False))
@reads
def restore_files(folder: Path, selection: "Selection") -> None:
    """Write out the stored files, byte for byte."""
    store = open_store()
    paths = extractor.restore_files(store, folder, selection)
    for path in paths:
        click.echo(printable(str(path)))
    if not paths:
        say(no_device(store, selection, paths))
