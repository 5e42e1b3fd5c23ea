"""`library`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.card import show_cards
from extractor.cli.compare import emit_sets
from extractor.cli.fit import show_fits
from extractor.cli.options import (
    detail_option,
    faulty_option,
    formats,
    no_fit,
    open_store,
    output_option,
    selects,
)
from extractor.cli.paths import OnePath
from extractor.cli.terminal import emit, say
from extractor.cli.verify import verify
from extractor.domain.errors import UsageError
from extractor.domain.units import parse_tolerance
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Selection

_DIFFERENT = 1
_release = click.argument("label", metavar="NAME[@VERSION]")


@click.group()
def library() -> None:
    """Freeze, compare, verify, withdraw and move releases.

    A release is named NAME@VERSION. NAME alone is its newest version that is not withdrawn.
    """


@library.command(epilog="--include-poor is accepted, and has no effect.")
@click.argument("label", metavar="NAME@VERSION")
@selects
@click.option("--note", default="", help="What this release is for.")
@click.option("--include-poor", is_flag=True, hidden=True)
@faulty_option
def release(label: str, selection: "Selection", **more: Any) -> None:
    """Freeze the selected fits, their technology sets and their flavors' cards."""
    from extractor.api.releases.cards import choose_cards
    from extractor.api.releases.left_out import left_out
    from extractor.output.tables.listings import release_contents
    from extractor.output.verdicts import verdict

    name, at, version = label.partition("@")
    if not at:
        raise UsageError(f"give the release a version, like {name}@1.0")
    store = open_store()
    made = extractor.create_release(store, name, version, selection, **more)
    say(f"Released {made.label}: {release_contents(made)}.")
    misses = sum(verdict(fit) == "misses" for fit in made.fits)
    if misses:
        say(f"Note: the equation misses the curves in {counted(misses, 'fit')}; see `show`.")
    omitted = left_out(store, replace(selection, release=made.label))
    for phrase in omitted + choose_cards(store, selection).left_out:
        say(f"Left out {phrase}.")


@library.command()
@click.argument("label", metavar="NAME@VERSION")
@click.option("--reason", required=True, help="What is wrong with it, for whoever reads it.")
def withdraw(label: str, reason: str) -> None:
    """Mark a release as not to be used, for good.

    NAME alone then passes over it. It stays readable as NAME@VERSION, with a warning.
    """
    store, name = open_store(), label.partition("@")[0]
    extractor.withdraw_release(store, label, reason)
    rest = [r.version for r in extractor.releases(store) if r.name == name and not r.withdrawn]
    now = f"means {name}@{rest[-1]}" if rest else "has no version left"
    say(f"Withdrew {label}. {name} alone now {now}.")


@library.command("list")
@formats
def list_releases(form: str) -> None:
    """List the releases."""
    from extractor.output.tables.layout import Cell, Table
    from extractor.output.tables.listings import cells

    found = extractor.releases(open_store())
    kinds = ["fits", "sets"] + (["cards"] if any(r.cards for r in found) else [])
    rows = []
    for r in found:
        end = r.withdrawn and f"Withdrawn on {r.withdrawn:%Y-%m-%d}: {r.withdrawal_reason}"
        note = Cell(end, under=r.note) if end else r.note
        counts = (getattr(r, kind) for kind in kinds)
        rows.append(cells(f"{r.name}@{r.version}", f"{r.created:%Y-%m-%d}", *counts, note))
    table = Table("", cells("release", "date", *kinds, "note"), rows, prose=1)
    empty = "No release yet. `extractor library release NAME@VERSION` makes one."
    emit(form, [vars(r) for r in found], lambda: [table], empty, first=("name", "version"))


@library.command()
@_release
@selects
@click.option("--sets", is_flag=True, help="Its technology sets, not its fits.")
@click.option("--cards", is_flag=True, help="Its BSIM4 cards, not its fits.")
@detail_option
@formats
def show(
    label: str, selection: "Selection", sets: bool, cards: bool, detail: bool, form: str
) -> None:
    """Show what a release holds."""
    from extractor.output.tables.listings import release_contents

    if sets and cards:
        raise UsageError("give --sets or --cards, not both")
    store = open_store()
    found = extractor.get_release(store, label, selection)
    say(f"{found.label}, {found.created:%Y-%m-%d}: {release_contents(found)}. {found.note}")
    if cards or (found.cards and not (found.fits or sets) and form == "table"):
        show_cards(found.cards, form, detail, "It holds no such card.")
        return
    empty = no_fit(store, replace(selection, release=found.label), found.fits)
    if sets:
        other = f"`extractor technology --release {found.label}` works one out from its fits."
        emit_sets(found.sets, form, empty or f"It froze no such set. {other}")
    else:
        show_fits(found.fits, form, empty, detail=detail)


@library.command()
@click.argument("old")
@click.argument("new", required=False)
@click.option(
    "--tolerance", default="0", metavar="FRACTION", help="Accept moves up to this: 0.01 or 1%."
)
@click.option(
    "--sigmas",
    type=click.FloatRange(0),
    default=0.0,
    metavar="N",
    help="Accept moves within N standard errors.",
)
@formats
def diff(old: str, new: str | None, tolerance: str, sigmas: float, form: str) -> None:
    """Compare two releases, or one with the latest fits.

    Exits 1 if anything was added or removed, changed status, or moved beyond both tolerances, or
    if a device's type, size or oxide changed. A changed supply or tag is only listed.
    """
    from extractor.api.loading import full_label
    from extractor.output.tables.diffs import difference_tables, headline, listed, summary_table

    fraction = parse_tolerance(tolerance)
    store = open_store()
    old = full_label(store, old)
    new = new and full_label(store, new)
    found = extractor.diff(store, old, new, tolerance=fraction, sigmas=sigmas)
    summary = f"From {old} to {new or 'the latest fits'}. {headline(found)}"
    shown = listed(found)
    if form != "table" or not shown:
        say(summary)
    if form != "table" or shown:
        emit(
            form,
            [vars(d) for d in found],
            lambda: [summary_table(summary, found), *difference_tables(shown)],
        )
    click.get_current_context().exit(_DIFFERENT if any(d.significant for d in found) else 0)


library.add_command(verify)


@library.command()
@click.argument("label", metavar="[NAME[@VERSION]]", required=False)
@selects
@formats
def trace(label: str | None, selection: "Selection", form: str) -> None:
    """Give the files, options and plugin version behind each fit of a release, or the latest."""
    from extractor.domain.display import describe
    from extractor.output.records import device_row
    from extractor.output.tables.layout import Table
    from extractor.output.tables.listings import cells

    store = open_store()
    found = extractor.trace(store, selection, release=label)
    keys = [
        device_row(f.device, f.temp)
        | {
            "fit": f.id,
            "model": f.model,
            "model_version": f.model_version,
            "options": f.options.to_json(),
            "created": f.created,
        }
        for f in (t.fit for t in found)
    ]
    tables = (
        Table(
            f"Fit {t.fit.id}: {describe(t.fit.device, t.fit.temp)}",
            cells("sha256", "points", "reader", "file"),
            [
                cells(o.sha256[:12], o.points, o.reading["reader"], f"{o.file_name} {o.record}")
                for o in t.files
            ],
            1,
            [
                f"{t.fit.model} version {t.fit.model_version}, "
                f"{t.fit.options.describe() or 'no options'}, "
                f"{t.fit.created:%Y-%m-%d %H:%M} UTC"
            ],
            prose=1,
        )
        for t in found
    )
    pairs = list(zip(keys, found, strict=True))
    emit(
        form,
        [key | {"files": [vars(o) for o in t.files]} for key, t in pairs],
        lambda: tables,
        no_fit(store, replace(selection, release=label), found),
        lambda: [
            key
            | {
                "options": t.fit.options.describe(),
                "file_name": o.file_name,
                "sha256": o.sha256,
                "record": o.record,
            }
            for key, t in pairs
            for o in t.files
        ],
    )


def _moved(rows: Counter[str]) -> str:
    nouns = {
        "device": "device",
        "file": "file",
        "fit": "fit",
        "technology_set": "technology set",
        **({"card": "card"} if rows["card"] else {}),
        "release": "release",
    }
    return ", ".join(counted(rows[table], noun) for table, noun in nouns.items())


@library.command()
@click.argument("label", metavar="[NAME[@VERSION]]", required=False)
@output_option(required=True, help="A .zip file.")
def dump(label: str | None, output: Path) -> None:
    """Write a release, or the whole store, to one file."""
    say(f"Wrote {output}: {_moved(extractor.dump_archive(open_store(), output, label))}.")


@library.command("import")
@click.argument("file", type=OnePath(exists=True, dir_okay=False))
@click.option(
    "--prefer",
    type=click.Choice(["ours", "theirs"]),
    help="Whose fact or file stands, where both sides changed it.",
)
def import_archive(file: Path, prefer: Any) -> None:
    """Bring in a file that `dump` wrote, with its corrections, whole or not at all."""
    rows = extractor.import_archive(open_store(create=True), file, prefer=prefer)
    for note in rows.notes:
        say(f"Note: {note}.")
    corrections = f", {counted(rows['correction'], 'correction')}" if rows["correction"] else ""
    say(
        f"Imported {_moved(rows)}{corrections}."
        if rows
        else "Nothing new: the store already has all of it."
    )
